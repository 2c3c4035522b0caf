"""What tasks, people and the model server may do, each with the login that it is given."""

import copy
import json

import pytest
from botocore.exceptions import ClientError

from stemloom_pipelines.cluster.jobs import job_spec
from stemloom_pipelines.placement import Cluster

pytestmark = pytest.mark.cluster

ROLES = {"tasks": "stemloom", "people": "stemloom-user", "serving": "stemloom-serving"}


@pytest.fixture(scope="module")
def logins(node, member):
    return {role: node.secret(name, "audio") for role, name in ROLES.items()}


def test_each_role_may_ask_mlflow_for_its_own_work_only(member, logins):
    def allowed(method, route, **content):
        place = "params" if method == "GET" else "json"
        replies = {
            role: member.mlflow(method, route, login, **{place: content}).status_code
            for role, login in logins.items()
        }
        assert 401 not in replies.values()
        return {role for role, status in replies.items() if status != 403}

    model = {"name": "spare"}
    trainers = {"tasks", "people"}
    assert allowed("GET", "mlflow/registered-models/search") == set(ROLES)
    assert allowed("POST", "mlflow/registered-models/create", **model) == trainers
    assert allowed("POST", "mlflow/registered-models/set-tag", **model, key="a") == trainers
    assert allowed("PATCH", "mlflow/registered-models/update", **model) == {"people"}
    assert allowed("DELETE", "mlflow/registered-models/delete", **model) == {"people"}
    spare = member.mlflow("POST", "mlflow/experiments/create", json={"name": "spare"}).json()
    file = f"mlflow-artifacts/artifacts/{spare['experiment_id']}/file.json"
    assert allowed("PUT", file) == trainers
    assert allowed("DELETE", file) == {"people"}
    assert allowed("POST", "mlflow/experiments/delete", **spare) == {"people"}
    assert allowed("POST", "mlflow/users/create", username="new", password="x" * 20) == set()
    promotion = {"username": "stemloom-user", "is_admin": True}
    assert allowed("PATCH", "mlflow/users/update-admin", **promotion) == set()


@pytest.mark.parametrize("role", ["tasks", "people"])
def test_mlflows_files_are_not_reached_through_s3(member, logins, role):
    s3 = member.s3(logins[role])
    own = {"Bucket": "stemloom", "Key": f"notes/{role}"}
    s3.put_object(**own, Body=b"mine")
    assert s3.get_object(**own)["Body"].read() == b"mine"
    s3.delete_object(**own)
    guarded = {"Bucket": "stemloom", "Key": "mlflow/0/file"}
    for refused in (
        lambda: s3.put_object(**guarded, Body=b""),
        lambda: s3.delete_object(**guarded),
        lambda: s3.delete_bucket_policy(Bucket="stemloom"),
        lambda: s3.delete_bucket(Bucket="stemloom"),
    ):
        with pytest.raises(ClientError, match="AccessDenied"):
            refused()


def test_the_model_server_holds_no_other_login(node, member, logins):
    variables = node.kubectl(
        "exec", "--namespace=audio", "deployment/stemloom-serving", "--", "env"
    )
    assert logins["serving"]["MLFLOW_TRACKING_PASSWORD"] in variables
    assert "AWS_SECRET_ACCESS_KEY" not in variables
    assert logins["tasks"]["MLFLOW_TRACKING_PASSWORD"] not in variables


def test_a_member_reads_no_other_secret_and_changes_no_server(node, member):
    def kubectl(verb, *arguments, status=1):
        return node.kubectl(
            verb, "--namespace=audio", *arguments, login=member.login, status=status
        )

    kubectl("scale", "deployment/stemloom-serving", "--replicas=1", status=0)
    for refused in (
        ["get", "secret", "stemloom-server"],
        ["get", "secret", "stemloom"],
        ["set", "env", "deployment/stemloom-serving", "A=1"],
        ["exec", "deployment/stemloom-mlflow", "--", "true"],
        ["delete", "pod", "stemloom-s3-0"],
    ):
        assert "forbidden" in kubectl(*refused)
    assert "may not forward" in kubectl("port-forward", "stemloom-postgres-0", ":5432")
    assert "administrator" in member("cluster", "install", "--namespace=audio", status=1).stderr


def test_a_members_job_gets_the_tasks_secret_and_no_other(node, member):
    job = {"apiVersion": "batch/v1", "kind": "Job", "metadata": {"name": "mine"}}
    job["spec"] = job_spec("training", Cluster(), {})

    def create(job, status=1):
        flags = ["--namespace=audio", "--dry-run=server", "--filename=-"]
        return node.kubectl("create", *flags, login=member.login, content=job, status=status)

    create(job, status=0)
    renamed = json.dumps(job).replace('"stemloom", "key"', '"stemloom-server", "key"')
    assert "and no other" in create(json.loads(renamed))
    for volume in (
        {"secret": {"secretName": "stemloom-server"}},
        {"persistentVolumeClaim": {"claimName": "data-stemloom-postgres-0"}},
    ):
        mounting = copy.deepcopy(job)
        mounting["spec"]["template"]["spec"]["volumes"].append(volume | {"name": "more"})
        assert "may not mount" in create(mounting)


def test_the_s3_servers_grpc_port_wants_a_certificate(node, member):
    code = """
import socket, ssl
context = ssl.create_default_context()
context.check_hostname = False
context.verify_mode = ssl.CERT_NONE
context.set_alpn_protocols(["h2"])
context.wrap_socket(socket.create_connection(("{}", 18333), 10)).recv(1)
"""
    address = node.get("pod", "--namespace=audio", "stemloom-s3-0")["status"]["podIP"]
    inside = ["exec", "--namespace=audio", "deployment/stemloom-serving", "--"]
    said = node.kubectl(*inside, "python3", "-c", code.format(address), status=1)
    assert "certificate required" in said

"""One cluster's life: set up by hand from an earlier release, upgraded, given KFP, and removed.

The tests follow one another.
"""

import json
import os
from types import SimpleNamespace

import pytest
import yaml

from cluster_user import User
from helpers import (
    FIXTURES,
    ROOT,
    agreement,
    band_stems,
    shell,
    stemloom,
    write_dataset,
    write_track,
)
from node import PAUSE
from stemloom import __version__
from stemloom_pipelines.cluster.connection import MLFLOW, SERVICES
from stemloom_pipelines.cluster.forwarding import Relay
from stemloom_pipelines.cluster.kubectl import Kubectl

pytestmark = pytest.mark.cluster

SECRETS = ("stemloom", "stemloom-server")


@pytest.fixture(scope="module")
def owner(node, wheel, tmp_path_factory):
    with User(tmp_path_factory.mktemp("owner"), wheel, node.administrator) as owner:
        yield owner


@pytest.fixture(scope="module")
def before(node, earlier, tmp_path_factory):
    """The earlier release's manifests and code, as its manual had them used."""
    if not earlier:
        pytest.skip("needs the project's Git history")
    node.make_namespace("kubeflow")
    shell(earlier / "infra/make-secrets", cwd=earlier)
    node.kubectl("apply", "--kustomize", earlier / "infra/overlays/trial")
    node.kubectl("rollout", "status", "deployment/stemloom-mlflow")
    secrets = {name: node.secret(name) for name in SECRETS}
    folder = tmp_path_factory.mktemp("before")
    packages = [str(earlier / part) for part in ("src", "components", "pipelines", "cli")]
    kubectl = Kubectl(kubeconfig=node.administrator["KUBECONFIG"])
    with Relay(kubectl, SERVICES[MLFLOW]) as relay:
        variables = secrets["stemloom"] | {MLFLOW: relay.url}
        variables["PYTHONPATH"] = os.pathsep.join(packages)
        flags = ["--params", FIXTURES / "tiny.yaml", "--set=members=[fnn-2]", "--promote", "--json"]
        flags += ["--data", write_dataset(folder / "data")]
        result = json.loads(stemloom("run", *flags, cwd=folder, **variables).stdout)
    return SimpleNamespace(secrets=secrets, result=result)


def check_whole(owner, before, folder):
    (run,) = owner.mlflow_runs(f"attributes.run_id = '{before.result['run_id']}'")
    assert run["info"]["status"] == "FINISHED"
    assert run["data"]["metrics"]
    (model,) = owner.ask("models")["models"]
    assert [version["aliases"] for version in model["versions"]] == [["production"]]
    true = band_stems(40)
    write_track(folder, {"song": sum(true.values())})
    stems = owner.separate(folder / "song.wav", "models:/separator/1")
    assert agreement(true["low"], stems["low.wav"]) > 15


def test_a_dry_run_changes_nothing_and_shows_no_secret(node, owner, before):
    shown = owner("cluster", "install", "--no-kubeflow", "--registry=example.test/a", "--dry-run")
    assert f"image: example.test/a/stemloom:{__version__}" in shown.stdout
    assert before.secrets["stemloom-server"]["PGPASSWORD"] not in shown.stdout
    secrets = [item for item in yaml.safe_load_all(shown.stdout) if item["kind"] == "Secret"]
    assert {value for secret in secrets for value in secret["data"].values()} == {"(hidden)"}
    assert "stemloom-user " not in node.kubectl("get", "secrets")


def test_an_upgrade_keeps_runs_models_and_secrets(node, owner, before, tmp_path):
    owner("cluster", "install", "--no-kubeflow")
    owner("cluster", "connect")
    images = {server["image"] for server in owner.ask("cluster", "status")["servers"]}
    assert {f"stemloom:{__version__}", f"stemloom-mlflow:{__version__}"} <= images
    for name in SECRETS:
        assert node.secret(name).items() >= before.secrets[name].items()
    check_whole(owner, before, tmp_path)
    assert "is a backup" in node.kubectl("logs", "deployment/stemloom-mlflow")
    once_administrator = before.secrets["stemloom"]
    run = {"run_id": before.result["run_id"]}
    tag = run | {"key": "a", "value": "b"}
    assert owner.mlflow("POST", "mlflow/runs/set-tag", once_administrator, json=tag).ok
    assert (
        owner.mlflow("POST", "mlflow/runs/delete", once_administrator, json=run).status_code == 403
    )


def test_uninstalling_keeps_all_for_the_next_install_which_brings_kubeflow(
    node, owner, before, tmp_path
):
    owner("cluster", "uninstall")
    assert not node.get("pods")["items"]
    done = owner("cluster", "install", "--kubeflow-manifests", stand_in_manifests(tmp_path / "kfp"))
    assert "runs KFP 2.17.0" in done.stderr
    assert "has taken the pipelines" in done.stderr
    assert "fsGroup" in json.dumps(node.get("deployment", "ml-pipeline"))
    owner("cluster", "connect")
    check_whole(owner, before, tmp_path)
    run = owner.ask("submit", "--data=demo", "--preset=quick")
    assert [listed["id"] for listed in owner.ask("runs")["runs"]] == [run["id"]]


def test_volumes_go_when_asked(node, owner, before):
    owner("cluster", "uninstall", "--delete-volumes")
    assert not node.get("pods,secrets,persistentvolumeclaims,services")["items"]
    assert "has no Stemloom" in owner("cluster", "status", status=1).stderr


def test_an_image_that_is_missing_is_named_with_its_pod(node, owner):
    place = "--namespace=lacking"
    flags = ["--overlay=trial", "--no-kubeflow", "--registry=127.0.0.1:1/team", "--timeout=15"]
    said = owner("cluster", "install", place, *flags, status=1).stderr.rpartition("error:")[2]
    owner("cluster", "uninstall", place, "--delete-volumes")
    assert "pod stemloom-s3-0" in said
    assert f"127.0.0.1:1/team/stemloom-mlflow:{__version__}, which cannot be pulled" in said


def stand_in_manifests(folder):
    """In the shape of KFP's, with the tests' stand-in as the API server."""
    serve = "import kfp_stand_in as k; s = k.StandIn(8888, token=None); s.closed.wait()"
    server = {
        "name": "ml-pipeline-api-server",
        "image": f"stemloom:{__version__}",
        "command": ["python3", "-c", serve],
        "workingDir": "/code",
        "readinessProbe": {
            "exec": {"command": ["bash", "-c", "</dev/tcp/127.0.0.1/8888"]},
            "periodSeconds": 1,
        },
        "volumeMounts": [{"name": "code", "mountPath": "/code"}],
    }
    code = {"kfp_stand_in.py": (ROOT / "tests/kfp_stand_in.py").read_text()}
    service = {"selector": {"app": "ml-pipeline"}, "ports": [{"port": 8888}]}
    parts = {
        "cluster-scoped-resources": [_definition("Workflow"), _definition("ScheduledWorkflow")],
        "env/platform-agnostic": [
            _deployment("ml-pipeline", server),
            _deployment("workflow-controller", {"name": "workflow-controller", "image": PAUSE}),
            _object("v1", "Service", "ml-pipeline", spec=service),
            _object("v1", "ConfigMap", "code", data=code),
        ],
    }
    labels = [{"pairs": {"application-crd-id": "kubeflow-pipelines"}}]
    for part, objects in parts.items():
        (folder / part).mkdir(parents=True)
        (folder / part / "objects.yaml").write_text("\n---\n".join(map(yaml.safe_dump, objects)))
        content = {"resources": ["objects.yaml"], "namespace": "kubeflow", "labels": labels}
        (folder / part / "kustomization.yaml").write_text(json.dumps(content))
    return folder


def _object(version, kind, name, **content):
    return {"apiVersion": version, "kind": kind, "metadata": {"name": name}, **content}


def _definition(kind):
    plural = f"{kind.lower()}s"
    version = {"name": "v1", "served": True, "storage": True}
    version["schema"] = {"openAPIV3Schema": {"type": "object"}}
    spec = {"group": "example.test", "scope": "Namespaced", "versions": [version]}
    spec["names"] = {"kind": kind, "plural": plural}
    name = f"{plural}.example.test"
    return _object("apiextensions.k8s.io/v1", "CustomResourceDefinition", name, spec=spec)


def _deployment(name, container):
    limits = {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}}
    limits |= {"runAsNonRoot": True, "runAsUser": 1, "seccompProfile": {"type": "RuntimeDefault"}}
    pod = {"containers": [container | {"securityContext": limits}]}
    pod["volumes"] = [{"name": "code", "configMap": {"name": "code"}}]
    pod["terminationGracePeriodSeconds"] = 0
    labels = {"app": name}
    spec = {"selector": {"matchLabels": labels}}
    spec["template"] = {"metadata": {"labels": labels}, "spec": pod}
    return _object("apps/v1", "Deployment", name, spec=spec)

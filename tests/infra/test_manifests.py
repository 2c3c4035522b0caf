import json
import re
import shutil
from urllib.parse import urlsplit

import pytest
import yaml

from helpers import ROOT, shell, stemloom
from servers import program
from stemloom import __version__
from stemloom.tasks.attempts import MISTAKE_MARK
from stemloom_pipelines.cluster.checks import OLDEST
from stemloom_pipelines.compiling import PIPELINES, compile_pipeline
from stemloom_pipelines.placement import Cluster

pytestmark = pytest.mark.stack


@pytest.fixture(scope="module")
def infra(tmp_path_factory):
    folder = tmp_path_factory.mktemp("infra") / "infra"
    shutil.copytree(ROOT / "infra", folder, ignore=shutil.ignore_patterns("*.env"))
    shell(folder / "make-secrets", cwd=folder)
    return folder


@pytest.fixture(
    scope="module", params=["base", "overlays/trial", "overlays/gpu", "overlays/gpu-serving"]
)
def rendered(infra, request):
    path = infra / f"{request.param.replace('/', '-')}.yaml"
    path.write_text(shell(program("kubectl"), "kustomize", request.param, cwd=infra))
    return path


@pytest.fixture
def objects(rendered):
    return {(o["kind"], o["metadata"]["name"]): o for o in yaml.safe_load_all(rendered.read_text())}


@pytest.fixture(scope="module")
def compiled(infra):
    return [compile_pipeline(name, Cluster(), infra.parent / "compiled") for name in PIPELINES]


def pods(objects):
    kinds = ("Deployment", "StatefulSet")
    return {name: o["spec"]["template"] for (kind, name), o in objects.items() if kind in kinds}


def matches(selector, labels):
    return selector.items() <= labels.items()


def reaches(objects, labels, url):
    """Whether a pod with these labels gets through the service, the port and the policies."""
    address = urlsplit(url)
    service = objects["Service", address.hostname]["spec"]
    (pod,) = [
        p for p in pods(objects).values() if matches(service["selector"], p["metadata"]["labels"])
    ]
    assert [port["port"] for port in service["ports"]] == [address.port]
    assert pod["spec"]["containers"][0]["ports"] == [{"containerPort": address.port}]
    policies = [o["spec"] for (kind, _), o in objects.items() if kind == "NetworkPolicy"]
    return any(
        {"port": address.port} in rule["ports"]
        and matches(peer["podSelector"]["matchLabels"], labels)
        for policy in policies
        if matches(policy["podSelector"]["matchLabels"], pod["metadata"]["labels"])
        for rule in policy.get("ingress", ())
        for peer in rule["from"]
    )


def test_manifests_fit_the_kubernetes_schemas(rendered, objects):
    output = shell("kubernetes-validate", "--strict", rendered, cwd=ROOT)
    assert output.count("passed for resource") == len(objects)


def test_what_the_pipelines_name_exists(objects, compiled):
    settings = objects["ConfigMap", "stemloom"]["data"]
    images = {pod["spec"]["containers"][0]["image"] for pod in pods(objects).values()}
    assert {f"stemloom:{__version__}", f"stemloom-cuda:{__version__}"} & images
    assert f"stemloom-mlflow:{__version__}" in images
    assert settings["STEMLOOM_IMAGE"] in images
    assert settings["STEMLOOM_STORE"] == "s3://stemloom/prepared"
    assert len(list((ROOT / "pipelines" / "compiled").glob("*.yaml"))) == len(compiled) == 4
    for path in compiled:
        _, platform = yaml.safe_load_all(path.read_text())
        for task in platform["platforms"]["kubernetes"]["deploymentSpec"]["executors"].values():
            (mounted,) = task["configMapAsVolume"]
            assert ("ConfigMap", mounted["configMapName"]) in objects
            for use in task["secretAsEnv"]:
                keys = {pair["secretKey"] for pair in use["keyToEnv"]}
                lacking = keys - set(objects["Secret", use["secretName"]]["data"])
                assert lacking == ({"AWS_SESSION_TOKEN"} if use.get("optional") else set())
            labels = task["podMetadata"]["labels"]
            assert reaches(objects, labels, settings["MLFLOW_TRACKING_URI"])
            assert reaches(objects, labels, settings["AWS_ENDPOINT_URL"])
            assert not reaches(objects, labels, "//stemloom-postgres:5432")


def test_the_servers_find_their_settings_and_one_another(objects):
    for pod in pods(objects).values():
        (container,) = pod["spec"]["containers"]
        assert pod["spec"]["securityContext"]["runAsNonRoot"]
        assert ("ServiceAccount", pod["spec"]["serviceAccountName"]) in objects
        for variable in container["env"]:
            if reference := variable.get("valueFrom", {}).get("secretKeyRef"):
                assert reference["key"] in objects["Secret", reference["name"]]["data"]
    settings, mlflow = objects["ConfigMap", "stemloom"]["data"], pods(objects)["stemloom-mlflow"]
    values = {v["name"]: v.get("value") for v in mlflow["spec"]["containers"][0]["env"]}
    address = settings["MLFLOW_TRACKING_URI"]
    assert urlsplit(address).netloc in values["MLFLOW_SERVER_ALLOWED_HOSTS"].split(",")
    assert reaches(objects, mlflow["metadata"]["labels"], f"//{values['PGHOST']}:5432")
    assert reaches(objects, mlflow["metadata"]["labels"], settings["AWS_ENDPOINT_URL"])
    assert reaches(objects, pods(objects)["stemloom-serving"]["metadata"]["labels"], address)
    assert not reaches(objects, {"app": "stranger"}, address)


def test_the_model_server_takes_a_gpu_only_on_request_and_then_frees_it_first(rendered, objects):
    serving = objects["Deployment", "stemloom-serving"]["spec"]
    limits = serving["template"]["spec"]["containers"][0]["resources"]["limits"]
    assert ("nvidia.com/gpu" in limits) == ("serving" in rendered.name)
    if "nvidia.com/gpu" in limits:
        assert serving["strategy"]["rollingUpdate"] == {"maxSurge": 0, "maxUnavailable": 1}


def test_an_overlay_can_keep_mlflows_server(infra, tmp_path):
    own = shutil.copytree(infra, tmp_path / "infra") / "overlays/trial/kustomization.yaml"
    own.write_text(own.read_text() + "components: [../../mlflow-serving]\n")
    found = yaml.safe_load_all(shell(program("kubectl"), "kustomize", cwd=own.parent))
    server = pods({(o["kind"], o["metadata"]["name"]): o for o in found})["stemloom-serving"]
    (container,) = server["spec"]["containers"]
    assert container["command"][:3] == ["mlflow", "models", "serve"]
    assert container["readinessProbe"]["httpGet"] == {"path": "/ping", "port": 8080}


def test_an_overlays_registry_reaches_the_tasks(infra, tmp_path):
    own = shutil.copytree(infra, tmp_path / "infra") / "overlays/gpu/kustomization.yaml"
    own.write_text(own.read_text().replace("newName: ", "newName: example.test/team/"))
    found = yaml.safe_load_all(shell(program("kubectl"), "kustomize", cwd=own.parent))
    (settings,) = [o["data"] for o in found if o["kind"] == "ConfigMap"]
    image = settings["STEMLOOM_IMAGE"]
    assert image == f"example.test/team/stemloom-cuda:{__version__}"
    stemloom("compile", "--gpus=1", cwd=tmp_path, STEMLOOM_IMAGE=image)
    assert set(re.findall(r" image: (.*)", (tmp_path / "training.yaml").read_text())) == {image}


def test_the_kubeflow_server_gives_tasks_their_group_and_frees_their_volumes(tmp_path):
    """KFP's own manifests need the network, so the patch is applied to the shape of its server."""
    content = yaml.safe_load((ROOT / "infra/kubeflow/pipelines/kustomization.yaml").read_text())
    container = {"name": "ml-pipeline-api-server", "env": [{"name": "KEPT", "value": "yes"}]}
    server = {"apiVersion": "apps/v1", "kind": "Deployment"}
    server["metadata"] = {"name": "ml-pipeline", "namespace": "kubeflow"}
    server["spec"] = {"template": {"spec": {"containers": [container]}}}
    (tmp_path / "kfp.yaml").write_text(yaml.safe_dump(server))
    (tmp_path / "kustomization.yaml").write_text(json.dumps(content | {"resources": ["kfp.yaml"]}))
    patched = yaml.safe_load(shell(program("kubectl"), "kustomize", cwd=tmp_path))
    (container,) = patched["spec"]["template"]["spec"]["containers"]
    values = {variable["name"]: variable["value"] for variable in container["env"]}
    workflow = json.loads(values.pop("COMPILED_PIPELINE_SPEC_PATCH"))
    assert values == {"KEPT": "yes"}
    assert json.loads(workflow["podSpecPatch"])["securityContext"]["fsGroup"] == 10001
    assert workflow["podGC"]["strategy"] == "OnPodCompletion"
    assert MISTAKE_MARK in workflow["templateDefaults"]["retryStrategy"]["expression"]


def test_the_cuda_image_finds_the_driver_and_needs_no_compiler():
    last_stage = (ROOT / "containers/cuda.Dockerfile").read_text().rpartition("\nFROM ")[2]
    assert "LD_LIBRARY_PATH=/usr/local/nvidia/lib64" in last_stage
    (switch,) = re.findall(r"(TORCH_\w+)=1", last_stage)
    code = "from torch._native.common_utils import check_native_jit_disabled as off; print(off())"
    assert shell("python", "-c", code, cwd=ROOT, **{switch: "1"}).strip() == "True"


def test_the_kubeflow_server_is_the_release_whose_schemas_are_tested():
    release = re.search(r"kfp-pipeline-spec==(\S+)", (ROOT / "Makefile").read_text())[1]
    assert release.startswith("{}.{}.".format(*OLDEST))
    for name in ("cluster", "pipelines"):
        content = yaml.safe_load(
            (ROOT / "infra/kubeflow" / name / "kustomization.yaml").read_text()
        )
        assert f"?ref={release}&" in content["resources"][0]


def test_compose_fits_its_schema_and_publishes_on_loopback_only(infra):
    shell("check-jsonschema", "--builtin-schema=vendor.compose-spec", "compose.yaml", cwd=infra)
    services = yaml.safe_load((infra / "compose.yaml").read_text())["services"]
    assert all(p.startswith("127.0.0.1:") for s in services.values() for p in s.get("ports", ()))
    assert services["mlflow"]["image"] == f"stemloom-mlflow:{__version__}"
    assert services["serving"]["image"] == f"stemloom:{__version__}"


def test_older_secrets_gain_a_token_once(infra, tmp_path):
    own = shutil.copytree(infra, tmp_path / "infra")
    (own / "base/client.env").write_text("KEPT=yes")
    for _ in range(2):
        shell(own / "make-secrets", cwd=own)
    assert re.fullmatch(r"KEPT=yes\nSTEMLOOM_TOKEN=\w{64}\n", (own / "base/client.env").read_text())


def test_secrets_are_kept_and_git_ignores_them(infra):
    before = (infra / "base" / "server.env").read_text()
    shell(infra / "make-secrets", cwd=infra)
    assert (infra / "base" / "server.env").read_text() == before
    names = [f"infra/base/{path.name}" for path in infra.glob("base/*.env")]
    assert shell("git", "check-ignore", *names, cwd=ROOT).split() == names


@pytest.mark.parametrize("name", ["cpu", "cuda", "mlflow"])
def test_dockerfiles_are_clean_under_hadolint(name):
    findings = shell("hadolint", "--format=json", f"containers/{name}.Dockerfile", cwd=ROOT)
    assert json.loads(findings) == []

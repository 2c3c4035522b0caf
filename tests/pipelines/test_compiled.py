import subprocess
import sys

import pytest
import yaml

from helpers import ROOT, stemloom
from stemloom.params.resolve import resolve
from stemloom.tasks.sweep import MOST_SHARED_LANES, MOST_WORKERS
from stemloom_pipelines.compiling import PIPELINES, compile_pipeline
from stemloom_pipelines.placement import Cluster

OLDEST = ROOT / ".venv" / "oldest-kfp"
# The server reads these strictly. The empty packages lead the imports to that release's schemas.
PARSE = """
import sys, yaml
from google.protobuf.json_format import ParseDict
sys.modules["kfp"] = type(sys)("kfp")
sys.modules["kfp.kubernetes"] = type(sys)("kfp.kubernetes")
sys.modules["kfp"].__path__ = [f"{sys.argv[1]}/kfp"]
sys.modules["kfp.kubernetes"].__path__ = [f"{sys.argv[1]}/kfp/kubernetes"]
from kfp.pipeline_spec import pipeline_spec_pb2 as schema
from kfp.kubernetes.kubernetes_executor_config_pb2 import KubernetesExecutorConfig
for path in sys.argv[2:]:
    spec, platform = yaml.safe_load_all(open(path))
    ParseDict(spec, schema.PipelineSpec())
    ParseDict(spec["deploymentSpec"], schema.PipelineDeploymentConfig())
    ParseDict(platform, schema.PlatformSpec())
    for pod in platform["platforms"]["kubernetes"]["deploymentSpec"]["executors"].values():
        ParseDict(pod, KubernetesExecutorConfig())
"""
SECRET = "a-password-that-must-stay-out"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    flags = ["--image=example.test/stemloom:7", "--gpus=2", "--cpu=6", "--tolerate=spot"]
    flags += ["--memory=1.5Gi", "--shared-volume=stems"]
    stemloom(
        "compile", *flags, cwd=folder, AWS_SECRET_ACCESS_KEY=SECRET, MLFLOW_TRACKING_PASSWORD=SECRET
    )
    return folder


def load(folder, name):
    spec, platform = yaml.safe_load_all((folder / f"{name}.yaml").read_text())
    dags = [spec["root"], *spec["components"].values()]
    tasks = {name: task for d in dags for name, task in d.get("dag", {}).get("tasks", {}).items()}
    pods = platform["platforms"]["kubernetes"]["deploymentSpec"]["executors"]
    return tasks, spec["deploymentSpec"]["executors"], pods


def count_pods(spec, dag, items):
    """As KFP's compiler for Argo makes them: a driver for each DAG, iteration and container."""
    pods = 0
    for name, task in dag["dag"]["tasks"].items():
        component = spec["components"][task["componentRef"]["name"]]
        own = 1 + (count_pods(spec, component, items) if "dag" in component else 1)
        pods += 1 + items[name] * own if "parameterIterator" in task else own
    return pods


@pytest.mark.parametrize("name", PIPELINES)
def test_the_committed_yaml_is_current(tmp_path, name):
    """`make compile` brings it up to date."""
    path = compile_pipeline(name, Cluster(), tmp_path)
    assert path.read_text() == (ROOT / "pipelines" / "compiled" / path.name).read_text()


@pytest.mark.parametrize("name", PIPELINES)
def test_every_task_is_placed_and_nothing_is_installed_or_leaked(folder, name):
    tasks, executors, pods = load(folder, name)
    for label, executor in executors.items():
        assert executor["container"]["image"] == "example.test/stemloom:7"
        assert {"resourceCpuRequest", "resourceMemoryRequest"} <= set(
            executor["container"]["resources"]
        )
        retry = tasks[label.removeprefix("exec-")]["retryPolicy"]
        assert retry["maxRetryCount"] == 8
        assert retry["backoffFactor"] == 2  # Argo refuses one that is no integer
        assert int(retry["backoffMaxDuration"].rstrip("s")) >= 30 * 86400
        assert pods[label]["secretAsEnv"][0]["secretName"] == "stemloom"
        assert pods[label]["tolerations"][0]["key"] == "spot"
    text = (folder / f"{name}.yaml").read_text()
    assert "pip install" not in text
    assert SECRET not in text


@pytest.mark.skipif(not OLDEST.is_dir(), reason="needs the schemas that `make test` installs")
def test_the_oldest_admitted_server_reads_every_pipeline(folder, tmp_path):
    def parse(*paths):
        command = [sys.executable, "-c", PARSE, OLDEST, *paths]
        return subprocess.run(command, capture_output=True, text=True).stderr

    assert (OLDEST / "kfp_pipeline_spec-2.17.0.dist-info").is_dir()
    assert parse(*folder.glob("*.yaml"), *(ROOT / "pipelines/compiled").glob("*.yaml")) == ""
    text = (folder / "separation.yaml").read_text()
    newer = text.replace("maxRetryCount: 8", "policy: POLICY_ALWAYS")
    (tmp_path / "newer.yaml").write_text(newer)
    assert 'no field named "policy"' in parse(tmp_path / "newer.yaml")


def test_tasks_that_run_networks_get_gpus_and_know_it(folder):
    _, executors, pods = load(folder, "training")
    given = {}
    for label, executor in executors.items():
        container = executor["container"]
        if count := container["resources"].get("accelerator", {}).get("resourceCount"):
            given[label.removeprefix("exec-")] = count
            assert {"name": "STEMLOOM_GPUS", "value": count} in container["env"]
            assert container["resources"]["resourceCpuRequest"] == "6"
            assert container["resources"]["resourceMemoryLimit"] == "1536Mi"
    assert given == {"train": "2", "fit": "1", "evaluate": "1", "gate": "1"}
    assert pods["exec-train"]["emptyDirMounts"][0]["mountPath"] == "/dev/shm"


@pytest.mark.parametrize("name", PIPELINES)
def test_nothing_is_asked_of_the_servers_cache_or_its_artifacts(folder, name):
    tasks, _, _ = load(folder, name)
    for task in tasks.values():
        assert not task.get("cachingOptions", {}).get("enableCache")
        assert "artifacts" not in task.get("inputs", {})


def test_each_task_waits_for_the_loop_before_it(folder):
    tasks, _, _ = load(folder, "training")
    assert tasks["fit"]["dependentTasks"] == ["for-loop-2", "prepare"]
    assert tasks["register"]["dependentTasks"] == ["fit", "for-loop-3"]
    assert tasks["finish"]["triggerPolicy"]["strategy"] == "ALL_UPSTREAM_TASKS_COMPLETED"
    assert "for-loop-2" in load(folder, "sweep")[0]["list-workers"]["dependentTasks"]


def test_a_first_run_and_the_largest_sweep_need_few_pods(folder):
    def pods(name, first, second):
        spec, _ = yaml.safe_load_all((folder / f"{name}.yaml").read_text())
        return 1 + count_pods(spec, spec["root"], {"for-loop-2": first, "for-loop-3": second})

    lanes = resolve({"preset": "quick"}).train.parallel
    assert pods("training", lanes, 1) - 2 <= 25  # without --promote, the gate has no pods
    assert pods("training", 1, 1) <= 25
    # Argo took 110 kB for 50 pods, and a run may take 1 MiB.
    assert pods("sweep", MOST_SHARED_LANES, MOST_WORKERS) * 110_000 / 50 < 2**20 / 2

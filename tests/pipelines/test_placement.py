"""What a pod is given, and what the server's cache makes of it."""

import json
import os
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from stemloom_pipelines.compiling import compile_pipeline
from stemloom_pipelines.placement import Cluster


@cache
def compiled(**flags):
    with TemporaryDirectory() as folder:
        text = compile_pipeline("training", Cluster(**flags), Path(folder)).read_text()
    spec, platform = yaml.safe_load_all(text)
    pods = platform["platforms"]["kubernetes"]["deploymentSpec"]["executors"]
    return {
        label.removeprefix("exec-"): executor["container"]
        | pods[label]
        | {"env": {v["name"]: v["value"] for v in executor["container"]["env"]}}
        | {"component": spec["components"][label.replace("exec-", "comp-")]}
        for label, executor in spec["deploymentSpec"]["executors"].items()
    }


def cache_key(task):
    """The fields of the server's `GenerateCacheKey` that do not come from the run's inputs."""
    claims = sorted(mount["constant"] for mount in task.get("pvcMount", ()))
    container = {"image": task["image"], "cmdArgs": task["command"] + task["args"]}
    outputs = task["component"].get("outputDefinitions")
    return json.dumps([outputs, container | {"pvcNames": claims}], sort_keys=True)


def from_config_map(task):
    return {p["envVar"]: use["optional"] for use in task["configMapAsEnv"] for p in use["keyToEnv"]}


def test_networks_are_cached_apart_for_each_number_of_gpus():
    runs = [compiled(), compiled(gpus=1), compiled(gpus=4)]
    assert len({cache_key(run["train"]) for run in runs}) == 3
    for name in runs[0].keys() - {"train"}:
        assert len({cache_key(run[name]) for run in runs}) == 1, name


def test_more_memory_or_scratch_trains_nothing_again():
    larger = compiled(memory="32Gi", scratch="100Gi")
    assert cache_key(larger["train"]) == cache_key(compiled()["train"])


def test_heavy_tasks_claim_their_scratch_space_and_are_told_its_size():
    tasks, claiming = compiled(memory="32Gi", scratch="100Gi"), set()
    for name, task in tasks.items():
        volumes = task.get("genericEphemeralVolume", []) + task.get("emptyDirMounts", [])
        (scratch,) = [v for v in volumes if v["mountPath"] == task["env"]["TMPDIR"]]
        assert Path(task["env"]["STEMLOOM_HOME"]).is_relative_to(scratch["mountPath"])
        assert from_config_map(task)["STEMLOOM_STORE"] is True
        if "size" in scratch:
            claiming.add(name)
            assert (scratch["size"], scratch["defaultStorageClass"]) == ("100Gi", True)
            assert task["env"]["STEMLOOM_SCRATCH_BYTES"] == str(100 * 2**30)
        else:
            assert "STEMLOOM_SCRATCH_BYTES" not in task["env"]
    assert claiming == {"prepare", "train", "fit", "evaluate", "gate"}


def test_a_shared_volume_holds_the_store_of_every_task():
    for task in compiled(shared_volume="stems").values():
        (mount,) = task["pvcMount"]
        assert mount["constant"] == "stems"
        assert Path(task["env"]["STEMLOOM_STORE"]).parent == Path(mount["mountPath"])
        assert "STEMLOOM_STORE" not in from_config_map(task)


def test_a_task_that_cannot_write_its_volume_says_so_and_still_runs(tmp_path):
    def start(volume):
        step = ["sh", "-c", 'echo "$TMPDIR $STEMLOOM_HOME $0"; exit 3', "a 'b'"]
        variables = os.environ | {"TMPDIR": str(volume), "STEMLOOM_HOME": f"{volume}/state"}
        command = compiled()["train"]["command"][:4] + step
        done = subprocess.run(command, env=variables, capture_output=True, text=True)
        assert done.returncode == 3
        return done

    usual, refused = start(tmp_path), start(tmp_path / "missing")
    assert (usual.stdout, usual.stderr) == (f"{tmp_path} {tmp_path}/state a 'b'\n", "")
    assert refused.stdout == "/tmp /tmp/state a 'b'\n"
    assert "nothing is reserved. Apply infra/kubeflow/pipelines" in refused.stderr

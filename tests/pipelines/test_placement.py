"""What a pod is given."""

import os
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from stemloom_pipelines import pods
from stemloom_pipelines.compiling import compile_pipeline
from stemloom_pipelines.placement import Cluster


@cache
def compiled(**flags):
    with TemporaryDirectory() as folder:
        text = compile_pipeline("training", Cluster(**flags), Path(folder)).read_text()
    spec, platform = yaml.safe_load_all(text)
    settings = platform["platforms"]["kubernetes"]["deploymentSpec"]["executors"]
    return {
        label.removeprefix("exec-"): executor["container"]
        | settings[label]
        | {"env": {v["name"]: v["value"] for v in executor["container"]["env"]}}
        for label, executor in spec["deploymentSpec"]["executors"].items()
    }


def start(task, settings, **variables):
    """What the task's command starts in place of its step: the variables, and what was said."""
    prefix = task["command"][: task["command"].index("sh", 1)]
    prefix[prefix.index(pods.SETTINGS)] = str(settings)
    variables = {"PATH": os.environ["PATH"], "TMPDIR": str(settings)} | variables
    step = ["sh", "-c", 'env -0; echo "$0" >&2; exit 3', "a 'b'"]
    done = subprocess.run([*prefix, *step], env=variables, capture_output=True, text=True)
    assert done.returncode == 3
    assert done.stderr.endswith("a 'b'\n")
    return dict(line.split("=", 1) for line in done.stdout.split("\0")[:-1]), done.stderr


def test_heavy_tasks_claim_their_scratch_space_and_are_told_its_size():
    tasks, claiming = compiled(memory="32Gi", scratch="100Gi"), set()
    for name, task in tasks.items():
        volumes = task.get("genericEphemeralVolume", []) + task.get("emptyDirMounts", [])
        (scratch,) = [v for v in volumes if v["mountPath"] == task["env"]["TMPDIR"]]
        assert Path(task["env"]["STEMLOOM_HOME"]).is_relative_to(scratch["mountPath"])
        if "size" in scratch:
            claiming.add(name)
            assert (scratch["size"], scratch["defaultStorageClass"]) == ("100Gi", True)
            assert task["env"]["STEMLOOM_SCRATCH_BYTES"] == str(100 * 2**30)
        else:
            assert "STEMLOOM_SCRATCH_BYTES" not in task["env"]
    assert claiming == {"prepare", "train", "fit", "evaluate", "gate"}


def test_a_shared_volume_holds_the_store_of_every_task(tmp_path):
    (tmp_path / "STEMLOOM_STORE").write_text("s3://stemloom/prepared")
    assert start(compiled()["train"], tmp_path)[0]["STEMLOOM_STORE"] == "s3://stemloom/prepared"
    for task in compiled(shared_volume="stems").values():
        (mount,) = task["pvcMount"]
        assert mount["constant"] == "stems"
        assert Path(start(task, tmp_path)[0]["STEMLOOM_STORE"]).parent == Path(mount["mountPath"])


def test_the_step_gets_its_own_s3_settings_and_kfps_launcher_none_of_them(tmp_path):
    task = compiled()["train"]
    from_secret = [pair["envVar"] for use in task["secretAsEnv"] for pair in use["keyToEnv"]]
    assert not [name for name in [*task["env"], *from_secret] if name.startswith("AWS_")]
    assert "configMapAsEnv" not in task
    settings = {"AWS_CA_BUNDLE": "/etc/stemloom/ca.crt", "AWS_ENDPOINT_URL": "https://a b/$(c)"}
    settings["AWS_REQUEST_CHECKSUM_CALCULATION"] = "when_required"
    for name, value in (settings | {"ca.crt": "two\nlines"}).items():
        (tmp_path / name).write_text(value)
    launchers = {"AWS_ACCESS_KEY_ID": "theirs", "AWS_SESSION_TOKEN": "theirs"}
    keys = {"STEMLOOM_AWS_ACCESS_KEY_ID": "ours", "STEMLOOM_AWS_SECRET_ACCESS_KEY": "secret"}
    given, _ = start(task, tmp_path, **launchers | keys)
    expected = settings | {"AWS_ACCESS_KEY_ID": "ours", "AWS_SECRET_ACCESS_KEY": "secret"}
    assert {name: given[name] for name in given if name.startswith("AWS_")} == expected
    given, _ = start(task, tmp_path, **keys, STEMLOOM_AWS_SESSION_TOKEN="token")
    assert given["AWS_SESSION_TOKEN"] == "token"
    given, _ = start(task, tmp_path, AWS_ROLE_ARN="role")
    assert given["AWS_ROLE_ARN"] == "role"
    assert "AWS_ACCESS_KEY_ID" not in given


def test_a_task_that_cannot_write_its_volume_says_so_and_still_runs(tmp_path):
    usual, said = start(compiled()["train"], tmp_path)
    assert (usual["TMPDIR"], said) == (str(tmp_path), "a 'b'\n")
    refused, said = start(compiled()["train"], tmp_path, TMPDIR=str(tmp_path / "missing"))
    assert (refused["TMPDIR"], refused["STEMLOOM_HOME"]) == ("/tmp", "/tmp/state")
    assert "nothing is reserved. Give KFP's pods an fsGroup" in said

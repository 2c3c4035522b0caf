import json
import os
import shutil
import threading
import warnings
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import boto3
import pytest
import torch

from stemloom.health import device, machine
from stemloom.health.findings import examine
from stemloom.support.host import home
from stemloom.tracking.client import connect, experiment_id

SECRET = "a-password-that-must-stay-out"


class Bucket(BaseHTTPRequestHandler):
    """As much of S3 as the check uses."""

    def answer(self):
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        self.server.seen.append(self.command)
        status, reply = 200, b""
        if code := self.server.refused.get(self.command):
            status = 403
            reply = f"<Error><Code>{code}</Code><Message>{SECRET}</Message></Error>".encode()
        elif self.command == "HEAD":
            status = 200 if self.path == "/team" else 404
        elif self.command == "PUT":
            self.server.files[self.path] = body
        elif self.command == "GET":
            reply = self.server.files[self.path]
        else:
            del self.server.files[self.path]
        self.send_response(status)
        self.send_header("Content-Length", str(len(reply)))
        self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(reply)

    do_HEAD = do_PUT = do_GET = do_DELETE = answer
    protocol_version = "HTTP/1.1"

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def plain_machine(monkeypatch, tmp_path):
    for name in list(os.environ):
        if name.startswith(("AWS_", "KF_", "CUDA_", "STEMLOOM_")) and name != "STEMLOOM_HOME":
            monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(device, "_DEVICES", tmp_path)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    free(monkeypatch, 100e9)


@pytest.fixture
def s3(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Bucket) as server:
        server.files, server.seen, server.refused = {}, [], {}
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", "test-key-id")
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
        monkeypatch.setattr(boto3, "DEFAULT_SESSION", None)
        yield server
        server.shutdown()


@pytest.fixture
def doctor(command):
    def run(status=0):
        said = command("doctor", "--json", status=status)
        assert SECRET not in said.out + said.err
        report = json.loads(said.out)
        assert report["ok"] == (status == 0)
        assert all(c["fix"] for c in report["checks"] if c["status"] in ("warning", "failed"))
        return {check["name"]: SimpleNamespace(**check) for check in report["checks"]}

    return run


def free(monkeypatch, size):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=size))


def test_a_new_machine_passes_and_is_left_as_it_was(doctor, tmp_path, monkeypatch):
    monkeypatch.setattr(boto3, "client", None)
    found = doctor()
    assert list(found) == ["disk", "compute", "device", "mlflow", "s3"]
    assert "25.0 h" in found["disk"].detail
    assert found["s3"].status == "skipped"
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(("size", "status", "exit"), [(20e9, "warning", 0), (1e8, "failed", 1)])
def test_a_short_disk(doctor, monkeypatch, size, status, exit):
    free(monkeypatch, size)
    assert doctor(exit)["disk"].status == status


def test_folders_that_cannot_be_written(doctor, monkeypatch, tmp_path):
    home().write_text("a file")
    monkeypatch.setenv("STEMLOOM_STORE", str(tmp_path / "store"))
    (tmp_path / "store").symlink_to(tmp_path / "unmounted")
    found = doctor(1)
    assert "STEMLOOM_HOME" in found["disk"].fix
    assert "STEMLOOM_STORE" in found["store"].fix


@pytest.mark.parametrize(("size", "fix"), [(2e9, "more memory"), (4e9, "parallel=1"), (8e9, None)])
def test_little_memory(monkeypatch, size, fix):
    monkeypatch.setattr(machine, "memory", lambda: size)
    monkeypatch.setattr(machine, "cores", lambda: 4)
    found = machine.check_compute()
    assert fix in found.fix if fix else found.status == "ok"


def test_scratch_space_is_held_against_the_promise(monkeypatch, tmp_path):
    monkeypatch.setenv("STEMLOOM_SCRATCH_BYTES", str(10**11))
    assert machine.check_scratch(tmp_path).status == "ok"
    free(monkeypatch, 50e9)
    assert "--scratch" in machine.check_scratch(tmp_path).fix
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    assert "fsGroup" in machine.check_scratch(tmp_path).fix


def test_a_gpu_that_torch_cannot_use(doctor, monkeypatch, tmp_path):
    (tmp_path / "nvidia-smi").write_text("#!/bin/sh\necho 'Tesla V100, 535.1'\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setattr(torch.version, "cuda", None)
    assert "Install a CUDA build" in doctor(1)["device"].fix
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.setattr(torch.cuda, "is_available", partial(warnings.warn, "driver is too old"))
    found = doctor(1)["device"]
    assert "(Tesla V100, driver 535.1). driver is too old" in found.detail
    assert "CUDA 12.6" in found.fix
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert doctor()["device"].status == "ok"


def test_a_gpu_for_which_torch_has_no_kernels(monkeypatch):
    def ones(*shape, device):
        raise RuntimeError("CUDA error: no kernel image is available\nmore")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", ones)
    found = device.check_device()
    assert (found.status, "V100" in found.fix) == ("failed", True)
    assert found.detail.endswith("no kernel image is available")


def test_mlflow_is_tried_without_a_run_and_a_deleted_experiment_stays_so(doctor):
    client = connect()
    experiment = experiment_id(client)
    assert "written, read back and deleted" in doctor()["mlflow"].detail
    assert not client.search_runs([experiment], run_view_type=3)
    assert not any((home() / "artifacts").iterdir())
    (home() / "artifacts").rmdir()
    (home() / "artifacts").write_text("a file")
    assert "artifact store" in doctor(1)["mlflow"].fix
    client.delete_experiment(experiment)
    assert "it is deleted" in doctor()["mlflow"].detail
    assert client.get_experiment(experiment).lifecycle_stage == "deleted"


def test_s3_is_written_read_and_left_empty(doctor, s3, monkeypatch):
    monkeypatch.setenv("STEMLOOM_STORE", "s3://team/prepared")
    assert doctor()["s3"].status == "ok"
    assert s3.seen == ["HEAD", "PUT", "GET", "DELETE"]
    s3.refused["GET"] = "AccessDenied"
    assert "AccessDenied" in doctor(1)["s3"].detail
    assert not s3.files


def test_a_missing_bucket_fails_only_if_the_user_named_it(doctor, s3, monkeypatch):
    assert doctor()["s3"].status == "warning"
    monkeypatch.setenv("STEMLOOM_STORE", "s3://taem/prepared")
    assert "no such bucket" in doctor(1)["s3"].detail
    assert "PUT" not in s3.seen


def test_a_check_that_hangs_is_given_up():
    released = threading.Event()
    assert examine(released.wait, "Fix it.", 0.05) == (
        "failed",
        "No answer within 0.05 s.",
        "Fix it.",
    )
    released.set()


def test_cluster_flags_need_a_probe_and_that_a_host(command):
    assert "--probe has no effect without --host" in command("doctor", "--probe", status=2).err
    assert "--gpus has no effect without --probe" in command("doctor", "--gpus=1", status=2).err

"""A team's servers on 127.0.0.1: Docker, PostgreSQL, SeaweedFS and MLflow in its own image."""

import os
import secrets
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import docker
import pytest
import requests
import yaml

from helpers import ROOT, command_environment, free_port, shell
from relay import Relay
from stemloom import __version__

BASE = "stemloom-test-base:bookworm"


def program(name):
    return shutil.which(name) or pytest.skip(f"needs {name} on PATH: see docs/development.md")


def wait_until(ready, log, seconds=180):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(requests.RequestException, docker.errors.DockerException):
            if ready():
                return
        time.sleep(0.5)
    pytest.fail(f"a server did not start:\n{log()[-3000:]}")


def answers(url):
    return lambda: requests.get(url, timeout=5).ok


@contextmanager
def daemon(command, log, ready, user=None, **environment):
    options = {"env": command_environment(**environment), "user": user, "cwd": log.parent}
    with log.open("w") as file:
        process = subprocess.Popen(list(map(str, command)), stdout=file, stderr=file, **options)
    try:
        wait_until(ready, log.read_text)
        yield
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(30)
        process.kill()
        process.wait()


def manifest_container(name):
    """So that what is tested here is what the cluster is told to run."""
    _, workload = yaml.safe_load_all((ROOT / "infra" / "base" / f"{name}.yaml").read_text())
    return workload["spec"]["template"]["spec"]["containers"][0]


@contextmanager
def start_engine():
    """A stack that has only its Docker engine so far, and is removed whole afterwards."""
    assert os.geteuid() == 0, "these tests start a Docker engine, and need root for it"
    with ExitStack() as cleanup:
        # A short path, for the engine's sockets.
        scratch = tempfile.TemporaryDirectory(prefix="stack-", ignore_cleanup_errors=True)
        folder = Path(cleanup.enter_context(scratch))
        folder.chmod(0o711)
        stack = Stack(folder, cleanup)
        stack.start_docker()
        yield stack


class Stack:
    def __init__(self, folder, cleanup):
        self.folder, self.cleanup = folder, cleanup
        self.weed = program("weed")  # before minutes go into building the images
        self.environment = {
            "AWS_ACCESS_KEY_ID": secrets.token_hex(10),
            "AWS_SECRET_ACCESS_KEY": secrets.token_hex(20),
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "MLFLOW_TRACKING_USERNAME": "tests",
            "MLFLOW_TRACKING_PASSWORD": secrets.token_hex(20),
            "STEMLOOM_TOKEN": secrets.token_hex(20),
        }

    def start_docker(self):
        """An engine of its own, with no network but the host's."""
        folder, host = self.folder, f"unix://{self.folder}/docker.sock"
        images = os.environ.get("STACK_DOCKER_ROOT") or folder / "docker"
        command = ["dockerd", f"--host={host}", f"--data-root={images}"]
        command += [f"--exec-root={folder}/exec", f"--pidfile={folder}/docker.pid", "--bridge=none"]
        command += ["--iptables=false", "--ip-forward=false", "--ip-masq=false"]
        # The engine leaves this mount behind, which would keep the folder from being removed.
        self.cleanup.callback(subprocess.run, ["umount", "-q", folder / "exec/netns/default"])
        self.cleanup.enter_context(
            daemon(command, folder / "docker.log", lambda: docker.DockerClient(host).ping())
        )
        self.docker, self.environment["DOCKER_HOST"] = docker.DockerClient(host), host

    def build_images(self):
        """On a base made from this machine's Debian sources, and with no network in the build."""
        base, sources = self.folder / "base.tar", Path("/etc/apt/sources.list.d/debian.sources")
        packages = "--include=python3,python3-venv,ca-certificates"
        mirrors = [sources if sources.exists() else "/etc/apt/sources.list"]
        if not self.docker.images.list(BASE):
            shell("mmdebstrap", "--variant=minbase", packages, "bookworm", base, *mirrors, cwd=ROOT)
            shell("docker", "import", base, BASE, cwd=ROOT, **self.environment)
        flags = f"--network=none --build-arg BASE_IMAGE={BASE} --build-arg PIP_NO_INDEX=1"
        shell("make", "wheels", "images", f"BUILD_FLAGS={flags}", cwd=ROOT, **self.environment)

    def start_postgres(self):
        programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
        folder, port, password = self.folder / "postgres", free_port(), secrets.token_hex(20)
        folder.mkdir()
        (folder / "password").write_text(password)
        shutil.chown(folder, "postgres")
        setup = ["--username=mlflow", "--auth=scram-sha-256", "--pwfile=password", "--no-sync"]
        as_postgres = {"user": "postgres", "cwd": folder, "capture_output": True}
        subprocess.run([programs / "initdb", *setup, "data"], check=True, **as_postgres)
        command = [programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", ""]
        access = {"PGHOST": "127.0.0.1", "PGPORT": str(port), "PGUSER": "mlflow"}
        access["PGPASSWORD"] = password

        def created():
            return not subprocess.run([programs / "createdb"], env=access, **as_postgres).returncode

        self.cleanup.enter_context(daemon(command, folder / "log", created, "postgres"))
        return access

    def start_s3(self):
        folder, port, container = self.folder / "s3", free_port(), manifest_container("s3")
        folder.mkdir(exist_ok=True)
        command = [self.weed, *container["command"][1:], *container["args"], f"-dir={folder}"]
        keys = {
            f"ADMIN{name[3:]}": value for name, value in self.environment.items() if "AWS" in name
        }
        setup = self.folder / "s3-setup"
        setup.mkdir(exist_ok=True)
        shell("python", ROOT / "containers/s3_setup.py", setup, cwd=ROOT, **keys)
        command = [part.replace("=/setup", f"={setup}") for part in command]
        settings = {v["name"]: v["value"].replace("/setup", str(setup)) for v in container["env"]}
        usage = subprocess.run([self.weed, "server", "-h"], capture_output=True, text=True)
        if "-s3.port.lance" not in usage.stdout + usage.stderr:  # older than the cluster's image
            command.remove("-s3.port.lance=0")
        command += ["-s3.ip.bind=127.0.0.1", f"-s3.port={port}", f"-s3.port.grpc={free_port()}"]
        for part in ("master", "volume", "filer"):
            command += [f"-{part}.port={free_port()}", f"-{part}.port.grpc={free_port()}"]
        url = self.environment["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{port}"
        ready = answers(f"{url}/status")
        self.cleanup.enter_context(daemon(command, folder / "log", ready, **settings))

    def start_mlflow(self, database):
        """As in Compose, where everyone has the administrator's login."""
        port = free_port()
        variables = manifest_container("mlflow")["env"]
        settings = {v["name"]: v["value"] for v in variables if "TRACKING" not in v["name"]}
        settings |= database
        settings |= {"MLFLOW_HOST": "127.0.0.1", "MLFLOW_PORT": str(port)}
        settings["MLFLOW_FLASK_SERVER_SECRET_KEY"] = secrets.token_hex(32)
        self.artifact_relay = self.cleanup.enter_context(
            Relay(self.environment["AWS_ENDPOINT_URL"])
        )
        settings["AWS_ENDPOINT_URL"] = self.artifact_relay.url
        url = self.environment["MLFLOW_TRACKING_URI"] = f"http://127.0.0.1:{port}"
        self.mlflow = self.cleanup.enter_context(
            self.container(f"stemloom-mlflow:{__version__}", None, settings, f"{url}/health")
        )

    @contextmanager
    def serving(self, component=None):
        port, container = free_port(), manifest_container("serving")
        if component:
            found = yaml.safe_load((ROOT / "infra" / component / "kustomization.yaml").read_text())
            patch = yaml.safe_load(found["patches"][0]["patch"])
            container |= patch["spec"]["template"]["spec"]["containers"][0]
        command = [*container["command"], *container["args"], "--host=127.0.0.1", f"--port={port}"]
        settings = {v["name"]: v["value"] for v in container["env"] if "value" in v}
        url, probe = f"http://127.0.0.1:{port}", container["readinessProbe"]["httpGet"]["path"]
        with self.container(container["image"], command, settings, url + probe):
            yield url

    @contextmanager
    def container(self, image, command, settings, health):
        """As in the manifests: the image's own user, and a read-only root."""
        container = self.docker.containers.run(
            image,
            command,
            detach=True,
            environment=self.environment | settings,
            network_mode="host",
            read_only=True,
            tmpfs={"/tmp": "mode=1777"},
            cap_drop=["ALL"],
        )
        try:
            wait_until(answers(health), lambda: container.logs().decode())
            yield container
        finally:
            container.remove(force=True)

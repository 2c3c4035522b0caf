"""The state folder's connection to a cluster: the variables that lead every command there.

`cluster.env` holds them in a form that a shell can read too. Its addresses are ports of this
machine, which the process in `forwarding` holds for as long as the file stays as it is.
"""

import base64
import os
import shlex
import socket
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from filelock import Timeout

from stemloom.support.errors import StemloomError
from stemloom.support.files import staged
from stemloom.support.host import home, home_lock
from stemloom.tracking.names import CONTEXT_VARIABLE, KFP_UI_VARIABLE, UI_HOST, UI_PORT
from stemloom_pipelines.cluster.kubectl import NAMESPACE, Kubectl, name_of

MLFLOW = "MLFLOW_TRACKING_URI"
KFP = "KF_PIPELINES_ENDPOINT"
S3 = "AWS_ENDPOINT_URL"
MODEL_SERVER = "STEMLOOM_SERVER"
_NAMESPACE = "STEMLOOM_NAMESPACE"
_KUBECONFIG = "STEMLOOM_KUBECONFIG"
_HEADING = "# Written by 'stemloom cluster connect'. It holds your login."


class Service(NamedTuple):
    name: str
    port: int
    usual_port: int  # on this machine, if it is free


SERVICES = {
    MLFLOW: Service("stemloom-mlflow", 5000, UI_PORT),
    S3: Service("stemloom-s3", 8333, 8333),
    MODEL_SERVER: Service("stemloom-serving", 8080, 8080),
    KFP: Service("ml-pipeline", 8888, 8887),
    KFP_UI_VARIABLE: Service("ml-pipeline-ui", 80, 8888),
}


def connection_file() -> Path:
    return home() / "cluster.env"


def read_connection() -> dict[str, str]:
    """Empty if there is none."""
    try:
        text = connection_file().read_text()
    except (FileNotFoundError, NotADirectoryError):
        return {}
    if not text.startswith(_HEADING):
        return {}
    words = shlex.split(text, comments=True)
    return dict(word.split("=", 1) for word in words if "=" in word)


def connect(kubectl: Kubectl) -> dict[str, str]:
    """Write the connection, start forwarding its ports, and return its variables."""
    variables = read_login(kubectl)
    context = kubectl.context or kubectl.run("config", "current-context").strip()
    variables[CONTEXT_VARIABLE] = context
    variables[_NAMESPACE] = kubectl.namespace
    files = filter(None, os.environ.get("KUBECONFIG", "").split(os.pathsep))
    variables[_KUBECONFIG] = os.pathsep.join(str(Path(file).absolute()) for file in files)
    present = set(map(name_of, kubectl.items("services")))
    if "AWS_ACCESS_KEY_ID" not in variables:
        present.discard(SERVICES[S3].name)
    if not disconnect() and connection_file().exists():
        raise StemloomError(f"{connection_file()}: is not Stemloom's. Move it away.")
    for variable, service in SERVICES.items():
        if service.name in present:
            variables[variable] = f"http://{UI_HOST}:{_free_port(service.usual_port)}"
    lines = [f"export {name}={shlex.quote(value)}" for name, value in variables.items()]
    with staged(connection_file()) as partial:
        partial.touch(mode=0o600)
        partial.write_text("\n".join([_HEADING, *lines, ""]))
    _keep_forwarding()
    return variables


def read_login(kubectl: Kubectl) -> dict[str, str]:
    """People's login. Its S3 keys are those of Stemloom's own server, and of no other."""
    settings = read_settings(kubectl)
    secret = kubectl.find("secret", "stemloom-user")
    if not secret:
        raise _not_installed(kubectl)
    login = {key: base64.b64decode(value).decode() for key, value in secret["data"].items()}
    for name in ("MLFLOW_EXPERIMENT_NAME", "AWS_DEFAULT_REGION"):
        if name in settings:
            login[name] = settings[name]
    if f"//{SERVICES[S3].name}:" in settings.get(S3, ""):
        return login
    return {key: value for key, value in login.items() if not key.startswith("AWS_")}


def read_settings(kubectl: Kubectl) -> dict[str, str]:
    """What tasks are given."""
    found = kubectl.find("configmap", "stemloom")
    if not found:
        raise _not_installed(kubectl)
    return found["data"]


def disconnect() -> bool:
    """Whether there was a connection. Its ports are free when this returns."""
    connected = bool(read_connection())
    if connected:
        connection_file().unlink()
    with home_lock("forwarding").acquire(timeout=20):
        return connected


def use_connection() -> None:
    """Set the connection's variables for this process, unless the user names other servers."""
    variables = read_connection()
    if not variables or os.environ.get(MLFLOW, variables[MLFLOW]) != variables[MLFLOW]:
        return
    _keep_forwarding()
    own_s3 = any(name in os.environ for name in (S3, "AWS_ACCESS_KEY_ID", "AWS_PROFILE"))
    del variables["STEMLOOM_TOKEN"]  # `stemloom serve` would take it for its own
    for name, value in variables.items():
        if not (own_s3 and name.startswith("AWS_")):
            os.environ.setdefault(name, value)


def is_connected() -> bool:
    return CONTEXT_VARIABLE in os.environ


def connected_kubectl(namespace: str | None = None, context: str | None = None) -> Kubectl:
    """For the connection's cluster, or else for that of kubectl's current context."""
    variables = read_connection()
    if context or not variables:
        return Kubectl(namespace or NAMESPACE, context)
    namespace = namespace or variables[_NAMESPACE]
    return Kubectl(namespace, variables[CONTEXT_VARIABLE], variables[_KUBECONFIG])


def _keep_forwarding() -> None:
    with home_lock("connecting"):
        try:
            home_lock("forwarding").acquire(blocking=False).lock.release()
        except Timeout:
            return
        log = home() / "logs" / "forwarding.log"
        log.parent.mkdir(exist_ok=True)
        with log.open("w") as errors:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "stemloom_pipelines.cluster.forwarding"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=os.environ | {"STEMLOOM_HOME": str(home())},
                start_new_session=True,
            )
        assert process.stdout
        with process.stdout:
            if not process.stdout.readline():
                cause = log.read_text().strip().rpartition("\n")[2]
                raise StemloomError(f"{cause} Run 'stemloom cluster connect' again.")


def _free_port(usual: int) -> int:
    try:
        listener = socket.create_server((UI_HOST, usual))
    except OSError:
        listener = socket.create_server((UI_HOST, 0))
    with listener:
        return listener.getsockname()[1]


def _not_installed(kubectl: Kubectl) -> StemloomError:
    return StemloomError(
        f"The namespace {kubectl.namespace} has no Stemloom of this release. "
        "Run 'stemloom cluster install', or give --namespace."
    )

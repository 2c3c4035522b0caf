"""Steps as Docker containers on this machine."""

import getpass
import os
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import docker
from docker.errors import DockerException, ImageNotFound
from docker.types import Mount

from stemloom.store.storage import STORE_VARIABLE, store_folder
from stemloom.support.errors import StemloomError
from stemloom.support.host import home

_LABEL = "stemloom.run"
_PASSED_ON = ("AWS_", "MLFLOW_", "STEMLOOM_", "OMP_NUM_THREADS", "PYTHONUNBUFFERED", "TMPDIR")


def check_engine(image: str) -> None:
    """KFP would try to pull a missing image, by a name that is not ours on any public registry."""
    try:
        with closing(docker.from_env()) as client:
            client.images.get(image)
    except ImageNotFound as error:
        raise StemloomError(
            f"{image}: Docker has no such image. Build it with 'make images', or pull it."
        ) from error
    except DockerException as error:
        raise StemloomError(
            "--runner docker: no Docker engine answers. Start one, or set DOCKER_HOST."
        ) from error


def remove_containers(key: str) -> None:
    with suppress(DockerException, OSError), closing(docker.from_env()) as client:
        wanted = {"label": f"{_LABEL}={key}"}
        for container in client.containers.list(all=True, filters=wanted, ignore_removed=True):
            with suppress(DockerException):  # it may be removing itself
                container.remove(force=True)


def container_options(key: str, datasets: list[str]) -> dict[str, Any]:
    """Containers see the state folder, store and data at the host's paths, and its network."""
    environment = {name: value for name, value in os.environ.items() if name.startswith(_PASSED_ON)}
    environment["NUMBA_CACHE_DIR"] = str(home() / "kernels")  # or each container compiles them
    mounts = [Mount(str(home()), str(home()), type="bind")]
    store = store_folder()
    if store and not store.is_relative_to(home()):
        store.mkdir(parents=True, exist_ok=True)
        mounts.append(Mount(str(store), str(store), type="bind"))
        environment[STORE_VARIABLE] = str(store)
    for data in (data for data in datasets if not Path(data).is_relative_to(home())):
        mounts.append(Mount(data, data, type="bind", read_only=True))
    return {
        "environment": environment | {"HOME": os.environ["TMPDIR"], "USER": getpass.getuser()},
        "mounts": mounts,
        "user": f"{os.getuid()}:{os.getgid()}",  # so that the outputs belong to the caller
        "network_mode": "host",
        "labels": {_LABEL: key},
        "shm_size": "2g",
    }

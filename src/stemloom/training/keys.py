"""The keys under which a training's result and its checkpoints are kept.

A key holds only what decides the weights. A setting at its default is left out, so a later release
can add settings and still find what an earlier one has left.
"""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from stemloom.models.registry import network_class
from stemloom.store.manifest import DatasetManifest
from stemloom.support.behaviour import STEP_VERSIONS
from stemloom.support.files import hash_json, read_json
from stemloom.training.settings import Job

# Up to 0.2.0, a key held the hashes of the modules that trained, and the versions of six libraries.
_FORMER_CODE = Path(__file__).with_name("former_code.json")


def job_key(job: Job) -> str:
    """How many networks train side by side is no part of it. The time that this leaves one is."""
    kind = job.network["kind"]
    network = network_class(kind)
    settings = job.model_dump(exclude={"parallel"}, exclude_defaults=True)
    checked = network.settings_class.model_validate(job.network)
    settings["network"] = checked.model_dump(exclude_defaults=True)
    code = [STEP_VERSIONS["train"], network.behaviour, network.fingerprint(kind)]
    return hash_json([settings, code])


def checkpoint_keys(job: Job, data: DatasetManifest) -> list[str]:
    """The key of the job's checkpoints on this data, then those that earlier releases gave them."""
    key = f"{job_key(job)}-{hash_json(data.model_dump(exclude_defaults=True))}"
    return [key, *_former_keys(job, data)]


def _former_keys(job: Job, data: DatasetManifest) -> list[str]:
    """The libraries were either today's or, if they have been upgraded too, the locked ones."""
    kind = job.network["kind"]
    network = network_class(kind)
    if STEP_VERSIONS["train"] > 1 or network.behaviour > 1:  # those releases trained otherwise
        return []
    former: dict[str, Any] = read_json(_FORMER_CODE)
    installed = {name: version(name) for name in former["locked"]}
    _, plus, build = installed["torch"].partition("+")
    locked = former["locked"] | {"torch": former["locked"]["torch"] + plus + build}
    outside = network.fingerprint(kind)
    data_key = hash_json(data.model_dump())
    keys = []
    for modules in former["releases"].values():
        for libraries in (installed, locked):
            code = hash_json([modules, list(libraries.values())]) + outside
            settings = {"job": job.model_dump(), "code": code}
            keys.append(f"{hash_json(settings)}-{data_key}")
    return list(dict.fromkeys(keys))

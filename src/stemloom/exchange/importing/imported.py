"""What a reader finds in another project's files, and the bundle that is made of it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors.torch import save_file
from torch import Tensor

from stemloom import __version__
from stemloom.filters.stems import FilterSettings
from stemloom.models.base import Network
from stemloom.models.registry import build_network
from stemloom.models.waveform import WaveformNetwork
from stemloom.separation.bundle import (
    LEAST_AGREEMENT,
    MANIFEST_NAME,
    Bfloat16Check,
    BundleManifest,
    Member,
    Origin,
    export_bundle,
)
from stemloom.separation.precision import check_bfloat16
from stemloom.separation.segments import SegmentedEstimator
from stemloom.simulation import demo
from stemloom.support.disk import scratch
from stemloom.support.errors import StemloomError
from stemloom.support.files import hash_file, write_json

_FINE_TUNING: dict[str, Any] = {
    "training": {
        "loss": "l1",
        "learning_rate": 1e-4,
        "batch_size": 4,
        "accumulate": 4,
        "valid_examples": 32,
        "validate_every": 100,
    },
    "augment": {"skip_silent": True},
}


@dataclass
class Imported:
    name: str  # of the architecture, which becomes the member's
    network: dict[str, Any]  # its `WaveformSettings`, with `sample_rate` and `channels`
    heads: list[str]  # what the module's outputs are called, in its order
    weights: dict[str, Tensor]  # the state of the `WaveformNetwork`
    files: list[Path]  # all that were read
    rest: str | None = None  # the name of the mixture less the heads, if that is a source too
    training: dict[str, Any] = field(default_factory=dict)  # where it differs from the usual
    notes: list[str] = field(default_factory=list)  # whatever was assumed or passed over
    advice: str | None = None  # if the weights do not fit the network


def write_bundle(imported: Imported, origin: Origin, target: Path) -> BundleManifest:
    """The network is built and loaded first, so a bundle that is written will open."""
    heads = [_plain(name) for name in imported.heads]
    sources = sorted({*heads, *([_plain(imported.rest)] if imported.rest else [])})
    if len(sources) < 2:
        raise StemloomError(f"{origin.name}: names only the source {sources}, and needs two.")
    settings: dict[str, Any] = imported.network | {
        "routes": [sources.index(name) for name in heads]
    }
    with torch.random.fork_rng(devices=[]):
        network = build_network(settings, settings["channels"], len(sources))
    weights = _with_shared(imported.weights, network.state_dict(keep_vars=True))
    _check_weights(origin.name, weights, network.state_dict(), imported.advice)
    network.load_state_dict(weights)
    settings = network.settings.model_dump(mode="json")
    check = _check_precision(network, settings["sample_rate"], imported.notes)
    file = f"{imported.name}.0.safetensors"
    shares = [1.0] * len(sources)
    member = Member(
        name=imported.name, network=settings, files=[file], weights=shares, bfloat16=check
    )
    estimator = _FINE_TUNING | {"training": _FINE_TUNING["training"] | imported.training}
    with scratch() as name:
        save_file({k: v.contiguous() for k, v in network.weights().items()}, Path(name) / file)
        manifest = BundleManifest(
            stemloom_version=__version__,
            sources=sources,
            rate=settings["sample_rate"],
            channels=settings["channels"],
            data_version="",
            synthetic=False,
            members=[member],
            filter=FilterSettings(kind="raw"),
            mixed=check is not None and check.passed,
            origins=[origin],
            params={
                "recipe": "imported",
                "filter": {"kind": "raw"},
                "estimators": {imported.name: estimator},
            },
            checksums={file: hash_file(Path(name) / file)},
        )
        write_json(Path(name) / MANIFEST_NAME, manifest.model_dump())
        export_bundle(Path(name), target)
    return manifest


def _check_precision(network: Network, rate: int, notes: list[str]) -> Bfloat16Check | None:
    """An import has no music at hand, so the check is made on a demo song."""
    assert isinstance(network, WaveformNetwork)
    member = SegmentedEstimator(network, rate, torch.device("cpu"))
    if not member.is_large:
        return None
    song = np.array(list(demo.synthesise_song(0).values()), np.float32).sum(0)
    check = check_bfloat16(member, song, demo.RATE, "a synthetic song")
    if check is None:
        notes.append("This processor has no bfloat16 to check, so the model will run in float32.")
        return None
    found = f"In bfloat16 the stems of {check.audio} agree to {check.agreement_db:g} dB"
    if check.passed:
        notes.append(
            f"{found}, so processors that have it will use it. For float32, set "
            f'"mixed": false in the bundle\'s {MANIFEST_NAME}.'
        )
    else:
        notes.append(f"{found}. It takes {LEAST_AGREEMENT} dB, so the model will run in float32.")
    return check


def _plain(name: str) -> str:
    """As datasets name their sources, and fit to name a file."""
    return re.sub(r"[/\\\0-\x1f]|^\.", "_", name.strip().lower()) or "_"


def _with_shared(given: dict[str, Tensor], own: dict[str, Tensor]) -> dict[str, Tensor]:
    """A tensor that the network has under several names needs only one of them."""
    stored = {id(value): given[key] for key, value in own.items() if key in given}
    return {key: stored[id(value)] for key, value in own.items() if id(value) in stored} | given


def _check_weights(
    name: str, given: dict[str, Tensor], wanted: dict[str, Tensor], advice: str | None
) -> None:
    faults = [f"lacks '{key}'" for key in wanted if key not in given]
    faults += [f"has an unknown '{key}'" for key in given if key not in wanted]
    for key in (key for key in wanted if key in given):
        if given[key].shape != wanted[key].shape:
            faults.append(f"has '{key}' as {[*given[key].shape]}, not {[*wanted[key].shape]}")
        elif not given[key].isfinite().all():
            faults.append(f"has NaN in '{key}'")
    if faults:
        advice = advice or "Check that the weights and their configuration belong together."
        raise StemloomError(
            f"{name}: does not fit its architecture, as it {faults[0]} ({len(faults)} faults in "
            f"all). {advice}"
        )

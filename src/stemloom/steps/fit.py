"""Choose the blending weights and the filter on `valid`, and write the bundle."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from stemloom import __version__
from stemloom.evaluation.tuning import bfloat16_cost, is_searched, tune
from stemloom.filters.stems import FilterSettings
from stemloom.models.devices import pick_device
from stemloom.models.registry import network_class
from stemloom.reporting.tables import format_filter
from stemloom.separation.blending import BlendSettings
from stemloom.separation.bundle import MANIFEST_NAME, BundleManifest, Member, inherited_origins
from stemloom.separation.precision import check_bfloat16
from stemloom.separation.speed import megabytes, stream_cost, times_real_time, trial_audio
from stemloom.separation.system import System, load_system
from stemloom.store.prepared import PreparedDataset
from stemloom.support.events import step
from stemloom.support.files import hash_file, staged_folder, write_json
from stemloom.support.host import cores
from stemloom.training.trained import TrainedNetwork

_MAX_COST = 0.02  # dB of any source's SDR, for bfloat16 to be allowed


def fit(dataset: Path, networks: list[Path], settings: str, bundle: Path, search: Path) -> None:
    """Write the `bundle` folder, and the `search` file with the curves and the score on `valid`."""
    with step("fit") as current, staged_folder(bundle) as folder:
        wanted = json.loads(settings)
        params = wanted["params"]
        data = PreparedDataset(dataset)
        manifest = _assemble(data, list(map(TrainedNetwork, networks)), params, folder)
        learnt = data.manifest.marks("train") if params["train"]["seconds"] != 0 else []
        manifest.learnt = sorted({*learnt, *wanted.get("learnt", [])})
        device = pick_device(params["device"])
        system = load_system(folder, manifest, device)
        blending = BlendSettings.model_validate(params["blend"])
        focus = params["focus"]
        searched = is_searched(len(manifest.members), blending, system.filter)
        system, record = tune(system, params["members"], data, blending, current.progress, focus)
        manifest.filter = system.filter
        paper = record["paper"]
        if paper:
            manifest.paper_weights = [list(row.values()) for row in paper["weights"].values()]
        reduced = _in_bfloat16(system, manifest, folder, data)
        cost = None if reduced is None else bfloat16_cost(reduced, record, data, searched)
        record["bfloat16_cost"] = cost
        manifest.mixed = cost is not None and cost < _MAX_COST
        for member, weights in zip(manifest.members, system.weights, strict=True):
            member.weights = weights.tolist()
        write_json(folder / MANIFEST_NAME, manifest.model_dump())
        if reduced and manifest.mixed:
            system = reduced
        record["cost"] = {
            "speed": times_real_time(system, trial_audio(manifest), manifest.rate),
            "device": "a GPU" if device.type == "cuda" else f"{cores()} cores",
            "megabytes": megabytes(folder, manifest),
            **stream_cost(system, manifest),
        }
        write_json(search, record)
        current.summary = f"{_describe(manifest.members)}; filter {format_filter(record)}"


def _in_bfloat16(
    system: System, manifest: BundleManifest, bundle: Path, data: PreparedDataset
) -> System | None:
    """None if no member would use it. Other projects' networks are checked, in the `manifest`."""
    if not any(estimator.gains_from_bfloat16 for estimator in system.estimators):
        return None
    song, _ = data.track(data.indices("valid")[0])
    for member, estimator in zip(manifest.members, system.estimators, strict=True):
        member.bfloat16 = check_bfloat16(estimator, song, manifest.rate, "a song of valid")
    mixed = manifest.model_copy(update={"mixed": True})
    reduced = load_system(bundle, mixed, system.estimators[0].device).estimators
    return replace(system, estimators=reduced) if any(each.mixed for each in reduced) else None


def _assemble(
    data: PreparedDataset, networks: list[TrainedNetwork], params: dict[str, Any], bundle: Path
) -> BundleManifest:
    """Copy the weights into the bundle, and describe it with an even blend."""
    sources = data.manifest.sources
    even = 1 / len(params["members"])
    members = [_member(name, networks, sources, even, bundle) for name in params["members"]]
    baselines = [_member(name, networks, sources, 0, bundle) for name in params["baselines"]]
    return BundleManifest(
        stemloom_version=__version__,
        sources=sources,
        rate=data.manifest.rate,
        channels=data.manifest.channels,
        data_version=data.manifest.version,
        synthetic=data.manifest.synthetic,
        members=members,
        baselines=baselines,
        filter=FilterSettings.model_validate(params["filter"]),
        origins=inherited_origins(params["start"]["lineage"], data.manifest.teachers),
        params=params,
        checksums={path.name: hash_file(path) for path in sorted(bundle.iterdir())},
    )


def _member(
    name: str, networks: list[TrainedNetwork], sources: list[str], weight: float, bundle: Path
) -> Member:
    own = {network.job.source: network for network in networks if network.job.member == name}
    settings = next(iter(own.values())).job.network
    served = list(own) if network_class(settings["kind"]).scope == "all" else sources
    files = [
        f"{name}.{i}.safetensors" if source in own else None for i, source in enumerate(served)
    ]
    for source, file in zip(served, files, strict=True):
        if file:
            shutil.copyfile(own[source].weights, bundle / file)
    return Member(name=name, network=settings, files=files, weights=[weight] * len(sources))


def _describe(members: list[Member]) -> str:
    def weights(member: Member) -> str:
        shared = len(set(member.weights)) == 1
        return "/".join(f"{w:.3g}" for w in (member.weights[:1] if shared else member.weights))

    return ", ".join(f"{member.name} {weights(member)}" for member in members)

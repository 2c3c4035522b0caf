"""Choose the blending weights and the filter on `valid`, and write the bundle."""

import json
import shutil
from pathlib import Path
from typing import Any

from stemloom import __version__
from stemloom.data.prepared import PreparedDataset
from stemloom.evaluation.tuning import tune
from stemloom.files import hash_file, write_json
from stemloom.filters.stems import FilterSettings
from stemloom.models.devices import pick_device
from stemloom.separation.blending import BlendSettings
from stemloom.separation.bundle import MANIFEST_NAME, BundleManifest, Member
from stemloom.separation.system import load_system
from stemloom.steps.events import step
from stemloom.steps.handoff import check_finished, producing
from stemloom.steps.trained import TrainedNetwork


def fit(dataset: Path, networks: list[Path], settings: str, bundle: Path, search: Path) -> None:
    """Write the `bundle` folder, and the `search` file with the curves and the score on `valid`."""
    with step("fit") as current, producing(bundle) as folder:
        check_finished(dataset, *networks)
        params = json.loads(settings)["params"]
        data = PreparedDataset(dataset)
        manifest = _assemble(data, list(map(TrainedNetwork, networks)), params, folder)
        system = load_system(folder, manifest, pick_device(params["device"]))
        blending = BlendSettings.model_validate(params["blend"])
        system, record = tune(system, params["members"], data, blending, current.progress)
        manifest.filter = system.filter
        for member, weights in zip(manifest.members, system.weights, strict=True):
            member.weights = weights.tolist()
        write_json(folder / MANIFEST_NAME, manifest.model_dump())
        write_json(search, record)
        current.summary = f"{_describe(manifest.members)}; filter {system.filter.kind}"


def _assemble(
    data: PreparedDataset, networks: list[TrainedNetwork], params: dict[str, Any], bundle: Path
) -> BundleManifest:
    """Copy the weights into the bundle, and describe it with an even blend."""
    trained = {(network.job.member, network.job.source): network for network in networks}
    sources, members = data.manifest.sources, []
    for name in params["members"]:
        files = [f"{name}.{index}.safetensors" for index in range(len(sources))]
        for source, file in zip(sources, files, strict=True):
            shutil.copyfile(trained[name, source].weights, bundle / file)
        network, even = trained[name, sources[0]].job.network, 1 / len(params["members"])
        members.append(Member(name=name, network=network, files=files, weights=[even] * len(files)))
    return BundleManifest(
        stemloom_version=__version__,
        sources=sources,
        rate=data.manifest.rate,
        channels=data.manifest.channels,
        data_version=data.manifest.version,
        synthetic=data.manifest.synthetic,
        members=members,
        filter=FilterSettings.model_validate(params["filter"]),
        params=params,
        checksums={file: hash_file(bundle / file) for member in members for file in member.files},
    )


def _describe(members: list[Member]) -> str:
    def weights(member: Member) -> str:
        shared = len(set(member.weights)) == 1
        return "/".join(f"{w:.3g}" for w in (member.weights[:1] if shared else member.weights))

    return ", ".join(f"{member.name} {weights(member)}" for member in members)

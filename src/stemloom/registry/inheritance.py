"""What a run that fine-tunes a model takes over from it, and what it may not change."""

import shutil
from pathlib import Path

import torch

from stemloom.models.base import NetworkSettings
from stemloom.models.registry import build_network
from stemloom.models.waveform import WaveformSettings
from stemloom.params.resolve import given, resolve
from stemloom.params.schema import Ancestor, Params
from stemloom.registry.parents import is_registered, kept_copy, named_members, parent_folder
from stemloom.registry.versions import resolve_uri
from stemloom.separation.bundle import MANIFEST_NAME, BundleManifest, read_bundle
from stemloom.separation.system import checked_class
from stemloom.support.copies import made_once
from stemloom.support.errors import UsageError, nearest
from stemloom.support.files import hash_file
from stemloom.support.trees import Tree, merge
from stemloom.tracking.client import connect_to_read

_TAKEN_OVER = ("recipe", "preset", "target", "focus", "blend", "filter")
_BLEND = {
    "recipe": "blend",
    "blend": {"weights": "auto"},
    "filter": {"kind": "auto", "exponent": "auto"},
}


def inherit(overrides: Tree, origin: str = "parameters") -> Tree:
    """`overrides` on top of the parameters of `start.model`, which is pinned in `start.lineage`."""
    start = resolve({"start": overrides.get("start")}, origin).start
    if not start.models:
        return overrides
    pins = [_pin(model, start.lineage) for model in start.models]
    manifests = [read_bundle(folder) for _, folder in pins]
    parents = [_ancestor(*pin, manifest) for pin, manifest in zip(pins, manifests, strict=True)]
    for recorded, parent in zip(start.lineage, parents, strict=False):
        if recorded.model == parent.model and recorded.digest != parent.digest:
            raise UsageError(
                f"{parent.model}: is no longer the model in start.lineage. Name it with --from."
            )
    if len({parent.digest for parent in parents}) < len(parents):
        raise UsageError("--from names one model twice. Leave one out.")
    older = [a for m in manifests for a in m.params.get("start", {}).get("lineage", [])]
    models = [parent.model for parent in parents]
    lineage = [*(parent.model_dump() for parent in parents), *older]
    pinned = {"start": {"model": models if models[1:] else models[0], "lineage": lineage}}
    inherited = _parameters([folder for _, folder in pins], manifests)
    overrides = merge(inherited, given(overrides), pinned)
    _check_unchanged(resolve(overrides, origin), inherited, " with ".join(models))
    return overrides


def _ancestor(model: str, folder: Path, manifest: BundleManifest) -> Ancestor:
    digest = hash_file(folder / MANIFEST_NAME)
    return Ancestor(
        model=model, digest=digest, data_version=manifest.data_version, origins=manifest.origins
    )


def _pin(model: str, lineage: list[Ancestor]) -> tuple[str, Path]:
    """The version in place of an alias or the whole path of a folder, and where its files are."""
    if is_registered(model):
        version = resolve_uri(connect_to_read(model), model)
        model = f"models:/{version.name}/{version.version}"
        return model, parent_folder(model, "")
    known = next((ancestor for ancestor in lineage if ancestor.model == model), None)
    if known and kept_copy(known.digest).is_dir():
        return model, kept_copy(known.digest)
    folder = Path(model).expanduser().resolve()
    manifest = read_bundle(folder)
    used = [file for m in manifest.members + manifest.baselines for file in m.files if file]

    def copy(target: Path) -> None:
        for name in [MANIFEST_NAME, *used]:
            shutil.copyfile(folder / name, target / name)

    return str(folder), made_once(kept_copy(hash_file(folder / MANIFEST_NAME)), copy)


def _parameters(folders: list[Path], manifests: list[BundleManifest]) -> Tree:
    """Each network keeps the rate at which it learnt, whatever the rate of the new data."""
    estimators = {}
    for name, (place, member) in named_members(manifests).items():
        manifest = manifests[place]
        cls = checked_class(folders[place], member)
        settings = cls.settings_class.model_validate(member.network)
        network = settings.model_dump() | {"max_rate": settings.rate(manifest.rate)}
        if isinstance(settings, WaveformSettings):
            network["channels"] = settings.channels or manifest.channels
        recorded = manifest.params.get("estimators", {}).get(member.name, {})
        estimators[name] = recorded | {"network": network}
    taken = {key: manifests[0].params[key] for key in _TAKEN_OVER if key in manifests[0].params}
    if manifests[1:]:
        taken = {key: taken[key] for key in ("preset", "target", "focus") if key in taken} | _BLEND
    return taken | {"members": list(estimators), "baselines": [], "estimators": estimators}


def _check_unchanged(params: Params, inherited: Tree, model: str) -> None:
    if params.recipe != inherited.get("recipe", params.recipe):
        raise UsageError(f"recipe: {model} is of '{inherited['recipe']}'. Leave the recipe out.")
    for name in params.members:
        if name not in inherited["members"]:
            hint = nearest(name, inherited["members"])
            raise UsageError(f"members: {model} has no member '{name}'. {hint}")
        wanted = params.estimators[name].network.model_dump()
        if params.train.seconds != 0 and _has_own_rule(params.estimators[name].network):
            raise UsageError(
                f"--from: '{name}' is not trained by gradient, so it cannot be fine-tuned. "
                "Train it anew without --from, or keep it as it is with --train-seconds 0."
            )
        kept = dict.fromkeys(wanted) | inherited["estimators"][name]["network"]
        for key, value in kept.items():
            if wanted.get(key) != value:
                raise UsageError(
                    f"estimators.{name}.network.{key}: is {value} in {model}, and fine-tuning "
                    "keeps the network. Leave the key out."
                )


def _has_own_rule(settings: NetworkSettings) -> bool:
    if isinstance(settings, WaveformSettings):
        return False
    with torch.device("meta"):
        return build_network(settings.model_dump(), 2).phases(1, 1)[-1].own_rule

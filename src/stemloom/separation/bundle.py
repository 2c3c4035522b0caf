"""The model bundle: a JSON manifest and safetensors weights. Nothing in it is ever executed."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from stemloom.filters.stems import FilterSettings
from stemloom.support.errors import StemloomError
from stemloom.support.files import (
    check_format,
    hash_file,
    partial_path,
    read_json,
    staged_folder,
)
from stemloom.support.limits import MAX_CHANNELS, MAX_RATE
from stemloom.support.ownership import is_replaceable

if TYPE_CHECKING:
    from stemloom.datasets.model_labels import Teacher

FORMAT_VERSION = 3  # each earlier one is a subset: 2 has no origins or exponent, 1 no baselines
MANIFEST_NAME = "manifest.json"
LEAST_AGREEMENT = 40  # dB, for another project's network to run in bfloat16


class Bfloat16Check(BaseModel):
    """How far the difference that bfloat16 makes lay below the float32 stem, for the worst stem."""

    audio: str  # what was separated
    seconds: FiniteFloat
    agreement_db: FiniteFloat

    @property
    def passed(self) -> bool:
        return self.agreement_db >= LEAST_AGREEMENT


class Member(BaseModel):
    name: str
    network: dict[str, Any]
    # One network for all sources, or one per source, where None is the mixture less the others.
    files: list[str | None]
    weights: list[FiniteFloat]  # its share of the blend, per source
    # Another project's network stays in float32 unless it has passed this.
    bfloat16: Bfloat16Check | None = Field(None, exclude_if=lambda check: not check)

    def fits(self, sources: int) -> bool:
        networks = len(self.files) - self.files.count(None)
        covered = len(self.files) in (1, sources) and networks >= max(1, len(self.files) - 1)
        return covered and len(self.weights) == sources


class Origin(BaseModel):
    """Weights from another project, which the model holds or has grown from."""

    name: str  # the published name, or the file's
    source: str  # the address that it was downloaded from, or the format that it was read as
    sha256: str
    licence: str
    research_only: bool | None  # None if the terms are not known
    # Set if the weights were only in a model that labelled the training data.
    teacher: str | None = Field(None, exclude_if=lambda teacher: not teacher)


class BundleManifest(BaseModel):
    format_version: int = FORMAT_VERSION
    stemloom_version: str
    sources: list[str]
    rate: int = Field(ge=1, le=MAX_RATE)
    channels: int = Field(ge=1, le=MAX_CHANNELS)
    data_version: str
    synthetic: bool
    members: list[Member]
    baselines: list[Member] = []  # scored beside the model, and no part of it
    filter: FilterSettings
    # (members, sources), to score the paper's fixed choice beside a model whose filter was searched
    paper_weights: list[list[FiniteFloat]] | None = None
    mixed: bool = False  # bfloat16 cost next to nothing on `valid`, or passed an import's check
    origins: list[Origin] = []
    # The marks of the tracks that it or an ancestor has trained on, if they were recorded.
    learnt: list[str] | None = None
    params: dict[str, Any]  # a record of how it was made; loading does not read it
    checksums: dict[str, str]  # file -> SHA-256


def inherited_origins(
    lineage: list[dict[str, Any]], teachers: Iterable["Teacher"] = ()
) -> list[Origin]:
    """The imported weights among the ancestors in `start.lineage` and the teachers, each once."""
    taught = [origin | {"teacher": each.model} for each in teachers for origin in each.origins]
    held = [origin for ancestor in lineage for origin in ancestor.get("origins", [])]
    return [Origin(**origin) for origin in {o["sha256"]: o for o in taught + held}.values()]


def read_bundle(folder: Path) -> BundleManifest:
    """The manifest, once it and every file that it lists have been checked."""
    path = folder / MANIFEST_NAME
    if not path.is_file():
        raise StemloomError(
            f"{folder}: not a model bundle, as it has no {MANIFEST_NAME}. "
            "Make one with 'stemloom run --export DIR' or 'stemloom import'."
        )
    content = read_json(path)
    check_format(content, FORMAT_VERSION, path)
    try:
        manifest = BundleManifest.model_validate(content)
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise damaged(path, f"bad or missing '{key}'") from error
    everyone = manifest.members + manifest.baselines
    if not manifest.members or not all(m.fits(len(manifest.sources)) for m in everyone):
        raise damaged(path, "members and sources do not match")
    shape = [len(manifest.sources)] * len(manifest.members)
    if manifest.paper_weights and list(map(len, manifest.paper_weights)) != shape:
        raise damaged(path, "'paper_weights' does not match the members and sources")
    if len(set(manifest.sources)) < max(2, len(manifest.sources)):
        raise damaged(path, "it needs two different sources or more")
    totals = map(sum, zip(*(member.weights for member in manifest.members), strict=True))
    if "auto" in (manifest.filter.kind, manifest.filter.exponent) or not all(totals):
        raise damaged(path, "it has no blend or no filter")
    files = [name for member in everyone for name in member.files if name is not None]
    for name in [*manifest.sources, *files]:
        if Path(name).name != name or name in ("", "..") or "\0" in name:
            raise damaged(path, f"'{name}' is not a plain name")
    for name in files:
        if not (folder / name).is_file():
            raise damaged(folder / name, "it is missing")
        if hash_file(folder / name) != manifest.checksums.get(name):
            raise damaged(folder / name, "its checksum differs from the manifest's")
    return manifest


def damaged(path: Path, cause: str) -> StemloomError:
    return StemloomError(f"{path}: the bundle is damaged ({cause}). Export or download it again.")


def check_export(target: Path) -> None:
    """Exporting replaces an earlier bundle, and never anything else."""
    if target.exists() and not (target.is_dir() and is_replaceable(target)):
        raise StemloomError(
            f"{target}: holds something other than a bundle. Export to a new folder."
        )


def export_bundle(folder: Path, target: Path) -> None:
    check_export(target)
    target = target.resolve()
    earlier = partial_path(target)  # set aside in one step, so that no half of it is ever left
    with staged_folder(target) as partial:
        for name in [MANIFEST_NAME, *read_bundle(folder).checksums]:  # not MLflow's files
            shutil.copyfile(folder / name, partial / name)
        if target.exists():
            target.rename(earlier)
    shutil.rmtree(earlier, ignore_errors=True)

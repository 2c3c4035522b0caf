"""The systems that the commands which compare are given, as tables of scores."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from stemloom.support.errors import StemloomError

if TYPE_CHECKING:
    from stemloom.reporting.results import Results
    from stemloom.reporting.table import Table

Systems = Annotated[
    list[str],
    Argument(metavar="SYSTEM...", help="Versions, models:/ URIs, runs or folders of museval JSON."),
]
Split = StrEnum("Split", ["test", "valid"])
OnSplit = Annotated[Split, Option(help="The tracks to compare on. The gate uses valid.")]


def load_systems(references: list[str]) -> list["Results"]:
    from stemloom.reporting.results import from_folder, named_apart

    entries = []
    names = [Path(reference).resolve().name for reference in references]
    for reference, name in zip(references, names, strict=True):
        if Path(reference).is_dir():
            label = name if names.count(name) == 1 else reference
            entries.append(from_folder(Path(reference), label))
        else:
            from stemloom.registry.scores import fetch_results  # MLflow is slow to import

            entries.append(fetch_results(reference))
    return named_apart(entries)


def tabulate(
    entries: list["Results"], split: str, focus: list[str] | None, tags: Path | None
) -> "Table":
    from stemloom.datasets.slices import read_slices
    from stemloom.reporting.table import Table
    from stemloom_pipelines.display import note

    if split == "valid":
        from stemloom.registry.scores import on_valid

        entries = on_valid(entries, focus or [])
    tracks = {track for entry in entries for track in entry.tracks}
    others = {t.name for entry in entries if entry.run for t in entry.run.manifest.tracks}
    slices = read_slices(tags, tracks, note, others) if tags else None
    return Table(entries, focus or [], slices)


def as_the_gate(
    entries: list["Results"], focus: list[str] | None, tags: Path | None
) -> "Table | None":
    """The table on valid, for two registered models that have one."""
    from stemloom_pipelines.display import note

    if len(entries) != 2 or not all(entry.is_model for entry in entries):
        return None
    try:
        return tabulate(entries, "valid", focus, tags)
    except StemloomError as error:
        note(f"They are not compared on valid. {error}")
        return None

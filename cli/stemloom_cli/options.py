"""Flags that several commands share, and the parameters that they add up to."""

import os
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from stemloom.errors import StemloomError

Data = Annotated[
    str, Option(metavar="DIR|demo|musdb18-preview", help="The dataset.", show_default=False)
]
Recipe = Annotated[str | None, Option(help="The system to train.  [default: blend]")]
Preset = Annotated[str | None, Option(help="Its size: quick, cpu or paper.  [default: cpu]")]
ParamsFile = Annotated[
    Path | None, Option("--params", help="A parameter file.  [default: params.yaml, if present]")
]
Assignments = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a parameter. Repeatable.")
]
TrainSeconds = Annotated[
    float | None, Option(help="Wall-clock time for training all the networks together.")
]
ModelName = Annotated[str, Option("--name", help="The registered model.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]


def gather_overrides(
    file: Path | None,
    recipe: str | None,
    preset: str | None,
    assignments: list[str] | None,
    train_seconds: float | None,
) -> dict[str, Any]:
    """The file's values, then `--set`, then the named flags, all checked."""
    from stemloom.params.reading import merge, parse_assignment, read_tree
    from stemloom.params.resolve import resolve

    if file is None and Path("params.yaml").is_file():
        file = Path("params.yaml")
    flags: dict[str, Any] = {k: v for k, v in [("recipe", recipe), ("preset", preset)] if v}
    if train_seconds is not None:
        flags["train"] = {"seconds": train_seconds}
    from_flags = merge(*map(parse_assignment, assignments or []), flags)
    overrides = merge(read_tree(file) if file else {}, from_flags)
    origins = [str(file)] * bool(file) + ["the flags"] * bool(from_flags)
    resolve(overrides, " or ".join(origins))
    return overrides


def check_writable(folder: Path) -> None:
    """Refuse an output folder before the work starts, without creating it."""
    existing = next(path for path in [folder, *folder.absolute().parents] if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise StemloomError(f"{folder}: cannot write there ({existing}). Choose another folder.")

"""From flags and the parameter file to a checked request for a pipeline."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stemloom.support.errors import UsageError
from stemloom.tracking.names import check_model_name

if TYPE_CHECKING:
    from stemloom.datasets.splits import SplitSettings
    from stemloom.params.schema import Params

DataFlags = tuple[list[str] | None, str | None, str | None]  # --data, --data-repo and --data-rev


@dataclass(frozen=True)
class Request:
    pipeline: str
    inputs: dict[str, Any]  # the pipeline's arguments, but for its parameters
    overrides: dict[str, Any]
    params: "Params"

    def arguments(self, parallel: int | None) -> dict[str, Any]:
        """`parallel` is how many networks the runner will train at once."""
        from stemloom.support.trees import merge

        overrides = merge(self.overrides, {"train": {"parallel": parallel}})
        overrides.pop("data", None)
        return self.inputs | {"params": json.dumps(overrides)}


def gather_overrides(
    file: Path | None,
    recipe: str | None = None,
    preset: str | None = None,
    assignments: list[str] | None = None,
    train_seconds: float | None = None,
    start: list[str] | str | None = None,
    sources: Path | None = None,
) -> dict[str, Any]:
    """A fine-tuned model's values, the file's, `--set`, then the named flags, all checked."""
    from stemloom.params.resolve import resolve
    from stemloom.support.trees import merge, parse_assignment, read_tree

    file = _parameter_file(file)
    flags: dict[str, Any] = {k: v for k, v in [("recipe", recipe), ("preset", preset)] if v}
    if train_seconds is not None:
        flags["train"] = {"seconds": train_seconds}
    if start:
        flags["start"] = {"model": start, "lineage": []}
    from_flags = merge(*map(parse_assignment, assignments or []), flags)
    from_file = read_tree(file) if file else {}
    # The order of the rules counts, so those of two places are never merged.
    given = [sources, from_flags.pop("sources", None), from_file.pop("sources", None)]
    rules = next(filter(None, given), None)
    if rules:
        (from_flags if any(given[:2]) else from_file)["sources"] = read_sources(rules)
    places = [str(file) if file else "", "the flags" if from_flags else ""]
    origin = " or ".join(filter(None, places))
    overrides = merge(from_file, from_flags)
    if resolve({"start": overrides.get("start")}, origin).start.model:
        from stemloom.registry.inheritance import inherit  # MLflow is slow to import

        # A project's file names the recipe of its usual runs, which need not be the model's.
        kept = {key: value for key, value in from_file.items() if key not in ("recipe", "preset")}
        return inherit(merge(kept, from_flags), origin)
    resolve(overrides, origin)
    return overrides


def data_params(
    file: Path | None, sources: Path | None
) -> tuple[dict[str, list[str]] | None, "SplitSettings"]:
    """The two parameters that decide how a run reads its data. Checking all would load torch."""
    from stemloom.datasets.splits import SplitSettings
    from stemloom.support.trees import read_tree

    file = _parameter_file(file)
    tree = read_tree(file) if file else {}
    try:
        split = SplitSettings.model_validate(tree.get("split") or {})
    except ValueError:
        gather_overrides(file)  # which explains the fault
        raise
    rules = sources or tree.get("sources")
    return read_sources(rules) if rules else None, split


def _parameter_file(named: Path | None) -> Path | None:
    return named or (Path("params.yaml") if Path("params.yaml").is_file() else None)


def read_sources(given: Any) -> dict[str, list[str]]:
    """From the path of a `sources.yaml`, or from its content."""
    from stemloom.datasets.sources_file import parse_rules, read_rules

    if isinstance(given, str | Path):
        return read_rules(Path(given).expanduser().read_bytes(), given)
    return parse_rules(given, "sources")


def data_origin(data: list[str] | str | None, repository: str | None, revision: str | None) -> str:
    from stemloom.store.origins import dvc_origin, join_origins, portable

    if not data:
        raise UsageError("No dataset is named. Give --data a folder, or try --data demo.")
    if revision and not repository:
        repository = "."
    named = [data] if isinstance(data, str) else data
    origins = [portable(dvc_origin(repository, revision, x) if repository else x) for x in named]
    if len(set(origins)) < len(origins):
        raise UsageError("--data names one dataset twice. Leave one out.")
    return join_origins(origins)


def training_request(
    overrides: dict[str, Any],
    data: DataFlags,
    name: str,
    sweep: list[str] | None = None,
    promote: bool = False,
) -> Request:
    from stemloom.params.grid import expand_grid, parse_grid
    from stemloom.params.resolve import resolve

    check_model_name(name)
    params = resolve(overrides)
    inputs = {"data": data_origin(data[0] or params.data, *data[1:]), "model_name": name}
    if not sweep:
        return Request("training", inputs | {"promote": promote}, overrides, params)
    if promote:
        raise UsageError("--promote takes one model. After the sweep, run 'stemloom promote N'.")
    grid = parse_grid(sweep)
    expand_grid(overrides, grid)
    return Request("sweep", inputs | {"grid": json.dumps(grid)}, overrides, params)

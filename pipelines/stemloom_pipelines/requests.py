"""From flags and the parameter file to a checked request for a pipeline, and its placement."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stemloom import __version__
from stemloom.support.errors import UsageError
from stemloom.tracking.names import check_model_name

if TYPE_CHECKING:
    from stemloom.datasets.splits import SplitSettings
    from stemloom.params.schema import Params
    from stemloom_pipelines.placement import Cluster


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
    assignments: Mapping[str, Any] | Sequence[str] | None = None,
    train_seconds: float | None = None,
    start: list[str] | str | None = None,
    sources: Path | None = None,
    note: str | None = None,
    exclude: Path | None = None,
) -> dict[str, Any]:
    """A fine-tuned model's values, the file's, `--set`, then the named flags, all checked."""
    from stemloom.datasets.exclusions import read_exclusions
    from stemloom.params.resolve import resolve
    from stemloom.support.trees import merge, nest, parse_assignment
    from stemloom_pipelines import display

    file = _parameter_file(file)
    named = {"recipe": recipe, "preset": preset, "note": note}
    flags: dict[str, Any] = {key: value for key, value in named.items() if value}
    if train_seconds is not None:
        flags["train"] = {"seconds": train_seconds}
    if start:
        flags["start"] = {"model": start, "lineage": []}
    if exclude:
        flags["exclude"] = str(exclude)
    if isinstance(assignments, Mapping):
        from_flags = merge(*(nest(key, value) for key, value in assignments.items()), flags)
    else:
        from_flags = merge(*map(parse_assignment, assignments or []), flags)
    from_file = _read(file)
    for tree in (from_flags, from_file):  # a cluster cannot read the file
        if isinstance(tree.get("exclude"), str):
            tree["exclude"] = read_exclusions(Path(tree["exclude"]).expanduser(), display.note)
    # The order of the rules counts, so those of two places are never merged.
    assigned_rules = from_flags.pop("sources", None)
    file_rules = from_file.pop("sources", None)
    if sources or assigned_rules:
        from_flags["sources"] = read_sources(sources or assigned_rules)
    elif file_rules:
        from_file["sources"] = read_sources(file_rules)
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

    file = _parameter_file(file)
    tree = _read(file)
    try:
        split = SplitSettings.model_validate(tree.get("split") or {})
    except ValueError:
        gather_overrides(file)  # which explains the fault
        raise
    return read_sources(sources or tree.get("sources")), split


def _parameter_file(named: Path | None) -> Path | None:
    return named or (Path("params.yaml") if Path("params.yaml").is_file() else None)


def _read(file: Path | None) -> dict[str, Any]:
    from stemloom.params.migration import read_parameters
    from stemloom_pipelines.display import note

    return read_parameters(file, note) if file else {}


def read_sources(given: Any) -> dict[str, list[str]] | None:
    """From the path of a `sources.yaml`, or from its content."""
    from stemloom.datasets.sources_file import parse_rules, read_rules

    if not given:
        return None
    if isinstance(given, str | Path):
        return read_rules(Path(given).expanduser().read_bytes(), given)
    return parse_rules(given, "sources")


def data_origin(
    data: list[str] | str | None, repository: str | None = None, revision: str | None = None
) -> str:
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
    name: str,
    data: list[str] | None,
    repository: str | None = None,
    revision: str | None = None,
    sweep: Mapping[str, Any] | Sequence[str] | None = None,
    promote: bool = False,
    trials: int | None = None,
) -> Request:
    from stemloom.params.grid import expand_grid, parse_grid
    from stemloom.params.resolve import resolve

    check_model_name(name)
    params = resolve(overrides)
    inputs = {"data": data_origin(data or params.data, repository, revision), "model_name": name}
    if trials is not None and not sweep:
        raise UsageError("--trials needs something to search. Add --sweep KEY=LOW..HIGH.")
    if not sweep:
        return Request("training", inputs | {"promote": promote}, overrides, params)
    if promote:
        raise UsageError("--promote takes one model. After the sweep, run 'stemloom promote N'.")
    grid = dict(sweep) if isinstance(sweep, Mapping) else parse_grid(list(sweep))
    grid = {key: list(x) if isinstance(x, tuple | range) else x for key, x in grid.items()}
    inputs["grid"] = json.dumps(grid)
    if trials is None:
        expand_grid(overrides, grid)
        return Request("sweep", inputs, overrides, params)
    from stemloom.params.search import Space

    Space(grid).check(overrides, trials)
    return Request("search", inputs | {"trials": trials}, overrides, params)


def cluster_of(flags: Mapping[str, Any], **more: Any) -> "Cluster":
    """`flags` go by the names that `submit` and `compile` give them."""
    from stemloom_pipelines.placement import Cluster

    return Cluster(
        image=_task_image(flags["image"], flags["gpus"], flags.get("job"), flags.get("namespace")),
        cpu=flags["cpu"],
        memory=flags["memory"],
        gpus=flags["gpus"],
        tolerations=tuple(flags["tolerate"] or ()),
        scratch=flags["scratch"],
        shared_volume=flags["shared_volume"],
        trials=flags.get("parallel_trials", Cluster.trials),
        **more,
    )


def _task_image(chosen: str | None, gpus: int, job: bool | None, namespace: str | None) -> str:
    """`chosen` is --image or STEMLOOM_IMAGE. Without either, the cluster is asked for its own."""
    from stemloom_pipelines.cluster.connection import connected_kubectl, is_connected, read_settings
    from stemloom_pipelines.display import note

    if not chosen and (job or is_connected()):
        chosen = read_settings(connected_kubectl(namespace if job else None))["STEMLOOM_IMAGE"]
        tag = chosen.rpartition(":")[2]
        if re.fullmatch(r"\d+\.\d+\.\d+", tag) and tag != __version__:
            note(
                f"The cluster runs {chosen}, and this is Stemloom {__version__}. Upgrade the older."
            )
    if not chosen:
        return f"{'stemloom-cuda' if gpus else 'stemloom'}:{__version__}"
    name = chosen.rpartition("/")[2]
    if gpus and name.partition("@")[0].partition(":")[0] == "stemloom" and "cuda" not in name:
        note(
            f"{chosen} is named like the CPU image. If its torch lacks CUDA, the GPU tasks will "
            "fail: give --image the one that 'make cuda-image' builds."
        )
    return chosen

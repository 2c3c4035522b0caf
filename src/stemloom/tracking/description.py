"""What a run's page in MLflow says about it."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

from stemloom.evaluation.scores import PAPER
from stemloom.filters.stems import FilterSettings
from stemloom.params.grid import short_keys
from stemloom.params.resolve import resolve
from stemloom.params.schema import Params
from stemloom.reporting.tables import (
    CURVES_TITLE,
    MAKEUP_TITLE,
    PAPER_NOTICE,
    PASSAGES_TITLE,
    SLICES_TITLE,
    SYNTHETIC_NOTICE,
    WHOLE_TITLE,
    curve_rows,
    makeup_rows,
    markdown,
    metric_rows,
    passage_rows,
    slice_rows,
    speech_table,
    system_rows,
    whole_rows,
)
from stemloom.support.host import OWN_CORES_VARIABLE, POD_VARIABLE
from stemloom.support.trees import Tree, flatten
from stemloom.tracking.names import KFP_UI_VARIABLE, MODELS_MODE, RUN_KEY_VARIABLE
from stemloom.tracking.provenance import dataset_name

_SHOWN_CHANGES = 2
_MAX_LENGTH = 4900
# These tend to stay the same through a project, so they come last among the changes.
_LASTING = ("device", "split.", "target", "focus", "evaluate.", "gate.", "search.")
_SHARED_KEYS = ("kind", "n_fft", "max_rate", "optimizer", "loss", "learning_rate", "batch_size")


def run_name(params: Params, dataset: str) -> str:
    """What was changed from the recipe comes first, as MLflow cuts off the ends of names."""
    changes = [
        f"{key}={value}".removesuffix(".0") for key, value in short_keys(_changes(params)).items()
    ]
    shown = changes[:_SHOWN_CHANGES]
    if shown != changes:
        shown.append("...")
    name = f"{params.recipe} {params.preset} on {dataset}"
    if params.start.models:
        shown.insert(0, f"from {_parents(params).replace('models:/', '')}")
    return ", ".join([*shown, name]).replace("'", "")[:200]


def _parents(params: Params) -> str:
    return " + ".join(m if m.startswith("models:") else Path(m).name for m in params.start.models)


def _changes(params: Params) -> Tree:
    """The values that differ from the recipe's, by their dotted keys."""
    # An imported recipe resolves only with a parent.
    base = {
        "recipe": params.recipe,
        "preset": params.preset,
        "start": {"model": params.start.model},
    }
    usual = flatten(resolve(base).model_dump())
    if params.filter.kind != usual["filter.kind"]:  # which implies this exponent
        usual["filter.exponent"] = FilterSettings().exponent
    unnamed: Any = {
        "data": True,
        "note": True,
        "train": {"parallel"},
        "start": {"lineage", "model"},
    }
    if params.start.models:  # these are the parent's
        unnamed |= dict.fromkeys(("members", "baselines", "estimators"), True)
    values = flatten(params.model_dump(exclude=unnamed))
    values["exclude"] = len(params.exclude) or []
    changed = [key for key, value in values.items() if usual.get(key, value) != value]
    return {key: values[key] for key in sorted(changed, key=lambda key: key.startswith(_LASTING))}


def aligned_params(params: Params, data: dict[str, Any]) -> Tree:
    """Parameters by which any two runs compare. MLflow sorts them by name, so these come first.

    What the user has chosen begins with `_`. The members' main settings are under `about`.
    """
    chosen = {"recipe": params.recipe, "preset": params.preset, "from": _parents(params) or "none"}
    chosen["data"] = f"{dataset_name(data['data'])} {data['version'][:12]}"
    changes = short_keys(_changes(params))
    chosen |= {
        key: x for key, x in changes.items() if not key.startswith(("sources", "start.sources"))
    }
    members = [params.estimators[name] for name in params.members]
    settings = [m.network.model_dump() | m.training.model_dump() for m in members]
    about = {key: ", ".join(dict.fromkeys(str(s[key]) for s in settings)) for key in _SHARED_KEYS}
    return flatten(chosen, "_") | flatten(about, "about.")


def result_tables(summary: dict[str, Any]) -> str:
    model = summary["systems"][summary["model"]]
    parts = [
        f"**{SYNTHETIC_NOTICE}**" if summary["synthetic"] else "",
        "Median SDR on test, in dB. The star marks the registered model.",
        markdown(system_rows(summary["systems"], summary["model"], summary["focus"])),
        PAPER_NOTICE if PAPER in summary["systems"] else "",
        "The registered model on test, in dB.",
        markdown(metric_rows(model)),
        model.get("notice"),
        f"{WHOLE_TITLE}.",
        markdown(whole_rows(model)),
    ]
    if "speech" in model:
        title, rows = speech_table(summary["systems"], summary["model"])
        parts += [f"{title}.", markdown(rows)]
    if summary["curves"]:
        parts += [f"{CURVES_TITLE}.", markdown(curve_rows(summary["curves"]))]
    parts += [f"{MAKEUP_TITLE}.", markdown(makeup_rows(summary["makeup"]))]
    parts.append(
        f"{PASSAGES_TITLE}. They play in the report, and under `passages` in the artifacts."
    )
    parts.append(markdown(passage_rows(summary["passages"])))
    if summary["slices"]:
        parts += [f"{SLICES_TITLE}.", markdown(slice_rows(summary["slices"]))]
    return "\n\n".join(filter(None, parts)) + "\n"


def fitting(text: str, file: str, length: int = _MAX_LENGTH) -> str:
    """MLflow holds a description in a tag, and tags have a length limit."""
    if len(text) <= length:
        return text
    return text[:length].rpartition("\n")[0] + f"\n\nThe rest is in the run's `{file}`."


def links(experiment: str, run: str, model: str, version: int, view: str) -> str:
    """To the model, the report, other runs and KFP. One machine has no KFP page, but a log."""
    key = os.environ[RUN_KEY_VARIABLE]
    pages = os.environ.get(KFP_UI_VARIABLE, "").rstrip("/")
    if os.environ.get(POD_VARIABLE) == "job":
        pipeline = f"Kubernetes Job `{key}`"
    elif not os.environ.get(OWN_CORES_VARIABLE):
        pipeline = f"KFP ran locally, and its log is `logs/*-{key[:6]}.log`"
    else:
        pipeline = f"[KFP run]({pages}/#/runs/details/{key})" if pages else f"KFP run `{key}`"
    return (
        f"[Model version {version}](#/models/{quote(model)}/versions/{version}?{MODELS_MODE}) · "
        f"[Report](#/experiments/{experiment}/runs/{run}/artifacts/report.html?{MODELS_MODE}) · "
        f"[Scores of all runs]({view}) · {pipeline}"
    )

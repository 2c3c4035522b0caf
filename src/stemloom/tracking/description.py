"""What a run's page in MLflow says about it."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

from stemloom.evaluation.scores import PAPER
from stemloom.filters.stems import FilterSettings
from stemloom.params.resolve import resolve
from stemloom.params.schema import Params
from stemloom.reporting.tables import (
    CURVES_TITLE,
    PAPER_NOTICE,
    SYNTHETIC_NOTICE,
    WHOLE_TITLE,
    curve_rows,
    markdown,
    metric_rows,
    speech_table,
    system_rows,
    whole_rows,
)
from stemloom.support.host import OWN_CORES_VARIABLE, POD_VARIABLE
from stemloom.support.trees import Tree, flatten
from stemloom.tracking.names import KFP_UI_VARIABLE, RUN_KEY_VARIABLE

_SHOWN_CHANGES = 2
_MAX_LENGTH = 4900
_SHARED_KEYS = ("kind", "n_fft", "max_rate", "optimizer", "loss", "learning_rate", "batch_size")


def run_name(params: Params, dataset: str) -> str:
    """The recipe, its size and the data, and then what was changed from the recipe's values."""
    # An imported recipe resolves only with a parent.
    base = {
        "recipe": params.recipe,
        "preset": params.preset,
        "start": {"model": params.start.model},
    }
    usual = flatten(resolve(base).model_dump())
    if params.filter.kind != usual["filter.kind"]:  # which implies this exponent
        usual["filter.exponent"] = FilterSettings().exponent
    unnamed: Any = {"data": True, "train": {"parallel"}, "start": {"lineage", "model"}}
    if params.start.models:  # these are the parent's
        unnamed |= dict.fromkeys(("members", "baselines", "estimators"), True)
    changes = [
        f"{key.removeprefix('estimators.')}={value}".removesuffix(".0")
        for key, value in flatten(params.model_dump(exclude=unnamed)).items()
        if usual.get(key, value) != value
    ]
    shown = changes[:_SHOWN_CHANGES]
    if shown != changes:
        shown.append("...")
    name = f"{params.recipe} {params.preset} on {dataset}"
    parents = [m if m.startswith("models:") else Path(m).name for m in params.start.models]
    if parents:
        name += f" from {' + '.join(parents)}"
    return ", ".join([name, *shown]).replace("'", "")[:200]


def aligned_params(params: Params) -> Tree:
    """The members' main settings under keys without their names, so that any two runs compare.

    They sort first, and MLflow charts the first parameters that differ.
    """
    members = [params.estimators[name] for name in params.members]
    settings = [m.network.model_dump() | m.training.model_dump() for m in members]
    return {f"about.{key}": ", ".join(str(s[key]) for s in settings) for key in _SHARED_KEYS}


def result_tables(summary: dict[str, Any]) -> str:
    model = summary["systems"][summary["model"]]
    parts = [
        f"**{SYNTHETIC_NOTICE}**" if summary["synthetic"] else "",
        "Median SDR on test, in dB. The star marks the registered model.",
        markdown(system_rows(summary["systems"], summary["model"])),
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
    return "\n\n".join(filter(None, parts)) + "\n"


def fitting(text: str) -> str:
    """MLflow holds a description in a tag, and tags have a length limit."""
    if len(text) <= _MAX_LENGTH:
        return text
    return text[:_MAX_LENGTH].rpartition("\n")[0] + "\n\nThe rest is in `results.md`."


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
        f"[Model version {version}](#/models/{quote(model)}/versions/{version}) · "
        f"[Report](#/experiments/{experiment}/runs/{run}/artifacts/report.html) · "
        f"[Scores of all runs]({view}) · {pipeline}"
    )

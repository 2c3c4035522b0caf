"""stemloom stage: what dvc.yaml runs. Each stage calls the step that the pipeline calls."""

import json
import os
import tempfile
import uuid
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from typer import Context, Typer

from stemloom.support.errors import UsageError
from stemloom.support.files import write_json
from stemloom_pipelines.requests import gather_overrides

stage = Typer(help="Run one stage of dvc.yaml.", rich_markup_mode=None)

_OUT = Path("outputs")
_DATASET = _OUT / "dataset"
_NETWORKS = _OUT / "networks"
_MODEL = _OUT / "model"


@stage.callback()
def _begin(context: Context) -> None:
    """A stage counts as a run, so that `stemloom clean` leaves its data alone."""
    from stemloom_pipelines.leftovers import alive

    os.environ["TMPDIR"] = str(context.with_resource(alive(uuid.uuid4().hex, in_mlflow=False)))
    tempfile.tempdir = None
    _show_events()


def _show_events() -> None:
    from stemloom.support import events
    from stemloom_pipelines.display import StepDisplay

    events.listener = StepDisplay()


def _settings(name: str) -> str:
    return (_OUT / "plan" / f"{name}.json").read_text(encoding="utf-8")


@stage.command()
def plan() -> None:
    from stemloom.params.resolve import resolve
    from stemloom.steps.plan import plan_jobs, step_settings
    from stemloom.steps.version_data import version_data
    from stemloom.store.origins import join_origins
    from stemloom.support.trees import merge
    from stemloom_pipelines.local import lanes

    overrides = gather_overrides(None)
    params = resolve(overrides)
    named = params.data
    if not named:
        raise UsageError("params.yaml: no dataset is named. Add a line such as 'data: demo'.")
    parallel = lanes(params.train.parallel, params.train.processes)
    params = resolve(merge(overrides, {"train": {"parallel": parallel}}))
    origins = join_origins([named] if isinstance(named, str) else named, params.sources)
    data = json.loads(version_data(origins))
    for name, settings in step_settings(params, data, plan_jobs(params, data["sources"])).items():
        write_json(_OUT / "plan" / f"{name}.json", settings)


@stage.command()
def prepare() -> None:
    from stemloom.steps import prepare as step
    from stemloom.store.prepared import unpack

    unpack(step.prepare(_settings("prepare")), _DATASET)


def _ready() -> Path:
    """DVC watches neither the disk nor the store, which may have been cleaned since `prepare`."""
    from stemloom.params.resolve import resolve
    from stemloom.steps import prepare as step
    from stemloom.steps.plan import scratch_needs

    params = resolve(json.loads(_settings("fit"))["params"])
    needs = scratch_needs(params, params.train.parallel or 1)
    step.prepare(json.dumps(json.loads(_settings("prepare")) | {"needs": needs}))
    return _DATASET


@stage.command()
def train() -> None:
    from stemloom.steps import train as step

    jobs = json.loads(_settings("jobs"))
    parallel = jobs[0]["job"]["parallel"]
    folders = [_NETWORKS / str(index) for index in range(len(jobs))]
    with ProcessPoolExecutor(parallel, get_context("spawn"), _show_events) as pool:
        list(pool.map(step.train, [_ready()] * len(jobs), map(json.dumps, jobs), folders))


@stage.command()
def fit() -> None:
    from stemloom.steps import fit as step

    step.fit(_ready(), sorted(_NETWORKS.iterdir()), _settings("fit"), _MODEL, _OUT / "search.json")


@stage.command()
def evaluate() -> None:
    from stemloom.steps import evaluate as step
    from stemloom.steps.join_shards import join_shards
    from stemloom.steps.list_shards import list_shards
    from stemloom.support.disk import scratch

    with scratch() as folder:
        shards = list_shards(_ready(), _settings("evaluate"))
        parts = [folder / str(number) for number in range(len(shards))]
        for shard, part in zip(shards, parts, strict=True):
            step.evaluate(_DATASET, _MODEL, shard, part)
        join_shards(_DATASET, parts, _OUT / "results")


@stage.command()
def report() -> None:
    from stemloom.steps.report import report

    report(sorted(_NETWORKS.iterdir()), _OUT / "search.json", _OUT / "results", _OUT)

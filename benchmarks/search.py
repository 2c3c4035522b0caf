"""The guided search against a random one of the same cost, on real scores.

One search says little, as its luck is larger than the difference. So every point of a grid over
the ranges is trained once, briefly and in full, and many searches are played on that table: a
proposal gets the scores of its nearest point. The cost is the time spent on training.

    python benchmarks/search.py --data VOICE --table table.json
"""

import argparse
import itertools
import json
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from stemloom.evaluation.paired import Gain
from stemloom.evaluation.scores import headline
from stemloom.evaluation.tracks import TrackScorer
from stemloom.params.grid import make_trial
from stemloom.params.resolve import resolve
from stemloom.params.search import Space, Trial, best_trial, shortened
from stemloom.reporting.tables import markdown
from stemloom.separation.system import open_system
from stemloom.steps.fit import fit
from stemloom.steps.plan import plan_jobs, step_settings
from stemloom.steps.prepare import prepare
from stemloom.steps.train import train
from stemloom.steps.version_data import version_data
from stemloom.store.prepared import PreparedDataset, unpack
from stemloom.support import events
from stemloom.support.disk import scratch
from stemloom.support.files import read_json, write_json
from stemloom.support.parallel import keep_to

AXES = {
    "estimators.*.training.learning_rate": [1e-4, 4e-4, 1.6e-3, 6.3e-3, 2.5e-2, 1e-1],
    "estimators.*.training.weight_decay": [0.01, 0.1, 1.0],
    "estimators.*.training.batch_size": [2, 8, 32, 128],
}
BUDGETS = (6, 12, 24)  # in full trainings


def settings_of(overrides: dict, data: dict) -> dict:
    params = resolve(overrides)
    settings = step_settings(params, data, plan_jobs(params, data["sources"]))
    settings["jobs"][0]["job"]["parallel"] = 2  # as two points are trained at once
    return settings


def scores_of(overrides: dict, data: dict, dataset: Path, tested: bool) -> list[float]:
    """The mean SDR on valid, and then on test."""
    settings = settings_of(overrides, data)
    with scratch() as folder:
        train(dataset, json.dumps(settings["jobs"][0]), folder / "network")
        fit(
            dataset,
            [folder / "network"],
            json.dumps(settings["fit"]),
            folder / "bundle",
            folder / "search",
        )
        scores = [read_json(folder / "search")["mean_sdr"]]
        system = open_system(folder / "bundle", "cpu")
    prepared = PreparedDataset(dataset)
    sources = prepared.manifest.sources
    rate = prepared.manifest.rate
    tracks = []
    for mixture, true in map(prepared.track, prepared.indices("test") if tested else []):
        tracks.append(
            TrackScorer(sources, true, mixture, rate).sdr(system.separate(mixture[:], rate))
        )
    return scores + [headline(tracks, sources)] * tested


def measure(point: tuple, base: dict, data: dict, dataset: Path) -> list[float]:
    """Early on valid, and in full on valid and on test."""
    events.listener = lambda event: None
    keep_to(1)
    _, overrides = make_trial(base, dict(zip(AXES, point, strict=True)))
    early = scores_of(shortened(overrides), data, dataset, tested=False)
    return early + scores_of(overrides, data, dataset, tested=True)


def make_table(origin: str, seconds: float) -> list:
    events.listener = lambda event: None
    base = {"recipe": "bandsplit", "preset": "quick", "train": {"seconds": seconds}}
    data = json.loads(version_data(origin))
    with scratch() as folder, ProcessPoolExecutor(2, get_context("spawn")) as pool:
        dataset = unpack(prepare(json.dumps(settings_of(base, data)["prepare"])), folder)
        work = partial(measure, base=base, data=data, dataset=dataset)
        return list(pool.map(work, itertools.product(*AXES.values())))


def play(table: np.ndarray, search: dict, seed: int) -> list[list[float]]:
    """The valid and test SDR of the trial that is best when each budget is spent."""
    params = resolve({"seed": seed, "search": search})
    space = Space({key: f"{axis[0]}..{axis[-1]}" for key, axis in AXES.items()})
    share = params.search.early

    def scores(values: dict) -> np.ndarray:
        return table[
            tuple(np.abs(np.log(np.divide(AXES[key], values[key]))).argmin() for key in AXES)
        ]

    trials = list[Trial]()
    costs = [0.0]
    while costs[-1] < BUDGETS[-1]:
        trial = Trial(number=len(trials), values=space.propose(trials, len(trials), params))
        early, valid, _ = scores(trial.values).tolist()
        stopped = bool(share) and space.should_stop(trials, early)
        trial.early_sdr = early if share else None
        trial.state = "stopped" if stopped else "complete"
        trial.valid_sdr = None if stopped else valid
        trials.append(trial)
        costs.append(costs[-1] + (share or 0) + (not stopped))
    within = [trials[: np.searchsorted(costs, budget, "right") - 1] for budget in BUDGETS]
    return [scores(best_trial(some).values)[1:].tolist() for some in within]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", required=True)
    parser.add_argument("--table", type=Path, required=True, help="made if it is not there")
    parser.add_argument("--train-seconds", type=float, default=8)
    parser.add_argument("--searches", type=int, default=100)
    arguments = parser.parse_args()
    if not arguments.table.exists():
        write_json(arguments.table, make_table(arguments.data, arguments.train_seconds))
    table = np.reshape(read_json(arguments.table), [*map(len, AXES.values()), 3])
    print(f"SDR on valid: {table[..., 1].min():.2f} to {table[..., 1].max():.2f} dB")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        random, *guided = (
            np.array(list(pool.map(partial(play, table, search), range(arguments.searches))))
            for search in ({"sampler": "random", "early": None}, {}, {"early": None})
        )
    rows = [["cost", "split", "random", "gain of guided", "and with no stopping"]]
    for place, budget in enumerate(BUDGETS):
        for column, split in enumerate(("valid", "test")):
            baseline = random[:, place, column]
            gains = [Gain(found[:, place, column] - baseline) for found in guided]
            cells = [f"{gain.size} {gain.bounds}" for gain in gains]
            rows.append([str(budget), split, f"{baseline.mean():.2f}", *cells])
    print(markdown(rows))


if __name__ == "__main__":
    main()

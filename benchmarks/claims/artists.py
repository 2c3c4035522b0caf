"""Uhlich et al. (2017) and Nugraha et al. (2018) on music, cross-validated over the artists."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from claims import datasets
from claims.datasets import FOLDS, Fold, FoldInRooms
from claims.networks import estimator, load, training
from claims.rows import NO_SEPARATION, Experiment, Row
from claims.scoring import Named, alone, each, score
from claims.tasks import Task
from claims.uhlich import LAMBDA, SOURCES, estimators_of
from stemloom.filters.stems import FilterSettings
from stemloom.separation.system import System

FLAGS = ("data",)
_ONCE = {"validate_every": 10**6, "valid_examples": 32}  # so no step is chosen
_FNN = {"training": {"steps": 240, "layer_steps": 30, "examples": 512} | _ONCE}
_BLSTM = {"training": {"steps": 500} | _ONCE}
_DNN = {"training": {"steps": 600} | _ONCE}
_PLACES = {"as mixed": Fold, "in rooms": FoldInRooms}
_UPDATES = {"no update": 0, "4 updates": 4}
_CLAIMS = [
    ("It has learnt", "BLSTM, MWF", NO_SEPARATION),
    ("Blending helps", "blend, MWF", "BLSTM, MWF"),
    ("Blending helps", "blend, MWF", "FNN, MWF"),
    ("MWF beats SWF", "blend, MWF", "blend, SWF"),
    ("The filter helps", "blend, MWF", "blend, no filter"),
    ("Spatial updates help", "DNN, 4 updates", "DNN, no update"),
]


def experiment(options: Namespace) -> Experiment:
    music = datasets.folds(options)
    tasks = []
    for fold in range(FOLDS):
        wanted = [("FNN", "fnn-2", source, 30, _FNN) for source in SOURCES]
        wanted += [("BLSTM", "blstm-1", source, 45, _BLSTM) for source in SOURCES]
        wanted.append(("DNN", "nug2", "all", 70, _DNN))
        networks = [
            training(name, music, member, source, seconds, options.scale, changes, fold=fold)
            for name, member, source, seconds, changes in wanted
        ]
        for place in _PLACES:
            settings = {"fold": fold, "place": place, "limit": options.tracks}
            tasks.append(
                Task(f"score fold {fold} {place}", _held_out, 60, (music, *networks), settings)
            )
    rows = [
        Row(f"{claim}, {place}", first, second, where=lambda track, _, at=place: track.endswith(at))
        for place in _PLACES
        for claim, first, second in _CLAIMS
    ]
    return Experiment(tasks, rows)


def _held_out(
    folder: Path, music: Path, *trained: Path, fold: int, place: str, limit: int | None
) -> dict[str, Any]:
    data = _PLACES[place](music, fold, limit)
    rate = data.manifest.rate
    weights = np.repeat([[LAMBDA], [1 - LAMBDA]], len(SOURCES), 1)
    system = System(estimators_of(trained[:-1], data), weights, FilterSettings(kind="mwf"))
    updated = {
        f"DNN, {name}": alone(estimator([load(trained[-1], updates=count)], data), data)
        for name, count in _UPDATES.items()
    }

    def separate(mixture: np.ndarray) -> Named:
        raw = system.raw(mixture, rate)
        for name, kind in {"no filter": "none", "SWF": "swf", "MWF": "mwf"}.items():
            yield f"blend, {name}", system.with_filter(kind).finish(raw, mixture, rate)
        for member, name in enumerate(["FNN", "BLSTM"]):
            yield f"{name}, MWF", system.with_only(member).finish(raw, mixture, rate)
        yield from each(updated, data)(mixture)

    scores = {
        name: {f"{track}, {place}": measures for track, measures in tracks.items()}
        for name, tracks in score(data, separate).items()
    }
    return {"scores": scores}

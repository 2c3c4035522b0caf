"""Uhlich et al. (2017): augmentation, blending and the multichannel Wiener filter."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from claims import datasets
from claims.datasets import Data
from claims.networks import estimator, load, training
from claims.rows import NO_SEPARATION, Experiment, Measures, Row
from claims.scoring import NEW_ARTIST, Named, score
from claims.tasks import Task
from stemloom.evaluation.tuning import tune
from stemloom.filters.stems import FilterSettings
from stemloom.params.resolve import resolve
from stemloom.separation.blending import BlendSettings, blend
from stemloom.separation.estimator import Estimator
from stemloom.separation.system import System
from stemloom.training.excerpts import NO_AUGMENTATION

FLAGS = ("data",)
SOURCES = ("bass", "drums", "other", "vocals")
_MEMBERS = ["FNN", "BLSTM"]
LAMBDA = 0.25  # the paper's weight of the FNN
_MWF = FilterSettings(kind="mwf")
_FNN = {"training": {"steps": 240, "layer_steps": 30, "examples": 512}}
_BLSTM = {"training": {"steps": 700}}


def experiment(options: Namespace) -> Experiment:
    music, limit = datasets.music(options), {"limit": options.tracks}

    def blstm(source: str, name: str = "BLSTM", **augment: Any) -> Task:
        # Songs without singing are not skipped, as that would favour one side of the comparison.
        changes = _BLSTM | {"augment": {"skip_silent": source != "vocals"} | augment}
        return training(name, music, "blstm-1", source, 60, options.scale, changes)

    members = [training("FNN", music, "fnn-2", s, 30, options.scale, _FNN) for s in SOURCES]
    members += map(blstm, SOURCES)
    plain = blstm("vocals", "BLSTM without augmentation", **NO_AUGMENTATION.model_dump())
    tasks = [
        Task("score augmentation", _augmentation, 10, (music, members[-1], plain), limit),
        Task("score the fixed blend", _fixed, 50, (music, *members), limit),
        Task("score the searched blend", _searched, 150, (music, *members), limit),
    ]
    augmented = "Augmentation helps on new artists", "augmented", "not augmented"
    rows = [
        Row("It has learnt", "FNN, MWF", NO_SEPARATION),
        Row("It has learnt", "BLSTM, MWF", NO_SEPARATION),
        Row(*augmented, "SDR of vocals", _is_new),
        Row(*augmented, "SDR of accompaniment", _is_new),
        Row("MWF beats SWF", "fixed blend, MWF", "fixed blend, SWF"),
        Row("MWF beats SWF", "BLSTM, MWF", "BLSTM, SWF"),
        Row("The filter helps", "fixed blend, MWF", "fixed blend, no filter"),
        Row("The filter helps", "searched blend", "searched blend with no filter"),
        *(Row("Blending helps", "weighted blend, MWF", f"{name}, MWF") for name in _MEMBERS),
        *(Row("Blending helps", "searched blend", f"searched {name}") for name in _MEMBERS),
        Row("Blending should come first", "fixed blend, MWF", "MWF, then fixed blend"),
    ]
    return Experiment(tasks, rows)


def _is_new(track: str, measures: Measures) -> bool:
    return bool(measures[NEW_ARTIST])


def _augmentation(folder: Path, music: Path, *trained: Path, limit: int | None) -> dict[str, Any]:
    """Raw outputs, as in the paper's table 2. Only the vocals and what remains are estimated."""
    data = Data(music, limit)
    networks = {"augmented": trained[0], "not augmented": trained[1]}
    estimators = {name: estimator([load(path)], data) for name, path in networks.items()}

    def separate(mixture: np.ndarray) -> Named:
        for name, member in estimators.items():
            voice = member.estimate(mixture, data.manifest.rate)[0][:]
            rest = (mixture - voice) / (len(SOURCES) - 1)
            yield name, np.stack([voice if s == "vocals" else rest for s in data.manifest.sources])

    scores = score(data, separate)
    new = [_is_new(*track) for track in scores["augmented"].items()]
    note = f"Of the {len(new)} test songs, {sum(new)} are by artists who are in no other split."
    return {"scores": scores, "notes": [note]}


def _fixed(folder: Path, music: Path, *trained: Path, limit: int | None) -> dict[str, Any]:
    data = Data(music, limit)
    weights, rate = np.repeat([[LAMBDA], [1 - LAMBDA]], len(SOURCES), 1), data.manifest.rate
    system = System(estimators_of(trained, data), weights, _MWF)

    def separate(mixture: np.ndarray) -> Named:
        raw = system.raw(mixture, rate)
        for name, kind in {"no filter": "none", "SWF": "swf", "MWF": "mwf"}.items():
            yield f"fixed blend, {name}", system.with_filter(kind).finish(raw, mixture, rate)
        fnn, blstm = (system.with_only(i).finish(raw, mixture, rate) for i in range(2))
        yield "FNN, MWF", fnn
        yield "BLSTM, MWF", blstm
        yield "BLSTM, SWF", system.with_only(1).with_filter("swf").finish(raw, mixture, rate)
        yield "MWF, then fixed blend", blend([np.asarray(fnn), np.asarray(blstm)], weights)

    return {"scores": score(data, separate)}


def _searched(folder: Path, music: Path, *trained: Path, limit: int | None) -> dict[str, Any]:
    """The searches are the recipe's own, on a coarser grid of weights."""
    data, recipe = Data(music, limit), resolve({"recipe": "blend", "preset": "cpu"})
    estimators, rate = estimators_of(trained, data), data.manifest.rate
    auto = recipe.filter.model_copy(update={"kind": "auto"})
    searches = {  # the members, the filter and the weights
        "weighted blend, MWF": ([0, 1], _MWF, "shared"),
        "searched blend": ([0, 1], auto, recipe.blend.weights),
        "searched blend with no filter": (
            [0, 1],
            FilterSettings(kind="none"),
            recipe.blend.weights,
        ),
        "searched FNN": ([0], auto, recipe.blend.weights),
        "searched BLSTM": ([1], auto, recipe.blend.weights),
    }
    systems, notes = {}, []
    for name, (used, filtering, weights) in searches.items():
        even = np.full((len(used), len(SOURCES)), 1 / len(used))
        start = System([estimators[i] for i in used], even, filtering)
        settings = BlendSettings(weights=weights, divisions=4)
        system, record = tune(start, [_MEMBERS[i] for i in used], data, settings, lambda _: None)
        systems[name] = used, system
        notes.append(f"Chosen on `valid` for *{name}*: {_choice(record)}.")

    def separate(mixture: np.ndarray) -> Named:
        raw = [member.estimate(mixture, rate) for member in estimators]
        for name, (used, system) in systems.items():
            yield name, system.finish([raw[i] for i in used], mixture, rate)

    return {"scores": score(data, separate), "notes": notes}


def estimators_of(trained: tuple[Path, ...], data: Data) -> list[Estimator]:
    if tuple(data.manifest.sources) != SOURCES:
        raise ValueError(f"--data must have the sources {', '.join(SOURCES)}.")
    networks = list(map(load, trained))
    return [estimator(part, data) for part in (networks[:4], networks[4:])]


def _choice(record: dict[str, Any]) -> str:
    text = f"the filter `{record['filter']}`"
    if exponent := record.get("exponent"):
        text += f" with the exponent {exponent:g}"
    if len(record["weights"]) > 1:
        weights = (f"{weight:g} for {name}" for name, weight in record["weights"]["FNN"].items())
        text += f", and FNN weights of {', '.join(weights)}"
    return text

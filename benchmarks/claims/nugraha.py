"""Nugraha et al. (2018): spatial updates on music, and costs and word errors on speech."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from claims import datasets
from claims.datasets import Data
from claims.networks import estimator, load, training
from claims.rows import NO_SEPARATION, WER, Experiment, Row
from claims.scoring import Named, alone, each, score
from claims.tasks import Task
from stemloom.evaluation.speech import SpeechScorer
from stemloom.metrics.recognition import Recogniser
from stemloom.models.dnn_em.spectral import COSTS
from stemloom.models.registry import build_network
from stemloom.params.resolve import resolve
from stemloom.store.prepared import read_transcripts

FLAGS = ("data", "speech", "noise")
_MUSIC = {"steps": 600, "layer_steps": 60, "valid_examples": 512}
_SPEECH = {"steps": 900, "layer_steps": 100, "valid_examples": 1024}
_COST = {"steps": 400, "layer_steps": 40, "valid_examples": 1024}
_UPDATES = {"no update": ("exact", 0), "4 exact": ("exact", 4), "4 weighted": ("weighted", 4)}
_OURS, _BEAM, _NMF = "`speech-em`", "delay-and-sum", "NMF-EM"
_NOISY, _CLEAN = "noisy input", "clean speech"


def experiment(options: Namespace) -> Experiment:
    parts = [part(options) for part in (_spatial_updates, _recognition, _costs)]
    return Experiment([t for p in parts for t in p.tasks], [r for p in parts for r in p.rows])


def _spatial_updates(options: Namespace) -> Experiment:
    music, tasks, rows = datasets.music(options), [], []
    for output in ("magnitude", "mask"):
        changes = {"network": {"output": output}, "training": _MUSIC}
        dnn = training(f"{output} DNN", music, "nug2", "all", 70, options.scale, changes)
        settings = {"output": output, "limit": options.tracks}
        tasks.append(Task(f"score the {output} DNN", _updates, 30, (music, dnn), settings))
        none, exact, weighted = (f"{output}, {name}" for name in _UPDATES)
        rows += [
            Row("It has learnt", none, NO_SEPARATION),
            Row("Spatial updates help", weighted, none),
            Row("Weighted beats exact", weighted, exact),
        ]
    return Experiment(tasks, rows)


def _recognition(options: Namespace) -> Experiment:
    rooms, scale = datasets.rooms(options), options.scale
    dnn = training(_OURS, rooms, "speech-dnn", "all", 120, scale, {"training": _SPEECH})
    nmf = training(_NMF, rooms, "nmf-em", "all", 10, 1, {"training": {}})
    settings = {"recogniser": options.recogniser, "limit": options.tracks}
    rows = [Row("It has learnt", name, NO_SEPARATION, "SDR of speech") for name in (_OURS, _NMF)]
    for measure in (WER, "STOI"):
        rows += [Row("DNNs lead", _OURS, other, measure) for other in (_NOISY, _BEAM, _NMF)]
    rows += [Row("DNNs lead", _OURS, other, "SDR of speech") for other in (_BEAM, _NMF)]
    rows += [Row("The baseline helps", name, _NOISY, WER) for name in (_BEAM, _NMF)]
    rows.append(Row("Errors remain", _CLEAN, _OURS, WER))
    return Experiment([Task("recognise speech", _words, 250, (rooms, dnn, nmf), settings)], rows)


def _costs(options: Namespace) -> Experiment:
    rooms, tasks = datasets.rooms(options), []
    for cost in COSTS:
        changes = {"network": {"fittings": 0}, "training": _COST | {"loss": cost}}
        dnn = training(f"`{cost}` DNN", rooms, "speech-dnn", "all", 20, options.scale, changes)
        settings = {"name": f"`{cost}`", "limit": options.tracks}
        tasks.append(Task(f"score the {cost} DNN", _cost, 15, (rooms, dnn), settings))
    rows = [
        Row("KL is the best cost", "`kl`", f"`{c}`", "SDR of speech") for c in COSTS if c != "kl"
    ]
    return Experiment(tasks, rows)


def _updates(folder: Path, music: Path, dnn: Path, output: str, limit: int | None) -> dict:
    data = Data(music, limit)
    systems = {
        f"{output}, {name}": alone(estimator([load(dnn, rule=rule, updates=count)], data), data)
        for name, (rule, count) in _UPDATES.items()
    }
    return {"scores": score(data, each(systems, data))}


def _cost(folder: Path, rooms: Path, dnn: Path, name: str, limit: int | None) -> dict[str, Any]:
    data = Data(rooms, limit)
    system = alone(estimator([load(dnn)], data), data)
    return {"scores": score(data, each({name: system}, data))}


def _words(
    folder: Path, rooms: Path, dnn: Path, nmf: Path, recogniser: str, limit: int | None
) -> dict[str, Any]:
    data, listener, texts = Data(rooms, limit), Recogniser(recogniser), read_transcripts(rooms)
    manifest, speech = data.manifest, data.manifest.sources.index("speech")
    settings = resolve({"recipe": "speech-em"}).estimators["delay-and-sum"].network.model_dump()
    estimators = {
        _OURS: estimator([load(dnn)], data),
        _NMF: estimator([load(nmf)], data),
        _BEAM: estimator([build_network(settings, manifest.channels)], data, "speech"),
    }
    separate = each({name: alone(member, data) for name, member in estimators.items()}, data)
    indices, heard = iter(data.indices("test")), {}

    def listen(mixture: np.ndarray) -> Named:
        name, clean = manifest.tracks[index := next(indices)].name, data.track(index)[1][speech]
        scorer = SpeechScorer("speech", clean, mixture, manifest.rate, texts.get(name), listener)
        heard[_NOISY, name] = scorer.score(None)
        heard[_CLEAN, name] = scorer.shared | scorer.shared.get("clean", {})
        for system, stems in separate(mixture):
            heard[system, name] = scorer.score(stems[speech])
            yield system, stems

    scores = score(data, listen)
    for (system, name), record in heard.items():
        measures = scores.setdefault(system, {}).setdefault(name, {})
        measures |= {key: record.get(key) for key in ("errors", "words")}
        measures["STOI"] = record.get("stoi")
    return {"scores": scores, "notes": [f"The recogniser is `{recogniser}`."]}

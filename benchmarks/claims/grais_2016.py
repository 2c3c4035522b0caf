"""Grais et al. (2016): a third network combines a binary and a soft mask."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from claims import datasets
from claims.datasets import Data
from claims.networks import estimator, load, training
from claims.rows import NO_SEPARATION, Experiment, Row
from claims.scoring import Named, alone, score
from claims.tasks import Task
from stemloom.audio.stft import analyse
from stemloom.models.base import NetworkSettings
from stemloom.separation.system import System

FLAGS = ("voice",)
_STEPS = {"steps": 900, "valid_examples": 1024}
_BLIND = "blind combiner"
_MASKS = ("binary", "soft")
_PLAIN = "{} by equation 2"


def experiment(options: Namespace) -> Experiment:
    voice = datasets.voice(options)

    def trained(name: str, seconds: float, kind: str, **more: str) -> Task:
        changes = {"network": {"kind": kind}, "training": _STEPS | more}
        return training(name, voice, "mask-ensemble", "vocals", seconds, options.scale, changes)

    networks = [
        trained("the ensemble", 80, "mask-ensemble"),
        trained(f"the {_BLIND}", 30, "blind-combiner"),
        trained(_PLAIN.format("the masks"), 50, "masks-alone", loss="mse"),
    ]
    task = Task("score the masks", _masks, 20, (voice, *networks), {"limit": options.tracks})
    rows = [
        *(Row("It has learnt", name, NO_SEPARATION) for name in (*_MASKS, _BLIND)),
        *(Row("Weights help", name, _PLAIN.format(name)) for name in _MASKS),
        Row("Soft masks distort less", "soft", "binary"),
        *(Row("The combiner leads", "combiner", name) for name in (*_MASKS, "average")),
        Row("It gains from the masks", "combiner", _BLIND),
        Row("Binary masks reject more", "binary", "soft", "SIR"),
        *(Row("The combiner rejects more", "combiner", n, "SIR") for n in (*_MASKS, "average")),
    ]
    return Experiment([task], rows)


def _masks(
    folder: Path, voice: Path, whole: Path, blind: Path, plain: Path, limit: int | None
) -> dict[str, Any]:
    data = Data(voice, limit)
    rate = data.manifest.rate
    ensemble, unseeing, unweighted = (
        alone(estimator([load(path)], data, "vocals"), data) for path in (whole, blind, plain)
    )

    def parts(system: System, mixture: np.ndarray, named: str = "{}") -> Named:
        for name, raw in system.estimators[0].views(mixture, rate).items():
            yield named.format(name), system.finish([raw], mixture, rate)

    def separate(mixture: np.ndarray) -> Named:
        yield "combiner", ensemble.separate(mixture, rate)
        yield from parts(ensemble, mixture)

    def controls(mixture: np.ndarray) -> Named:
        yield _BLIND, unseeing.separate(mixture, rate)
        yield from parts(unweighted, mixture, _PLAIN)

    scores = score(data, controls) | score(data, separate, sir=True)
    return {"scores": scores, "notes": [_quiet_bins(data, ensemble.estimators[0].settings)]}


def _quiet_bins(data: Data, stft: NetworkSettings) -> str:
    shares = []
    for index in data.indices("valid"):
        mixture = torch.tensor(data.track(index)[0][:].T)
        powers = analyse(mixture, stft.n_fft, stft.hop).abs().square().flatten().sort().values
        shares.append(float((powers.cumsum(0) < 0.05 * powers.sum()).float().mean()))
    return f"On `valid`, the quietest {np.mean(shares):.0%} of the bins hold 5% of the energy."

"""Mimilakis et al. (2018): four objectives for the masker and denoiser."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from claims import datasets
from claims.datasets import Data
from claims.networks import estimator, load, training
from claims.rows import NO_SEPARATION, Experiment, Measures, Row
from claims.scoring import alone, each, score
from claims.tasks import Task
from stemloom.audio.stft import analyse
from stemloom.models.mad import MaskingModel, kullback_leibler, noise_to_mask

FLAGS = ("voice",)
_NETWORK = {"n_fft": 1024, "hop": 512, "encoder_bins": 96, "hidden": 64, "sequence": 12}
_STEPS = 4000
_LOOKS = 8  # at the running average, which stands in for a falling learning rate
_TRAINING = {"steps": _STEPS, "frames": 12, "batch_size": 16, "valid_examples": 32}
_TRAINING |= {"schedule": "constant", "average": 0.99}
_TWIN = "`kl_twin`"
_OTHERS = ("`mse`", "`kl_l1`", "`nmr`")
_MASKED = "mask-to-noise ratio"
_FIT = "negative KL"


def experiment(options: Namespace) -> Experiment:
    voice = datasets.voice(options)
    every = max(1, round(_STEPS * options.scale) // _LOOKS)
    steps = [every, _LOOKS // 2 * every, (_LOOKS - 2) * every, _LOOKS * every]
    late, last = steps[-2:]
    tasks = []
    for name in (_TWIN, *_OTHERS):
        changes = {
            "network": _NETWORK | {"denoiser_decay": 0},
            "training": _TRAINING | {"loss": name.strip("`"), "validate_every": every},
        }
        if name == "`nmr`":  # at the others' rate, with no warm-up, its ReLUs shut for good
            changes["training"]["learning_rate"] = 0.0005
        network = training(name, voice, "mad", "vocals", 100, options.scale, changes)
        settings = {"name": name, "steps": steps, "limit": options.tracks}
        tasks.append(Task(f"score {name}", _objective, 10, (voice, network), settings))
    row = partial(Row, measure="SDR of vocals")
    rows = [row("It has learnt", _at(_TWIN, last), NO_SEPARATION)]
    rows += [row("It still learns", _at(name, last), _at(name, late)) for name in (_TWIN, "`mse`")]
    rows += [row("TwinNet leads", _at(_TWIN, step), _at("`mse`", step)) for step in steps]
    rows += [row("TwinNet leads", _at(_TWIN, last), _at(name, last)) for name in _OTHERS[1:]]
    for measure in ("SIR of vocals", _MASKED, _FIT):
        rows += [Row("TwinNet leads", _at(_TWIN, last), _at(n, last), measure) for n in _OTHERS]
    return Experiment(tasks, rows)


def _at(name: str, step: int) -> str:
    return f"{name} at {step:,}"


def _objective(
    folder: Path, voice: Path, trained: Path, name: str, steps: list[int], limit: int | None
) -> dict[str, Any]:
    data = Data(voice, limit)
    systems = {
        _at(name, s): alone(estimator([load(trained, s)], data, "vocals"), data) for s in steps
    }
    last = _at(name, steps[-1])
    scores = score(data, each(systems, data))
    scores |= score(data, each({last: systems[last]}, data), sir=True)
    vocals = data.manifest.sources.index("vocals")
    for index in data.indices("test"):
        mixture, stems = map(np.asarray, data.track(index))
        estimate = systems[last].separate(mixture, data.manifest.rate)[vocals]
        measures = _objectives(estimate, stems[vocals], mixture, data.manifest.rate)
        scores[last][data.manifest.tracks[index].name] |= measures
    middle = np.median([track["SDR of vocals"] for track in scores[last].values()])
    return {"scores": scores, "notes": [f"The median SDR of {last} is {middle:.2f} dB."]}


def _objectives(estimate: np.ndarray, true: np.ndarray, mixture: np.ndarray, rate: int) -> Measures:
    """Equations 6 and 7 over a whole track, in dB and with the other sign, so more is better."""
    signals = torch.from_numpy(np.stack([estimate.T, true.T, mixture.T]))
    estimated, wanted, mixed = analyse(signals, _NETWORK["n_fft"], _NETWORK["hop"]).abs()
    masking = MaskingModel(wanted.shape[-1], rate)
    audible = noise_to_mask(estimated, wanted, masking.inverse_threshold(wanted, mixed))
    divergence = kullback_leibler(estimated, wanted) / mixed.sum()
    return {_MASKED: -float(audible), _FIT: -10 * float(divergence.log10())}

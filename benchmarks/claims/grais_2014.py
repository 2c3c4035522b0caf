"""Grais et al. (2014): energy minimisation under a classifier refines an NMF estimate."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from claims import datasets
from claims.datasets import Data
from claims.networks import estimator, load, training
from claims.rows import NO_SEPARATION, Experiment, Row
from claims.scoring import Named, alone, each, score
from claims.tasks import Task
from stemloom.audio.stft import analyse
from stemloom.models.features import unit
from stemloom.models.nmf_dnn.descent import NmfDescent
from stemloom.models.nmf_dnn.network import Energy, NmfDnn

FLAGS = ("speech", "piano")
_PAPER = "L-BFGS"
_UNMOVED = "no iterations"
_OURS = "descent"
_THREE = "three frames"
_START = "NMF"
_DESCENT = {"steps": 6000, "validate_every": 2000, "valid_examples": 1024}
# All are the estimator `nmf-dnn` with one seed, so they learn the same dictionaries.
_VARIANTS = {
    _PAPER: {
        "network": {"kind": "nmf-dnn", "energy_iterations": 20},
        "training": {"steps": 2000, "layer_steps": 150, "valid_examples": 1024, "passes": 1},
    },
    _OURS: {"training": _DESCENT},
    _THREE: {"network": {"context": 1, "widths": [100, 50, 500]}, "training": _DESCENT},
}
_MEASURES = ("SDR of speech", "SI-SDR of speech", "SIR of speech")


def experiment(options: Namespace) -> Experiment:
    piano = datasets.piano(options)
    tasks = []
    for name, changes in _VARIANTS.items():
        network = training(name, piano, "nmf-dnn", "speech", 60, options.scale, changes)
        settings = {"name": name, "limit": options.tracks}
        tasks.append(Task(f"score {name}", _refine, 50, (piano, network), settings))
    rows = []
    for ratio in datasets.RATIOS:
        at = f"at {ratio} dB"
        row = partial(Row, where=lambda track, _, at=at: track.endswith(f" {at}"))
        rows.append(row(f"It has learnt, {at}", _START, NO_SEPARATION, _MEASURES[0]))
        rows.append(row(f"It beats NMF, {at}", _PAPER, _START, _MEASURES[0]))
        rows.append(row(f"Minimising helps, {at}", _PAPER, _UNMOVED, _MEASURES[0]))
        rows += [row(f"It beats NMF, {at}", _OURS, _START, measure) for measure in _MEASURES]
        rows.append(row(f"Context helps, {at}", _THREE, _OURS, _MEASURES[0]))
    return Experiment(tasks, rows)


def _refine(
    folder: Path, piano: Path, trained: Path, name: str, limit: int | None
) -> dict[str, Any]:
    data = Data(piano, limit)
    rate = data.manifest.rate
    networks = {name: load(trained)}
    if name == _PAPER:
        networks[_UNMOVED] = load(trained, energy_iterations=0)
    systems = {n: alone(estimator([x], data, "speech"), data) for n, x in networks.items()}

    def separate(mixture: np.ndarray) -> Named:
        yield from each(systems, data)(mixture)
        if name == _OURS:
            raw = systems[name].estimators[0].views(mixture, rate)["nmf"]
            yield _START, systems[name].finish([raw], mixture, rate)

    notes = [] if name == _THREE else [_energies(name, networks[name], data)]
    return {"scores": score(data, separate, sir=name == _OURS), "notes": notes}


@torch.no_grad()
def _energies(name: str, network: NmfDnn, data: Data) -> str:
    """Means over the frames of `valid`, weighted by their power."""
    stft = network.settings
    audio = np.concatenate([data.track(index)[1][:, :] for index in data.indices("valid")], 1)
    noise, speech = analyse(torch.tensor(audio[..., 0]), stft.n_fft, stft.hop, stft.taper())
    mixture = (speech + noise).abs()
    norms = mixture.norm(dim=1)[:, None, None] + 1e-12
    weights = norms.flatten().square() / norms.square().sum()
    true = torch.stack([speech.abs(), noise.abs()], 1) / norms
    start = network.dictionaries.plain_masks(mixture) * mixture[:, None] / norms
    summed = start.sum(1)
    if isinstance(network, NmfDescent):
        masks, stacks = network.start(mixture)
        moved = network.descend(masks, stacks)
        end = torch.stack([moved, 1 - moved], 1) * summed[:, None]
        terms = [
            [network.energy(spectra[:, 0] / (spectra.sum(1) + 1e-12), stacks)[0]]
            for spectra in (start, end, true)
        ]
        named = "The energy is"
    else:
        energy = Energy(network.classifier, summed, stft.error_weight, stft.negative_weight)
        end = energy.solve(start, stft.energy_iterations)
        terms = [
            [
                network.classifier.misfit(unit(spectra), torch.eye(2))[0].sum(1),
                stft.error_weight * (spectra.sum(1) - summed).square().sum(1),
            ]
            for spectra in (start, end, true)
        ]
        named = "The classifier's term and the mixture's are"
    sums = [" and ".join(f"{float(weights @ term):.3f}" for term in own) for own in terms]
    gone, away = ((weights @ (x - start).square().sum((1, 2))).sqrt() for x in (end, true))
    return (
        f"*{name}*, on `valid`: {named} {sums[0]} for NMF's estimates, {sums[1]} after minimising, "
        f"and {sums[2]} for the true spectra. The estimates move by {gone:.3f} of the mixture's "
        f"norm, and the true spectra are {away:.3f} away."
    )

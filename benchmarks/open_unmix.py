"""Train the networks of the `openunmix` package on a prepared dataset, by its own recipe.

That is the squared error on magnitudes, Adam, remixed songs with random gains and swapped channels,
inputs standardised per bin, the best weights on `valid`, and one EM step.
"""

import copy
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import torch

import cases
from stemloom.audio.resample import resample, resample_stems
from stemloom.models.features import absolute, moments
from stemloom.store.prepared import PreparedDataset
from stemloom.support.host import cores
from stemloom.training.excerpts import NO_AUGMENTATION, AugmentSettings, Excerpts

# Smaller than its 512 and 16 x 6 s, which get through too few steps in minutes on a CPU.
HIDDEN, BATCH, EXCERPT_SECONDS = 128, 8, 3
_BANDWIDTH = 16000
_VALIDATIONS, _FIXED_BATCHES = 5, 4


def fft_size(rate: int) -> int:
    """4096 at 44.1 kHz, and about as long a window at other rates."""
    return 2 ** round(np.log2(4096 * rate / 44100))


def build(rate: int, channels: int) -> Any:
    n_fft = fft_size(rate)
    heard = min(n_fft // 2, _BANDWIDTH * n_fft // rate) + 1
    return cases.open_unmix().model.OpenUnmix(n_fft // 2 + 1, channels, HIDDEN, max_bin=heard)


def train(folder: Path, seconds: float, seed: int) -> tuple[Callable[..., np.ndarray], list[int]]:
    """A function from a mixture and its rate to stems, and each source's steps.

    As in a Stemloom run, the networks train side by side, with a core each.
    """
    manifest = PreparedDataset(folder).manifest
    sources, rate = manifest.sources, manifest.rate
    lanes = max(n for n in range(1, cores() + 1) if len(sources) % n == 0)
    work = partial(_train_one, folder, seconds * lanes / len(sources), seed, cores() // lanes)
    with ProcessPoolExecutor(lanes, get_context("spawn")) as pool:
        weights, steps = zip(*pool.map(work, range(len(sources))), strict=True)
    networks = {source: build(rate, manifest.channels) for source in sources}
    for network, state in zip(networks.values(), weights, strict=True):
        network.load_state_dict({key: torch.from_numpy(value) for key, value in state.items()})
    n_fft = fft_size(rate)
    separator = cases.open_unmix().model.Separator(
        networks, niter=1, n_fft=n_fft, n_hop=n_fft // 4, nb_channels=manifest.channels
    )
    separator.freeze()

    @torch.no_grad()
    def separate(mixture: np.ndarray, given_rate: int) -> np.ndarray:
        audio = torch.tensor(resample(mixture, given_rate, rate).T)[None]
        stems = separator(audio)[0].transpose(1, 2).numpy()
        return resample_stems(stems, rate, given_rate, len(mixture))

    return separate, list(steps)


def _train_one(
    folder: Path, seconds: float, seed: int, threads: int, source: int
) -> tuple[dict[str, np.ndarray], int]:
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    data = PreparedDataset(folder)
    rate, n_fft = data.manifest.rate, fft_size(data.manifest.rate)
    network, window = build(rate, data.manifest.channels), torch.hann_window(n_fft)
    optimizer = torch.optim.Adam(network.parameters(), 1e-3, weight_decay=1e-5)

    def batch(split: str, number: int) -> list[torch.Tensor]:
        augment = AugmentSettings() if split == "train" else NO_AUGMENTATION
        excerpts = Excerpts(data, split, rate, EXCERPT_SECONDS * rate, augment, seed)
        stems = torch.from_numpy(excerpts.batch(range(number * BATCH, (number + 1) * BATCH)))
        frames = (x.unfold(-1, n_fft, n_fft // 4) for x in (stems.sum(1), stems[:, source]))
        return [absolute(torch.fft.rfft(x * window)).transpose(2, 3) for x in frames]

    def loss(mixture: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
        return torch.nn.functional.mse_loss(network(mixture), target)

    valid = [batch("valid", number) for number in range(_FIXED_BATCHES)]
    mixtures = (batch("train", number)[0] for number in range(_FIXED_BATCHES))
    mean, deviation = moments(x.transpose(2, 3).flatten(0, 2) for x in mixtures)
    network.input_mean.data = -mean[: network.nb_bins]
    network.input_scale.data = 1 / deviation[: network.nb_bins]
    started, step, kept = time.monotonic(), 0, []
    for part in range(1, _VALIDATIONS + 1):
        network.train()
        while time.monotonic() - started < seconds * part / _VALIDATIONS:
            optimizer.zero_grad()
            loss(*batch("train", step)).backward()
            optimizer.step()
            step += 1
        network.eval()
        with torch.no_grad():
            kept.append((sum(loss(*b).item() for b in valid), copy.deepcopy(network.state_dict())))
    best = min(kept, key=lambda pair: pair[0])[1]
    return {key: value.numpy() for key, value in best.items()}, step

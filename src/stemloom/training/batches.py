"""Numbered batches of spectra for one network."""

import time
from collections.abc import Iterator

import torch
from torch import Tensor

from stemloom.data.excerpts import NO_AUGMENTATION, Excerpts
from stemloom.data.prepared import PreparedDataset
from stemloom.files import hash_json
from stemloom.models.base import Network
from stemloom.training.losses import absolute, target_magnitude
from stemloom.training.settings import Job

Batch = tuple[Tensor, Tensor]  # mixture and target magnitudes: (examples, channels, frames, bins)


class Batches:
    def __init__(
        self, dataset: PreparedDataset, split: str, job: Job, network: Network, device: torch.device
    ) -> None:
        stft = self.stft = network.settings
        self.settings, self.device = job.training, device
        self.source = dataset.manifest.sources.index(job.source)
        self.window = torch.hann_window(stft.n_fft, device=device)
        samples = (job.training.frames + 2 * network.context - 1) * stft.hop + stft.n_fft
        augment = job.augment if split == "train" else NO_AUGMENTATION
        # Validation excerpts ignore the seed, so that losses compare across runs.
        seed = job_seed(job) if split == "train" else 0
        rate = stft.rate(dataset.manifest.rate)
        self.excerpts = Excerpts(dataset, split, rate, samples, augment, seed)

    def __getitem__(self, number: int) -> Batch:
        size = self.settings.batch_size
        stems = torch.from_numpy(self.excerpts.batch(range(number * size, (number + 1) * size)))
        stems = stems.to(self.device)
        mixture, source = self._spectrum(stems.sum(1)), self._spectrum(stems[:, self.source])
        magnitude = absolute(mixture)
        return magnitude, target_magnitude(self.settings.loss, mixture, source, magnitude)

    def _spectrum(self, audio: Tensor) -> Tensor:
        return torch.fft.rfft(audio.unfold(-1, self.stft.n_fft, self.stft.hop) * self.window)


class FirstExamples:
    """The batches that hold the first `examples`, to be read in several passes.

    If the first pass takes more than `seconds`, the set ends there for every pass.
    """

    def __init__(self, batches: Batches, examples: int, seconds: float) -> None:
        self.batches, self.seconds = batches, seconds
        self.count = -(-examples // batches.settings.batch_size)

    def __iter__(self) -> Iterator[Batch]:
        deadline, self.seconds = time.monotonic() + self.seconds, float("inf")
        for number in range(self.count):
            yield self.batches[number]
            if time.monotonic() > deadline:
                self.count = number + 1
                return


def job_seed(job: Job) -> int:
    """A seed of its own for each network of a run."""
    return int(hash_json([job.seed, job.member, job.source])[:12], 16)

"""Numbered batches of spectra for one network."""

import math
import time
from collections.abc import Callable, Iterator

import torch
from torch import Tensor

from stemloom.data.excerpts import NO_AUGMENTATION, Excerpts
from stemloom.data.prepared import PreparedDataset
from stemloom.files import hash_json
from stemloom.models.base import Network
from stemloom.training.losses import absolute, target_magnitude
from stemloom.training.ranks import Ranks
from stemloom.training.settings import Job

Batch = tuple[Tensor, Tensor]  # mixture and target magnitudes: (examples, channels, frames, bins)


class Batches:
    def __init__(
        self, dataset: PreparedDataset, split: str, job: Job, network: Network, ranks: Ranks
    ) -> None:
        stft = self.stft = network.settings
        self.settings, self.ranks = job.training, ranks
        self.source = dataset.manifest.sources.index(job.source)
        self.window = torch.hann_window(stft.n_fft, device=ranks.device)
        samples = (job.training.frames + 2 * network.context - 1) * stft.hop + stft.n_fft
        augment = job.augment if split == "train" else NO_AUGMENTATION
        # Validation excerpts ignore the seed, so that losses compare across runs.
        seed = job_seed(job) if split == "train" else 0
        rate = stft.rate(dataset.manifest.rate)
        self.excerpts = Excerpts(dataset, split, rate, samples, augment, seed)

    def part(self, number: int) -> Batch:
        """This rank's examples of the batch."""
        return self._load(self._numbers(number)[self.ranks.index :: self.ranks.count])

    def whole(self, number: int) -> Batch:
        return self._load(self._numbers(number))

    def first(self, examples: int, seconds: float, whole: bool = False) -> "FixedSet":
        """The batches that hold the first `examples`. `whole` is for one rank working alone."""
        count = -(-examples // self.settings.batch_size)
        if whole:
            return FixedSet(self.whole, count, seconds, time.monotonic)
        return FixedSet(self.part, count, seconds, self.ranks.clock)

    def _numbers(self, batch: int) -> range:
        return range(batch * self.settings.batch_size, (batch + 1) * self.settings.batch_size)

    def _load(self, numbers: range) -> Batch:
        stems = torch.from_numpy(self.excerpts.batch(numbers)).to(self.ranks.device)
        mixture, source = self._spectrum(stems.sum(1)), self._spectrum(stems[:, self.source])
        magnitude = absolute(mixture)
        return magnitude, target_magnitude(self.settings.loss, mixture, source, magnitude)

    def _spectrum(self, audio: Tensor) -> Tensor:
        return torch.fft.rfft(audio.unfold(-1, self.stft.n_fft, self.stft.hop) * self.window)


class FixedSet:
    """Batches that are read in several passes.

    If the first pass takes more than `seconds`, the set ends there for every pass.
    """

    def __init__(
        self, load: Callable[[int], Batch], count: int, seconds: float, clock: Callable[[], float]
    ) -> None:
        self.load, self.count, self.seconds, self.clock = load, count, seconds, clock

    def __iter__(self) -> Iterator[Batch]:
        deadline, self.seconds = self.clock() + self.seconds, math.inf
        for number in range(self.count):
            yield self.load(number)
            if deadline < math.inf and self.clock() > deadline:
                self.count = number + 1
                return

    def state_dict(self) -> dict[str, float]:
        return {"count": self.count, "seconds": self.seconds}

    def load_state_dict(self, state: dict[str, float]) -> None:
        self.count, self.seconds = int(state["count"]), state["seconds"]


def job_seed(job: Job) -> int:
    """A seed of its own for each network of a run."""
    return int(hash_json([job.seed, job.member, job.source])[:12], 16)

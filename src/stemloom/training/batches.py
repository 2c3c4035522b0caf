"""Numbered batches for one network."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial, reduce

import numpy as np
import torch
from torch import Tensor

from stemloom.models.base import Batch, Network
from stemloom.models.waveform import WaveformNetwork
from stemloom.store.prepared import PreparedDataset
from stemloom.support.errors import UsageError
from stemloom.support.files import hash_json
from stemloom.support.parallel import keep_to
from stemloom.training.effects import Effects
from stemloom.training.excerpts import NO_AUGMENTATION, Excerpts, share
from stemloom.training.ranks import Ranks
from stemloom.training.reading import Reader
from stemloom.training.settings import Job
from stemloom.training.workers import SLOTS, Workers

_GROUP_FRAMES = 100  # the spectra of so many frames stay in the processor's cache


class Batches:
    """The batches of one stage. Batch n depends on the seed, n and the earlier stages alone.

    An example is an excerpt. For a framewise network it is a frame: a pool of excerpts is turned
    into rows once, and those are dealt out in a random order `passes` times.
    """

    def __init__(
        self,
        dataset: PreparedDataset,
        split: str,
        job: Job,
        network: Network,
        ranks: Ranks,
        songs: tuple[int, int] = (0, 1),
        workers: Workers | None = None,
    ) -> None:
        stft = network.settings
        self.stft = stft
        self.settings = job.training
        self.network = network
        self.ranks = ranks
        names = dataset.manifest.sources
        self.sources = (
            list(range(len(names))) if network.scope == "all" else [names.index(job.source)]
        )
        self.window = torch.from_numpy(stft.taper()).to(ranks.device)
        augment = job.augment if split == "train" else NO_AUGMENTATION
        self.passes = job.training.passes if split == "train" else 1
        # Validation excerpts ignore the seed, so that losses compare across runs.
        seed = job_seed(job) if split == "train" else 0
        frames = job.training.frames + 2 * network.context
        rate = stft.rate(dataset.manifest.rate)
        self.effects = None
        if augment.has_effects:
            self.effects = Effects(augment, stft, rate, frames, seed, names)
        samples = self.effects.samples if self.effects else self._samples(frames)
        if isinstance(network, WaveformNetwork):
            wanted = round((job.training.excerpt_seconds or 0) * rate)
            samples = min(wanted or network.settings.segment, network.settings.segment)
        self._frames = _own_frames(job, network, split)
        split = "train" if job.training.valid_frames else split
        self.excerpts = Excerpts(dataset, split, rate, samples, augment, seed, songs, network.mono)
        self.reader = Reader(
            self.excerpts, None if isinstance(network, WaveformNetwork) else self.effects
        )
        self.workers = workers
        self.waited = 0.0  # seconds
        self._pool: tuple[int, Batch] = (-1, ())
        self._pool_size = max(job.training.pool, -(-job.training.batch_size // len(self._frames)))
        self._mine = slice(ranks.index, None, ranks.count)
        if network.framewise:
            make = partial(self._examples, size=self._pool_size, mine=slice(None))
        else:
            make = partial(self._examples, size=job.training.batch_size, mine=self._mine)
        # Threads that train on a CPU wait for each other, so a loader beside them stalls all.
        self._ahead = Prefetcher(make, ranks.device.type == "cuda" or torch.get_num_threads() == 1)

    def fresh(self, number: int) -> Batch:
        """`part`, for batches that are read once and in order, so that the next can be made now."""
        return self._load(number, self._mine, ahead=True)

    def close(self) -> None:
        """Stop making batches ahead."""
        self._ahead.close()

    def part(self, number: int) -> Batch:
        """This rank's examples of the batch."""
        return self._load(number, self._mine)

    def whole(self, number: int) -> Batch:
        return self._load(number, slice(None))

    def songs(self, part: int, parts: int, frames: int) -> tuple[Tensor, Tensor] | None:
        """Spectra of about `frames` frames, from the middle of each song in one part of them."""
        tracks = share(self.excerpts.tracks, part, parts)
        if not tracks:
            return None
        samples = self._samples(-(-frames // len(tracks)))
        pieces = []
        for track in tracks:
            stems = self.excerpts.dataset.stems(track, self.excerpts.rate)
            start = max(0, (stems.shape[1] - samples) // 2)
            piece = stems[:, start : start + samples].transpose(0, 2, 1)[None]
            short = max(0, self.stft.n_fft - piece.shape[3])
            pieces.append(self._spectra(np.pad(piece, [(0, 0)] * 3 + [(0, short)])))
        mixture, sources = (torch.cat(spectra, -2)[0] for spectra in zip(*pieces, strict=True))
        return mixture, sources

    def first(self, examples: int, seconds: float, whole: bool = False) -> "FixedSet":
        """The batches that hold the first `examples`. `whole` is for one rank working alone."""
        count = -(-examples // self.settings.batch_size)
        if whole:
            return FixedSet(self.whole, count, seconds, time.monotonic)
        return FixedSet(self.part, count, seconds, self.ranks.clock)

    def _samples(self, frames: int) -> int:
        return (frames - 1) * self.stft.hop + self.stft.n_fft

    def _load(self, number: int, mine: slice, ahead: bool = False) -> Batch:
        started = time.perf_counter()
        if self.network.framewise:
            batch = self._deal(number, mine, ahead)
        elif ahead:
            batch = self._ahead(number)
        else:
            batch = self._examples(number, self.settings.batch_size, mine)
        self.waited += time.perf_counter() - started
        return batch

    def _deal(self, number: int, mine: slice, ahead: bool) -> Batch:
        """Frames from a pool."""
        size = self.settings.batch_size
        rows = self._pool_size * len(self._frames)
        turn, place = divmod(number, rows // size)
        pool = turn // self.passes
        if self._pool[0] != pool:
            make = self._ahead if ahead else self._ahead.make
            self._pool = pool, make(pool)
        order = np.random.default_rng([self.excerpts.seed, turn, 1]).permutation(rows)
        dealt = order[place * size : (place + 1) * size][mine]
        excerpt, frame = np.divmod(dealt, len(self._frames))
        chosen = torch.from_numpy(excerpt * self.settings.frames + self._frames[frame])
        return tuple(values.index_select(0, chosen.to(values.device)) for values in self._pool[1])

    @torch.no_grad()
    def _examples(self, number: int, size: int, mine: slice) -> Batch:
        coming = [range(n * size, (n + 1) * size)[mine] for n in range(number, number + SLOTS)]
        numbers = coming[0]
        if not (self.workers and self.workers.ready()):
            return self._finish(lambda group: self.reader(numbers[group]), len(numbers))
        with self.workers.reading(self.reader, coming) as stems:
            return self._finish(stems.__getitem__, len(numbers), lent=True)

    def _finish(self, read: Callable[[slice], np.ndarray], count: int, lent: bool = False) -> Batch:
        """The network's examples from what the reader gives. None refers to memory that is lent."""
        if isinstance(self.network, WaveformNetwork):
            stems = torch.from_numpy(read(slice(None))).to(self.ranks.device, copy=lent)
            return self.network.example(stems.sum(1), stems)
        if not self.effects:
            return self.network.example(*self._spectra(read(slice(None))))
        size = max(1, _GROUP_FRAMES // self.effects.frames)
        groups = []
        for start in range(0, count, size):
            stems = torch.from_numpy(read(slice(start, start + size))).to(self.ranks.device)
            wanted = stems if len(self.sources) == stems.shape[1] else stems[:, self.sources]
            groups.append(self.network.example(_mix(stems), wanted))
        return tuple(torch.cat(parts) for parts in zip(*groups, strict=True))

    def _spectra(self, audio: np.ndarray) -> tuple[Tensor, Tensor]:
        stems = torch.from_numpy(audio).to(self.ranks.device)
        if len(self.sources) == stems.shape[1]:
            sources = self._spectrum(stems)
            return _mix(sources), sources
        return self._spectrum(stems.sum(1)), self._spectrum(stems[:, self.sources])

    def _spectrum(self, audio: Tensor) -> Tensor:
        return torch.fft.rfft(audio.unfold(-1, self.stft.n_fft, self.stft.hop) * self.window)


class Prefetcher:
    """Numbered items, of which the one after the last that was asked for is made ahead."""

    def __init__(self, make: Callable[[int], Batch], ahead: bool) -> None:
        self.make = make
        self.ahead = ahead
        self._worker = ThreadPoolExecutor(1, initializer=keep_to, initargs=(1,))
        self._made: dict[int, Future[Batch]] = {}

    def __call__(self, number: int) -> Batch:
        if not self.ahead:
            return self.make(number)
        wanted = (number, number + 1)
        self._made = {n: self._made.get(n) or self._worker.submit(self.make, n) for n in wanted}
        return self._made[number].result()

    def close(self) -> None:
        """Return once nothing reads the network any more."""
        self._worker.shutdown(cancel_futures=True)


class FixedSet:
    """Batches that are read in several passes.

    If the first pass takes more than `seconds`, the set ends there for every pass.
    """

    def __init__(
        self, load: Callable[[int], Batch], count: int, seconds: float, clock: Callable[[], float]
    ) -> None:
        self.load = load
        self.count = count
        self.seconds = seconds
        self.clock = clock
        self.wanted = count

    def __iter__(self) -> Iterator[Batch]:
        deadline = self.clock() + self.seconds
        self.seconds = math.inf
        for number in range(self.count):
            yield self.load(number)
            if deadline < math.inf and self.clock() > deadline:
                self.count = number + 1
                return

    def state_dict(self) -> dict[str, float]:
        return {"count": self.count, "seconds": self.seconds}

    def load_state_dict(self, state: dict[str, float]) -> None:
        self.count = int(state["count"])
        self.seconds = state["seconds"]


def _own_frames(job: Job, network: Network, split: str) -> np.ndarray:
    """The places in an excerpt that a split uses. Under `valid_frames` the two share none."""
    frames = job.training.frames
    held = job.training.valid_frames
    if not held:
        return np.arange(frames)
    moving = job.augment.random_chunks or job.augment.has_effects
    if moving or frames < 2 or not network.framewise:
        raise UsageError(
            f"estimators.{job.member}.training.valid_frames needs a network that trains on single "
            "frames, two or more per excerpt, with no random_chunks or effects. Set it to null."
        )
    count = min(max(round(held * frames), 1), frames - 1)
    order = np.random.default_rng(0).permutation(frames)
    return order[count:] if split == "train" else order[:count]


def _mix(stems: Tensor) -> Tensor:
    """The sum of complex spectra over their second axis. `sum` is slow on them."""
    return reduce(torch.add, stems.unbind(1))


def portions(batch: Batch, count: int) -> list[tuple[Batch, float]]:
    """The batch in so many parts that go through the network in turn, each with its share."""
    if count == 1:
        return [(batch, 1.0)]
    parts = zip(*(values.chunk(count) for values in batch), strict=True)
    return [(part, len(part[0]) / len(batch[0])) for part in parts]


def job_seed(job: Job) -> int:
    """A seed of its own for each network of a run."""
    return int(hash_json([job.seed, job.member, job.source])[:12], 16)

"""A member that separates a whole song in its network's own segments, and not in our chunks."""

from collections.abc import Iterator
from contextlib import nullcontext
from itertools import chain

import numpy as np
import torch
from torch import Tensor, nn

from stemloom.audio.signal_files import stems_on_disk
from stemloom.audio.signals import Audio, Stems, blocks
from stemloom.audio.spool import Spool, resampled_blocks, resampled_stream
from stemloom.models.devices import has_bfloat16
from stemloom.models.outside.kernels import Kernels
from stemloom.models.waveform import LEAST_DEVIATION, WaveformNetwork
from stemloom.separation.estimator import Estimator
from stemloom.support.heap import reusing_memory
from stemloom.support.host import cores
from stemloom.support.parallel import side_by_side, workers

_LARGE = 5_000_000  # parameters


class SegmentedEstimator(Estimator):
    in_chunks = False

    def __init__(
        self, network: WaveformNetwork, data_rate: int, device: torch.device, mixed: bool = False
    ) -> None:
        self.network = network
        super().__init__([network], data_rate, device, mixed)

    @property
    def is_large(self) -> bool:
        """Whether its time goes into large products."""
        size = sum(parameter.numel() for parameter in self.network.parameters())
        return self.network.mostly_products and size >= _LARGE

    @property
    def gains_from_bfloat16(self) -> bool:
        return self.is_large and self.device.type == "cpu" and has_bfloat16(self.device)

    @property
    def _gains_from_workers(self) -> bool:
        """Two cores share large products as well as they share segments, in half the memory."""
        recurrent = any(isinstance(layer, nn.RNNBase) for layer in self.network.modules())
        shared = self.is_large and not recurrent and cores() <= 2
        return self.device.type == "cpu" and not shared

    def estimate(self, mixture: Audio, rate: int) -> Stems:
        return stems_on_disk(self.pieces(mixture, rate), len(mixture))

    def pieces(self, mixture: Audio, rate: int) -> Iterator[np.ndarray]:
        """Raw estimates (sources, samples, channels) that lie end to end."""
        if rate == self.rate:
            return self._at_own_rate(mixture)
        sources = self.network.outputs
        channels = mixture.shape[1]
        audio = Spool(channels, resampled_blocks(mixture, rate, self.rate))
        wide = (np.concatenate(list(piece), 1) for piece in self._at_own_rate(audio))
        shape = len(audio), sources * channels
        back = resampled_stream(wide, shape, self.rate, rate, len(mixture))
        return (x.reshape(len(x), sources, channels).swapaxes(0, 1) for x in back if len(x))

    def _at_own_rate(self, audio: Audio) -> Iterator[np.ndarray]:
        mean, scale = _statistics(audio) if self.network.settings.normalise else (0.0, 1.0)
        on_processor = self.device.type == "cpu"

        def read(start: int, stop: int) -> Tensor:
            rows = np.zeros((audio.shape[1], stop - start), np.float32)
            first = max(start, 0)
            last = min(stop, len(audio))
            if first < last:
                rows[:, first - start : last - start] = (audio[first:last].T - mean) / scale
            return torch.from_numpy(rows).to(self.device)

        @torch.inference_mode()
        def run(start: int) -> tuple[np.ndarray, np.ndarray]:
            with Kernels(self.mixed) if on_processor else nullcontext():
                heads, weights = self.network.separate_segment(read, len(audio), start)
            return (heads * weights).cpu().numpy(), weights.cpu().numpy()

        starts = self.network.segment_starts(len(audio))
        done = 0
        even = len(starts) // workers() * workers() if self._gains_from_workers else 0
        results = chain(side_by_side(run, starts[:even]), map(run, starts[even:]))
        with reusing_memory() if on_processor else nullcontext():
            for heads in _overlap_add(starts, results, len(audio)):
                mixture = torch.tensor(audio[done : done + heads.shape[-1]].T)
                done += heads.shape[-1]
                stems = self.network.route(torch.from_numpy(heads * scale + mean), mixture)
                yield stems.numpy().transpose(0, 2, 1)


def _statistics(audio: Audio) -> tuple[float, float]:
    """The mean and the deviation of the whole song's downmix."""
    mean = sum(block.sum(dtype=float) for block in blocks(audio)) / np.prod(audio.shape)
    monos = (block.sum(1, dtype=float) / audio.shape[1] for block in blocks(audio))
    variance = sum(np.square(mono - mean).sum() for mono in monos) / max(1, len(audio) - 1)
    return float(mean), float(np.sqrt(variance)) + LEAST_DEVIATION


def _overlap_add(
    starts: list[int], results: Iterator[tuple[np.ndarray, np.ndarray]], samples: int
) -> Iterator[np.ndarray]:
    """Weighted segments with their weights -> each stretch, once no later segment reaches it."""
    done = 0
    held = list[tuple[int, np.ndarray, np.ndarray]]()
    ends = [*starts[1:], samples]
    for start, following, (heads, weights) in zip(starts, ends, results, strict=True):
        held.append((start, heads, weights))
        end = min(following, samples)
        if end <= done:
            continue
        total = np.zeros((*heads.shape[:2], end - done), np.float32)
        weight = np.zeros(end - done, np.float32)
        for first, *parts in held:
            own = slice(max(0, done - first), end - first)
            for target, part in zip((total, weight), parts, strict=True):
                place = max(0, first - done)
                part = part[..., own]
                target[..., place : place + part.shape[-1]] += part
        yield total / np.where(weight > 0, weight, 1)
        done = end
        held = [each for each in held if each[0] + len(each[2]) > end]

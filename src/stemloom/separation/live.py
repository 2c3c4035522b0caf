"""A causal network on a stream, frame by frame, at whatever rate the stream has.

Nothing is resampled, as that would add delay. A window of the same duration has the same bins at
any rate, so the network takes those that it knows. Bins above them get the mean mask of its top
cells.
"""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from stemloom.audio.signal_files import stems_on_disk
from stemloom.audio.signals import Audio, Stems, blocks
from stemloom.audio.stft import make_window
from stemloom.filters.on_device import power_of
from stemloom.models.bandsplit.cells import pool, spread
from stemloom.models.causal import Causal, State
from stemloom.separation.estimator import Estimator

_MOST_FRAMES = 512  # of all channels at once, which then stay in the processor's cache


class CausalEstimator(Estimator):
    in_chunks = False

    def __init__(self, network: Causal, data_rate: int, device: torch.device) -> None:
        super().__init__([network], data_rate, device)
        self.network = network

    def estimate(self, mixture: Audio, rate: int) -> Stems:
        return stems_on_disk(self.pieces(mixture, rate), len(mixture))

    def pieces(self, mixture: Audio, rate: int) -> Iterator[np.ndarray]:
        """Raw estimates (sources, samples, channels) that lie end to end."""
        stream = FrameStream(self, rate, mixture.shape[1])
        for block in blocks(mixture):
            yield from stream.push(block)
        yield from stream.flush()


class FrameStream:
    """A sample is ready once the second frame that holds it is whole."""

    def __init__(self, estimator: CausalEstimator, rate: int, channels: int) -> None:
        device = estimator.device
        self.network = estimator.network
        self.hop = self.network.settings.hop_at(rate)
        self.delay = 2 * self.hop  # samples
        self.windows = [w.to(device) for w in windows(self.network, self.hop)]
        self.state = self.network.start(channels, device)
        self.tail = torch.zeros(estimator.sources, channels, self.hop, device=device)
        self.held = np.zeros((self.hop, channels), np.float32)  # the first frame begins in silence
        self.early = self.hop  # samples to come out that lie before the start
        self.owed = 0

    def push(self, block: np.ndarray) -> list[np.ndarray]:
        """(samples, channels) -> pieces (sources, samples, channels)."""
        self.owed += len(block)
        return self._advance(block)

    def flush(self) -> list[np.ndarray]:
        return self._advance(np.zeros((2 * self.hop, self.held.shape[1]), np.float32))

    def _advance(self, block: np.ndarray) -> list[np.ndarray]:
        hop = self.hop
        audio = np.concatenate([self.held, block], dtype=np.float32)
        frames = len(audio) // hop - 1
        size = max(1, _MOST_FRAMES // audio.shape[1])
        pieces = []
        for first in range(0, frames, size):
            last = min(first + size, frames)
            piece = self._separate(audio[first * hop : (last + 1) * hop])
            pieces.append(piece[:, self.early : self.early + self.owed])
            self.owed -= pieces[-1].shape[1]
            self.early = 0
        self.held = audio[frames * hop :].copy()
        return [piece for piece in pieces if piece.size]

    @torch.inference_mode()
    def _separate(self, audio: np.ndarray) -> np.ndarray:
        """The stems of all but the last hop."""
        hop = self.hop
        analysis, synthesis = self.windows
        signals = torch.tensor(audio.T, device=analysis.device)
        spectrum = torch.fft.rfft(signals.unfold(1, 2 * hop, hop) * analysis)
        masks, self.state = masks_of(self.network, power_of(spectrum), self.state)
        frames = torch.fft.irfft(masks * spectrum, 2 * hop) * synthesis
        tails = torch.cat([self.tail[:, :, None], frames[..., hop:]], 2)
        self.tail = tails[:, :, -1]
        return (tails[:, :, :-1] + frames[..., :hop]).flatten(2).transpose(1, 2).cpu().numpy()


def masks_of(network: Causal, power: Tensor, state: State) -> tuple[Tensor, State]:
    """(channels, frames, any number of bins) -> masks (sources, channels, frames, those bins)."""
    settings = network.settings
    extra = int(power.shape[2]) - settings.bins
    known = torch.nn.functional.pad(power, (0, -extra)) if extra else power
    cells, state = network.step(pool(known, settings.fine_bins), state)
    cells = cells.permute(2, 0, 1, 3)
    masks = spread(cells, settings.bins, settings.fine_bins)
    if extra > 0:
        top = cells[..., -max(1, network.cells // 4) :].mean(3, True)
        return torch.cat([masks, top.expand(-1, -1, -1, extra)], 3), state
    return masks[..., : power.shape[2]], state


def windows(network: Causal, hop: int) -> tuple[Tensor, Tensor]:
    """For analysis and for synthesis. Their products add up to one where frames overlap."""
    analysis = torch.from_numpy(make_window(2 * hop, network.settings.window))
    return analysis, analysis / (analysis.square() + analysis.roll(hop).square())

"""A member of a blend: its networks, with their own rate and STFT."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from stemloom.audio.resample import resample, resample_stems
from stemloom.audio.signals import Audio, Named, Stems
from stemloom.audio.stft import analyse, synthesis_pieces
from stemloom.models.base import Network
from stemloom.models.devices import has_bfloat16
from stemloom.models.magnitude import MagnitudeNetwork
from stemloom.separation.blending import Piece, add_weighted
from stemloom.separation.chunking import each_on_disk, on_disk

_LARGE = 500_000  # parameters


class Estimator:
    """`networks` is one for all sources or one per source. None stands for what remains.

    `mixed` allows bfloat16.
    """

    in_chunks = True  # or it goes through a song in steps of its own

    def __init__(
        self,
        networks: Sequence[Network | None],
        data_rate: int,
        device: torch.device,
        mixed: bool = False,
    ) -> None:
        self.networks = [network.to(device).eval() for network in networks if network]
        self.remainder = list(networks).index(None) if None in networks else None
        self.sources = len(networks) if len(networks) > 1 else self.networks[0].outputs
        self.settings = self.networks[0].settings
        self.device = device
        self.rate = self.settings.rate(data_rate)
        self.speakers = self.networks[0].speakers
        self.mixed = mixed and self.gains_from_bfloat16

    @property
    def gains_from_bfloat16(self) -> bool:
        """Whether it is large, is mostly matrix products, and has hardware for them."""
        network = self.networks[0]
        large = sum(parameter.numel() for parameter in network.parameters()) >= _LARGE
        return large and isinstance(network, MagnitudeNetwork) and has_bfloat16(self.device)

    def estimate(self, mixture: Audio, rate: int) -> Stems:
        """(samples, channels) -> raw estimates (sources, samples, channels) at the same rate."""

        def process(chunk: slice) -> np.ndarray:
            return self.estimate_of(mixture[chunk], rate)

        return on_disk(process, len(mixture), rate, self.speakers)

    def estimate_of(self, chunk: np.ndarray, rate: int) -> np.ndarray:
        audio = resample(chunk, rate, self.rate)
        total = self.silence(audio)
        self.add_to(total, audio, np.ones(self.sources))
        return resample_stems(total, self.rate, rate, len(chunk))

    @torch.inference_mode()
    def add_to(self, total: np.ndarray, audio: np.ndarray, weights: np.ndarray) -> None:
        """Add its weighted estimates for one chunk at its own rate. `silence` makes the `total`."""
        spectrum = self._analyse(audio)

        def run(number: int) -> Iterator[Tensor]:
            with torch.autocast(self.device.type, torch.bfloat16, enabled=self.mixed):
                return self.networks[number].separate_in_blocks(spectrum)

        add_weighted(total, self._pieces(audio, run, weights != 0), weights)

    def silence(self, audio: np.ndarray) -> np.ndarray:
        """(sources, samples, channels), with each channel in one piece of memory."""
        return np.zeros((self.sources, *audio.T.shape), np.float32).transpose(0, 2, 1)

    def views(self, mixture: Audio, rate: int) -> dict[str, Stems]:
        """Raw estimates from each of `Network.views`."""
        return each_on_disk(lambda chunk: self.views_of(mixture[chunk], rate), len(mixture), rate)

    @torch.inference_mode()
    def views_of(self, chunk: np.ndarray, rate: int) -> Named:
        if type(self.networks[0]).views is Network.views:
            return
        audio = resample(chunk, rate, self.rate)
        spectrum = self._analyse(audio)
        for view in zip(*(network.views(spectrum) for network in self.networks), strict=True):
            total = self.silence(audio)
            blocks = [[images] for _, images in view]
            weights = np.ones(self.sources)
            add_weighted(total, self._pieces(audio, blocks.__getitem__, weights != 0), weights)
            yield view[0][0], resample_stems(total, self.rate, rate, len(chunk))

    def _analyse(self, audio: np.ndarray) -> Tensor:
        signals = torch.tensor(audio.T, device=self.device)
        return analyse(signals, self.settings.n_fft, self.settings.hop, self.settings.taper())

    def _pieces(
        self, audio: np.ndarray, run: Callable[[int], Iterable[Tensor]], wanted: np.ndarray
    ) -> Iterator[Piece]:
        """They add up to the `wanted` estimates. `run` gives a numbered network's spectra."""
        transform = self.settings.n_fft, self.settings.hop, len(audio), self.settings.taper()
        estimated = np.flatnonzero(np.arange(self.sources) != self.remainder)
        rest = self.remainder if self.remainder is not None and wanted[self.remainder] else None
        if rest is not None:
            yield rest, slice(None), audio
        for number, sources in enumerate(np.split(estimated, len(self.networks))):
            if rest is None and not wanted[sources].any():
                continue
            for span, piece in synthesis_pieces(run(number), *transform):
                for source, stem in zip(sources, piece.cpu().numpy(), strict=True):
                    yield source, span, stem.T
                    if rest is not None:
                        yield rest, span, -stem.T

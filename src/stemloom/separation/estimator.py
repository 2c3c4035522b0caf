"""A member of a blend: its networks, with their own rate and STFT."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from stemloom.audio.resample import resample, resample_stems
from stemloom.audio.signals import Audio, Stems
from stemloom.audio.stft import analyse, synthesise
from stemloom.models.base import Network
from stemloom.models.devices import has_bfloat16
from stemloom.models.magnitude import MagnitudeNetwork
from stemloom.separation.chunking import each_on_disk, on_disk

_LARGE = 500_000  # parameters


class Estimator:
    """`networks` is one for all sources or one per source. None stands for what remains.

    `mixed` allows bfloat16.
    """

    def __init__(
        self,
        networks: Sequence[Network | None],
        data_rate: int,
        device: torch.device,
        mixed: bool = False,
    ) -> None:
        self.networks = [network.to(device).eval() for network in networks if network]
        self.remainder = list(networks).index(None) if None in networks else None
        self.settings, self.device = self.networks[0].settings, device
        self.rate = self.settings.rate(data_rate)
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
            estimates = self.at_own_rate(resample(mixture[chunk], rate, self.rate))
            return resample_stems(estimates, self.rate, rate, chunk.stop - chunk.start)

        return on_disk(process, len(mixture), rate)

    @torch.inference_mode()
    def at_own_rate(self, audio: np.ndarray) -> np.ndarray:
        """`estimate` for one chunk that needs no resampling."""
        spectrum = self._analyse(audio)

        def run(network: Network) -> Tensor:
            with torch.autocast(self.device.type, torch.bfloat16, enabled=self.mixed):
                return network.separate(spectrum)

        return self._synthesise(map(run, self.networks), audio)

    @torch.inference_mode()
    def views(self, mixture: Audio, rate: int) -> dict[str, Stems]:
        """Raw estimates from each of `Network.views`."""
        if type(self.networks[0]).views is Network.views:
            return {}

        def process(chunk: slice) -> Iterator[tuple[str, np.ndarray]]:
            spectrum = self._analyse(audio := resample(mixture[chunk], rate, self.rate))
            for view in zip(*(network.views(spectrum) for network in self.networks), strict=True):
                raw = self._synthesise([images for _, images in view], audio)
                yield view[0][0], resample_stems(raw, self.rate, rate, chunk.stop - chunk.start)

        return each_on_disk(process, len(mixture), rate)

    def _analyse(self, audio: np.ndarray) -> Tensor:
        signals = torch.tensor(audio.T, device=self.device)
        return analyse(signals, self.settings.n_fft, self.settings.hop, self.settings.taper())

    def _synthesise(self, parts: Iterable[Tensor], mixture: np.ndarray) -> np.ndarray:
        transform = self.settings.n_fft, self.settings.hop, len(mixture), self.settings.taper()
        stems = [stem for part in parts for stem in synthesise(part, *transform).cpu().numpy()]
        if self.remainder is not None:
            stems.insert(self.remainder, mixture.T - sum(stems))
        return np.stack(stems).transpose(0, 2, 1)

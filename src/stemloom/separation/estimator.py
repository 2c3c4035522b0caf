"""A member of a blend: its networks, with their own rate and STFT."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from stemloom.audio.resample import resample
from stemloom.audio.stft import istft, stft
from stemloom.models.base import Network
from stemloom.separation.chunking import in_chunks


class Estimator:
    """`networks` is one for all sources or one per source. None stands for what remains."""

    def __init__(
        self, networks: Sequence[Network | None], data_rate: int, device: torch.device
    ) -> None:
        self.networks = [network.to(device).eval() for network in networks if network]
        self.remainder = list(networks).index(None) if None in networks else None
        self.settings, self.device = self.networks[0].settings, device
        self.rate = self.settings.rate(data_rate)
        self._transform = self.settings.n_fft, self.settings.hop

    def estimate(self, mixture: np.ndarray, rate: int) -> np.ndarray:
        """(samples, channels) -> raw estimates (sources, samples, channels) at the same rate."""

        @torch.inference_mode()
        def process(chunk: slice) -> np.ndarray:
            spectrum = self._analyse(mixture[chunk], rate)
            images = [network.separate(spectrum) for network in self.networks]
            return self._synthesise(images, spectrum, len(mixture[chunk]), rate)

        return in_chunks(process, len(mixture), rate)

    def views(self, mixture: np.ndarray, rate: int) -> dict[str, np.ndarray]:
        """Raw estimates from each of `Network.views`."""
        names: list[str] = []

        @torch.inference_mode()
        def process(chunk: slice) -> np.ndarray:
            spectrum, samples = self._analyse(mixture[chunk], rate), len(mixture[chunk])
            estimates = [np.empty((0, *mixture[chunk].shape), np.float32)]
            names.clear()
            for view in zip(*(network.views(spectrum) for network in self.networks), strict=True):
                names.append(view[0][0])
                estimates.append(self._synthesise([v for _, v in view], spectrum, samples, rate))
            return np.concatenate(estimates)

        stacked = in_chunks(process, len(mixture), rate)
        return dict(zip(names, np.split(stacked, len(names)), strict=True)) if names else {}

    def _analyse(self, mixture: np.ndarray, rate: int) -> Tensor:
        spectrum = stft(resample(mixture, rate, self.rate), *self._transform, self.settings.taper())
        return torch.from_numpy(spectrum.transpose(2, 0, 1)).to(self.device)

    def _synthesise(
        self, parts: list[Tensor], mixture: Tensor, samples: int, rate: int
    ) -> np.ndarray:
        images = [image for part in parts for image in part]
        if self.remainder is not None:
            images.insert(self.remainder, mixture - sum(images))
        own_samples, window = -(-samples * self.rate // rate), self.settings.taper()
        estimates = []
        for image in images:
            audio = istft(
                image.cpu().numpy().transpose(1, 2, 0), *self._transform, own_samples, window
            )
            estimates.append(resample(audio, self.rate, rate, samples))
        return np.stack(estimates)

"""A member of a blend: one network per source, with its own rate and STFT."""

import numpy as np
import torch

from stemloom.audio.resample import resample
from stemloom.audio.stft import istft, stft
from stemloom.models.base import Network
from stemloom.separation.chunking import in_chunks


class Estimator:
    def __init__(self, networks: list[Network], data_rate: int, device: torch.device) -> None:
        self.networks = [network.to(device).eval() for network in networks]
        self.settings, self.device = networks[0].settings, device
        self.rate = self.settings.rate(data_rate)

    def estimate(self, mixture: np.ndarray, rate: int) -> np.ndarray:
        """(samples, channels) -> raw estimates (sources, samples, channels) at the same rate."""
        return in_chunks(lambda chunk: self._estimate(mixture[chunk], rate), len(mixture), rate)

    def _estimate(self, mixture: np.ndarray, rate: int) -> np.ndarray:
        n_fft, hop = self.settings.n_fft, self.settings.hop
        audio = resample(mixture, rate, self.rate)
        spectrum = stft(audio, n_fft, hop)
        magnitude = np.abs(spectrum)
        phase = spectrum / np.maximum(magnitude, 1e-20)
        estimates = []
        for network in self.networks:
            estimate = istft(self._run(network, magnitude) * phase, n_fft, hop, len(audio))
            estimates.append(resample(estimate, self.rate, rate, len(mixture)))
        return np.stack(estimates)

    @torch.inference_mode()
    def _run(self, network: Network, magnitude: np.ndarray) -> np.ndarray:
        """(frames, bins, channels) in and out, for any number of channels.

        They go through in groups of the network's own count; the last one fills up its group.
        """
        channels = magnitude.shape[2]
        order = np.arange(-(-channels // network.channels) * network.channels).clip(
            max=channels - 1
        )
        groups = torch.from_numpy(magnitude.transpose(2, 0, 1)[order]).to(self.device)
        groups = torch.nn.functional.pad(groups, (0, 0, network.context, network.context))
        output = network(groups.unflatten(0, (-1, network.channels))).flatten(0, 1)
        output[channels - 1] = output[channels - 1 :].mean(0)
        return output[:channels].cpu().numpy().transpose(1, 2, 0)

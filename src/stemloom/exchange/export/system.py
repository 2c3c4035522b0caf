"""`separation.system` at the networks' own rate: chunks, members, their blend and the filter."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import onnx
import torch
from torch import Tensor
from torch.nn.functional import pad

from stemloom.exchange.export.filters import filtered, filtered_open_unmix
from stemloom.exchange.export.spectra import Complex, analyse, synthesise
from stemloom.exchange.export.tracing import Tracer
from stemloom.models.bandsplit.network import BandSplit
from stemloom.models.base import Network
from stemloom.models.features import triangle
from stemloom.models.outside.open_unmix import OpenUnmix
from stemloom.models.waveform import LEAST_DEVIATION, WaveformNetwork
from stemloom.separation.bundle import BundleManifest
from stemloom.separation.chunking import CHUNK_SECONDS, OVERLAP_SECONDS
from stemloom.separation.estimator import Estimator
from stemloom.separation.system import System
from stemloom.support.errors import StemloomError

# Shorter than any segment, and of fewer frames than any sequence, so a trace sees just one of each.
_EXAMPLE_SAMPLES = 3

Work = Callable[[Tensor], Tensor]


def trace_system(system: System, manifest: BundleManifest, rate: int) -> onnx.ModelProto:
    tracer = Tracer()
    example = torch.ones(manifest.channels, _EXAMPLE_SAMPLES)
    on_songs: list[tuple[Work, Tensor]] = []
    on_chunks: list[tuple[Work, Tensor]] = []
    members = zip(manifest.members, system.estimators, strict=True)
    for member, estimator in members:
        if not any(member.weights):
            continue
        weights = torch.tensor(member.weights)[:, None, None]
        for network in estimator.networks:
            network.requires_grad_(False)  # a trace then takes the weights as constants
        first = estimator.networks[0]
        try:
            if isinstance(first, WaveformNetwork):
                on_songs.append((_on_waveforms(tracer, first, example), weights))
            else:
                on_chunks.append((_on_spectra(tracer, estimator, example), weights))
        except Exception as error:  # a plug-in's code may raise anything
            raise StemloomError(
                f"The member '{member.name}' cannot be exported: {cause_of(error)}."
            ) from error
    most = CHUNK_SECONDS * rate
    overlap = OVERLAP_SECONDS * rate

    def beside_estimates(song: Tensor) -> Tensor:
        """The blend of the members that need the whole song goes into the chunks with it."""
        parts = [work(song) * weights for work, weights in on_songs]
        return torch.cat([song[None], sum(parts[1:], parts[0])]) if parts else song[None]

    def plan(start: Tensor, samples: Tensor) -> tuple[Tensor, Tensor]:
        left = samples - start
        half = ((left + overlap + 1) // 2).clamp(max=most)
        end = start + torch.where(left <= most, left, half)
        return end, end - overlap

    def separate(chunk: Tensor) -> tuple[Tensor, Tensor]:
        mixture = chunk[0]
        parts = [work(mixture) * weights for work, weights in on_chunks]
        if on_songs:
            parts.append(chunk[1:])
        stems = filtered(sum(parts[1:], parts[0]), mixture, system.filter, rate)
        return stems, triangle(chunk.shape[-1]).clamp(max=overlap + 1)

    in_chunks = tracer.in_segments(separate, plan, beside_estimates(example))
    return tracer.model(lambda song: in_chunks(beside_estimates(song)), example)


def cause_of(error: Exception) -> str:
    """The first sentence of what torch or ONNX Runtime has to say."""
    line = str(error).strip().partition("\n")[0].rpartition("Status Message: ")[2]
    return line.partition(". ")[0].rstrip(".")[:200] or type(error).__name__


def _on_spectra(tracer: Tracer, estimator: Estimator, example: Tensor) -> Work:
    """A chunk (channels, samples) -> raw estimates (sources, channels, samples)."""
    hop = estimator.settings.hop
    window = torch.from_numpy(estimator.settings.taper())
    spectrum = analyse(example, hop, window)
    networks = [_in_sequences(tracer, network, spectrum) for network in estimator.networks]

    def estimate(mixture: Tensor) -> Tensor:
        spectrum = analyse(mixture, hop, window)
        stems = [synthesise(run(spectrum), hop, window, mixture.shape[-1]) for run in networks]
        if estimator.remainder is not None:
            stems.insert(estimator.remainder, mixture - sum(stems[1:], stems[0]))
        return torch.cat(stems)

    return tracer.function(estimate, example)


def _in_sequences(tracer: Tracer, network: Network, example: Complex) -> Callable[[Any], Any]:
    """`Network.separate`, with the loop that `BandSplit` has in Python."""
    if not isinstance(network, BandSplit) or not network.settings.sequence:
        return network.separate
    length = network.settings.sequence

    def packed(spectrum: Any) -> Tensor:
        return torch.stack([spectrum.real, spectrum.imag])

    def unpacked(parts: Tensor) -> Any:
        return Complex(parts[0], parts[1])

    def plan(start: Tensor, frames: Tensor) -> tuple[Tensor, Tensor]:
        return start + length, torch.minimum(start + length - length // 4, frames - length)

    def separate(parts: Tensor) -> tuple[Tensor, Tensor]:
        return packed(network.separate(unpacked(parts))), triangle(parts.shape[-2])[:, None]

    loop = tracer.in_segments(separate, plan, packed(example), axis=-2)
    return lambda spectrum: unpacked(loop(packed(spectrum)))


def _on_waveforms(tracer: Tracer, network: WaveformNetwork, example: Tensor) -> Work:
    """A song (channels, samples) -> raw estimates, as in `separation.segments`."""
    if isinstance(network, OpenUnmix):
        network = copy(network)  # the original is what the file is checked against
        network.call = partial(filtered_open_unmix, network)  # type: ignore[method-assign]

    def plan(start: Tensor, samples: Tensor) -> tuple[Tensor, Tensor]:
        return start + network.settings.segment, start + network.stride()

    def separate(segment: Tensor) -> tuple[Tensor, Tensor]:
        samples = segment.shape[-1]

        def read(start: int, stop: int) -> Tensor:
            return pad(segment, (0, stop - samples)).reshape(len(segment), stop)

        heads, weights = network.separate_segment(read, samples, 0)
        return heads[..., :samples], weights[:samples]

    heads_of = tracer.in_segments(separate, plan, example)

    def estimate(song: Tensor) -> Tensor:
        if not network.settings.normalise:
            return network.route(heads_of(song), song)
        mean = song.mean()
        degrees = torch.as_tensor(song.shape[-1] - 1).clamp(min=1)
        variance = (song.mean(0) - mean).square().sum() / degrees
        scale = variance.sqrt() + LEAST_DEVIATION
        return network.route(heads_of((song - mean) / scale) * scale + mean, song)

    return tracer.function(estimate, example)

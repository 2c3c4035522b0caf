"""`models.outside.open_unmix`, in the segments of `separation.segments`."""

from typing import Any

import numpy as np

from stemloom.audio.stft import make_window
from stemloom.exchange.export.filters import refined
from stemloom.exchange.export.graph import FLOAT, Value, join, stack
from stemloom.exchange.export.layers import through
from stemloom.exchange.export.segments import in_segments
from stemloom.exchange.export.spectra import Complex, synthesise, transform
from stemloom.models.outside.open_unmix import EPS, WINDOW, OpenUnmix
from stemloom.models.waveform import LEAST_DEVIATION


def open_unmix(network: OpenUnmix, song: Value) -> Value:
    """(channels, samples) -> raw estimates (sources, channels, samples)."""
    length = network.settings.segment
    stride = network.stride()

    def fade(places: Value, _: Value) -> Value:
        inside = places.at_most(length - 1 - places) - (length - stride) / 2
        return (0.5 + inside / (4 * network.n_fft)).at_least(1e-9).at_most(1)

    def heads_of(audio: Value) -> Value:
        def work(segment: Value) -> Value:
            return _heads(network, segment)

        return in_segments(audio, -1, lambda start: (start + length, start + stride), work, fade)

    if network.settings.normalise:
        apart = song.reduce("Mean", 0) - (mean := song.reduce("Mean"))
        variance = (apart * apart).reduce("Sum") / (song.size(-1) - 1).at_least(1).to(FLOAT)
        scale = variance.sqrt() + LEAST_DEVIATION
        heads = heads_of((song - mean) / scale) * scale + mean
    else:
        heads = heads_of(song)
    routes = np.eye(network.outputs)[:, network.routes]
    if network.remainder is None:
        return _mixed(routes, heads)
    routes[network.remainder] = -1
    rest = np.eye(network.outputs)[:, [network.remainder]]
    return _mixed(np.hstack([routes, rest]), join([heads, song.expand(0)], 0))


def _mixed(shares: np.ndarray, signals: Value) -> Value:
    return (shares @ signals.reshape(0, -1)).reshape(len(shares), signals.shape(start=1))


def _heads(network: OpenUnmix, audio: Value) -> Value:
    samples = audio.size(-1)
    half = network.n_fft // 2
    window = make_window(network.n_fft)
    padded = audio.pad(-1, 0, (half + 1 - samples).at_least(0))
    frames = padded.size(-1) // network.hop + 1
    spectrum = transform(padded.pad(-1, half, half, "reflect"), frames, network.hop, window)
    magnitude = spectrum.power().sqrt()
    images = spectrum * stack(
        [_mask(target, magnitude, network.channels) for target in network.module]
    )
    if network.remainder is not None:
        images = Complex.join([images, spectrum - images.reduce("Sum", 0)], 0)

    def in_windows(part: Value) -> Value:
        spare = (frames + (WINDOW - 1)) // WINDOW * WINDOW - frames
        return part.pad(-2, 0, spare).reshape_last(2, -1, WINDOW, half + 1)

    images = images.each(in_windows)
    spectrum = spectrum.each(in_windows)
    power = (spectrum.power().reduce("Max", 0, 2, 3) / 100).at_least(1)
    images = refined(images, spectrum, EPS * power, EPS**0.5 * power, network.channels)
    images = images.each(lambda x: x.reshape(0, 0, -1, half + 1).cut(2, 0, frames))
    return synthesise(
        images.each(lambda x: x.cut(0, 0, network.heads)), network.hop, window, samples
    )


def _mask(target: Any, magnitude: Value, channels: int) -> Value:
    """The package's own network, on (channels, frames, bins)."""
    x = (magnitude.cut(-1, 0, target.nb_bins) + target.input_mean) * target.input_scale
    x = x.permute(1, 0, 2).reshape(0, 1, -1)
    x = through(target.bn1, through(target.fc1, x)).op("Tanh")
    x = through(target.bn2, through(target.fc2, join([x, through(target.lstm, x)], -1))).op("Relu")
    x = through(target.bn3, through(target.fc3, x)).reshape(0, channels, -1)
    return (x * target.output_scale + target.output_mean).op("Relu").permute(1, 0, 2)

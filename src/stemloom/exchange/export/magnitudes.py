"""`models.fnn` and `models.blstm`: a spectrum (channels, frames, bins) -> its one source's."""

from stemloom.exchange.export.graph import Value, join, total
from stemloom.exchange.export.layers import local_level, through
from stemloom.exchange.export.spectra import Complex
from stemloom.models.base import LEVEL_FLOOR, FeatureSettings
from stemloom.models.blstm import Blstm
from stemloom.models.fnn import Fnn


def fnn(network: Fnn, spectrum: Complex) -> Complex:
    settings = network.settings
    reach = network.context
    magnitude = spectrum.power().sqrt()
    padded = magnitude.pad(1, reach, reach)
    frames = magnitude.size(1)

    def windows(values: Value) -> list[Value]:
        firsts = range(0, 2 * reach + 1, settings.context_stride)
        return [values.cut(1, first, frames + first) for first in firsts]

    norms = windows((padded * padded).reduce("Sum", -1).sqrt())
    norm = total(norms) / len(norms) + LEVEL_FLOOR
    level = norm / settings.bins**0.5 if settings.features == "log" else norm
    hidden = _compress(settings, join(windows(padded), -1) / level)
    if settings.pca:
        hidden = (hidden - network.mean) @ network.axes.T
    for layer in list(network.layers)[: int(network.depth)]:
        hidden = through(layer, hidden).op("Relu")
    wanted = hidden.at_most(1) * magnitude if settings.output == "mask" else hidden * norm
    return _with_magnitude(spectrum, magnitude, wanted)


def blstm(network: Blstm, spectrum: Complex) -> Complex:
    settings = network.settings
    power = spectrum.power()
    magnitude = power.sqrt()
    level = local_level(power.reduce("Mean", 0), settings.level_frames)
    features = (_compress(settings, magnitude / level) - network.mean) / network.deviation
    frames = features.permute(1, 0, 2).reshape(0, -1).expand(0)
    if settings.dense:
        embedded = through(network.before, frames)
        hidden = through(network.after, join([embedded, through(network.lstm, embedded)], -1))
    else:
        hidden = through(network.lstm, frames)
    output = through(network.output, hidden).reshape(-1, network.channels, settings.bins)
    output = output.permute(1, 0, 2)
    if settings.output == "mask":
        return _with_magnitude(spectrum, magnitude, output.op("Sigmoid") * magnitude)
    if settings.features == "linear":
        output = output * network.deviation + network.mean
    return _with_magnitude(spectrum, magnitude, output.op("Relu") * level)


def _compress(settings: FeatureSettings, normalised: Value) -> Value:
    return (normalised + 0.02).op("Log") if settings.features == "log" else normalised


def _with_magnitude(spectrum: Complex, own: Value, wanted: Value) -> Complex:
    return (spectrum * (wanted / own.at_least(1e-20))).each(lambda part: part.expand(0))

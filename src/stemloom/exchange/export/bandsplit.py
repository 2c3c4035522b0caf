"""`models.bandsplit`: a spectrum (channels, frames, bins) -> the sources' spectra."""

from itertools import accumulate, groupby, pairwise

import numpy as np
from torch import nn

from stemloom.exchange.export.graph import Value, join, stack
from stemloom.exchange.export.layers import local_level, moving_mean, through
from stemloom.exchange.export.segments import in_segments, triangle
from stemloom.exchange.export.spectra import Complex
from stemloom.models.bandsplit import layers
from stemloom.models.bandsplit.cells import cell_sizes
from stemloom.models.bandsplit.inputs import FLOOR, TREBLE_FLOOR
from stemloom.models.bandsplit.network import BandSplit


def bandsplit(network: BandSplit, spectrum: Complex) -> Complex:
    def masked(packed: Value) -> Value:
        return _masked(network, Complex.unpacked(packed)).packed()

    def plan(start: Value) -> tuple[Value, Value]:
        return start + length, (start + (length - length // 4)).at_most(frames - length)

    length = network.settings.sequence or 0
    if not length:
        return _masked(network, spectrum)
    frames = spectrum.real.size(1)
    return Complex.unpacked(in_segments(spectrum.packed(), -2, plan, masked, triangle))


def _masked(network: BandSplit, mixture: Complex) -> Complex:
    settings = network.settings
    mid = mixture.reduce("Mean", 0)
    sizes = cell_sizes(settings.bins, settings.fine_bins)
    cells = np.repeat(np.arange(len(sizes)), sizes)

    def masks(output: Value) -> Value | Complex:
        """(examples, frames, values, cells) -> (sources, examples, frames, bins)."""
        output = output.permute(2, 0, 1, 3)
        sources = network.outputs
        if network.real:
            return output.op("Softmax", axis=0).at(-1, cells)
        both = Complex(output.cut(0, 0, sources), output.cut(0, sources))
        both = both - both.reduce("Mean", 0)
        return Complex(both.real + 1 / sources, both.imag).at(-1, cells)

    features, cues = _inputs(network, mixture, mid, sizes)
    states = stack(list(map(through, network.split.bands, _flat(_bands(network, features)))))
    states = through(network.split.norm, states)
    for block in network.blocks:
        states = states + _block(block, states, len(network.split.widths))
    output = join(_by_band(network.merge, through(network.merge.shared, states)), -1)
    if not network.weigh:
        return mixture * masks(output)
    weights = _by_band(network.weigh, through(network.weigh.norm, states) * 0.5)
    with_one = _bands(network, stack([cues[0] * 0 + 1, *cues], 2))
    weighed = join([w @ own for w, own in zip(weights, with_one, strict=True)], -1)
    values = network.merge.values
    output = output + weighed.cut(2, 0, values)
    return mid * masks(output) + (mixture - mid) * masks(output + weighed.cut(2, values))


def _inputs(
    network: BandSplit, mixture: Complex, mid: Complex, sizes: list[int]
) -> tuple[Value, list[Value]]:
    """The features (examples, frames, features, cells), and the cues of `mid-side`."""
    settings = network.settings
    sides = mixture - mid
    own = mid if network.weigh else mixture
    power = _pool(own.power(), sizes)
    side = _pool(sides.power(), sizes)
    side = side.reduce("Mean", 0) if network.weigh else side
    whole = power + side if network.weigh else power
    norm = power.sqrt()
    side = side.sqrt()
    level = local_level(whole, settings.level_frames)
    floor = np.full(len(sizes), FLOOR)
    if network.weigh:
        floor[len(floor) - network.treble :] = TREBLE_FLOOR
    features = [_log(norm / level, floor)]
    spread = 2 * side / (side + norm + FLOOR * level)
    if not network.real:
        features += [_pool(part, sizes) / (norm + 0.1 * level) for part in (own.real, own.imag)]
    stacked = stack(features + [spread] * bool(settings.stereo), 2)
    if not network.weigh:
        return stacked, []
    in_phase = _pool(sides.real * mid.real + sides.imag * mid.imag, sizes).op("Abs")
    panned = in_phase.reduce("Mean", 0) / (norm * side + 1e-12)
    loudness = _log(whole.sqrt() / level, floor)
    padded = loudness.pad(1, 1, 1, "edge")
    return stacked, [
        loudness,
        2 * (loudness - moving_mean(loudness, 5, -1)),
        loudness - moving_mean(loudness, 17, -1),
        2 * (loudness - padded.cut(1, 0, -2)),
        2 * (loudness - padded.cut(1, 2)),
        loudness - moving_mean(loudness, 9, -2),
        spread,
        moving_mean(spread, 5, -2),
        spread * panned,
    ]


def _log(relative: Value, floor: np.ndarray) -> Value:
    return 0.7 * ((relative + floor).op("Log") + 2)


def _pool(values: Value, sizes: list[int]) -> Value:
    parts = []
    first = 0
    for size, run in groupby(sizes):
        part = values.cut(-1, first, first := first + size * len(list(run)))
        parts.append(part.reshape(0, 0, -1, size).op("ReduceSum", [-1], keepdims=0))
    return join(parts, -1)


def _bands(network: BandSplit, values: Value) -> list[Value]:
    return [values.cut(-1, *edges) for edges in pairwise([0, *accumulate(network.split.widths)])]


def _flat(bands: list[Value]) -> list[Value]:
    return [band.reshape(0, 0, -1) for band in bands]


def _by_band(owner: layers.Merge | layers.Weigh, states: Value) -> list[Value]:
    outputs = [through(layer, states.at(0, band)) for band, layer in enumerate(owner.bands)]
    return [output.reshape(0, 0, owner.values, -1) for output in outputs]


def _block(block: nn.Module, states: Value, bands: int) -> Value:
    if isinstance(block, layers.Recurrent):
        sequences = through(block.norm, states)
        sequences = sequences.permute(2, 0, 1, 3) if block.axis else sequences
        hidden = through(block.lstm, sequences.reshape(0, -1, block.lstm.input_size))
        output = through(block.output, hidden).reshape(sequences.shape())
        return output.permute(1, 2, 0, 3) if block.axis else output
    if isinstance(block, layers.TimeConvolution):
        now = through(block.norm, states)
        reach = block.dilation
        half = block.output.in_features
        padded = now.pad(2, reach, reach)
        taps = join([padded.cut(2, 0, -2 * reach), now, padded.cut(2, 2 * reach)], -1)
        both = through(block.taps, taps)
        return through(block.output, both.cut(-1, 0, half) * both.cut(-1, half).op("Sigmoid"))
    assert isinstance(block, layers.AcrossBands)
    squeezed = through(block.squeeze, states).permute(1, 2, 0, 3).reshape(0, 0, -1)
    summary = through(block.gather, squeezed)
    summary = summary + through(block.lstm, summary) if block.lstm else summary
    scattered = through(block.scatter, summary).reshape(0, 0, bands, -1)
    return through(block.widen, scattered.permute(2, 0, 1, 3))

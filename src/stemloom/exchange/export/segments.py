"""Work through a signal of any length in overlapping segments, inside the graph."""

from collections.abc import Callable

import numpy as np

from stemloom.exchange.export.graph import FLOAT, INTEGER, Value


def in_segments(
    signal: Value,
    axis: int,
    plan: Callable[[Value], tuple[Value, Value]],
    work: Callable[[Value], Value],
    fade: Callable[[Value, Value], Value],
) -> Value:
    """The weighted mean of what `work` makes of each segment along `axis`, which is -1 or -2.

    `plan` gives, for a segment's start, its end and the next one's start. `fade` gives the weights
    for the places in a segment and for its length.
    """
    graph = signal.graph
    length = signal.size(axis)

    def step(start: Value, *held: Value) -> tuple[Value, Value, list[Value]]:
        end, following = plan(start)
        end = end.at_most(length)
        more = end.below(length)
        size = end - start
        following = more.choose(following, length)
        weights = fade(size.arange(), size.to(FLOAT)).reshape(-1, *[1] * (-1 - axis))
        new = work(signal.cut(axis, start, end)) * weights, weights
        pairs = zip(new, held, strict=True)
        sums = [own + old.pad(axis, 0, size - old.size(axis)) for own, old in pairs]
        done, weight = (each.cut(axis, 0, following - start) for each in sums)
        return more, done / weight, [following, *(x.cut(axis, following - start) for x in sums)]

    nothing = graph.value(np.zeros([1] * -axis))
    return graph.gather_pieces(step, [graph.value([0], INTEGER), nothing, nothing], axis)


def triangle(places: Value, length: Value) -> Value:
    return (places + 1).at_most(length - places)

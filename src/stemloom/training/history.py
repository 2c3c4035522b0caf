"""The record of a training: a point at each validation, with the losses that led up to it."""

from typing import Any

import numpy as np

# step, stage, seconds, train_loss and valid_loss. `losses` has pairs of a step and a training loss
# since the point before. A stage's first point may have such a pair for valid, as `first_loss`.
Point = dict[str, Any]
Curve = list[tuple[int, float]]

_DETAIL = 40  # values up to the first validation, half as many up to the second, and so on


def thinned(losses: list[float], step: int) -> list[list[float]]:
    """The means of equal runs of the losses that end at `step`, each with its last step."""
    count = min(len(losses), max(1, _DETAIL * len(losses) // step))
    runs = np.array_split(np.arange(len(losses)), count)
    values = np.array(losses)
    return [[step - len(losses) + int(run[-1]) + 1, float(values[run].mean())] for run in runs]


def curves(point: Point) -> tuple[Curve, Curve]:
    """A point's part of the curves on train and on valid."""
    train = point.get("losses") or [[point["step"], point["train_loss"]]]
    valid = [*filter(None, [point.get("first_loss")]), [point["step"], point["valid_loss"]]]
    return [(int(x), y) for x, y in train], [(int(x), y) for x, y in valid]

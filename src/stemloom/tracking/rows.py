"""Metrics on their way to MLflow."""

import time
from collections.abc import Iterable

from mlflow.entities import Metric

Row = tuple[str, float | None, int]  # key, value, step


def stamped(rows: Iterable[Row]) -> list[Metric]:
    """With the time of now, so that MLflow stores them once however often they are sent.

    A value of None is left out.
    """
    now = int(time.time() * 1000)
    return [Metric(key, value, now, step) for key, value, step in rows if value is not None]


def loss_rows(points: Iterable[dict[str, float]]) -> list[Row]:
    keys = ("train_loss", "valid_loss")
    return [(key, point[key], int(point["step"])) for point in points for key in keys]

"""The load on the machine during training, under the names of MLflow's "System metrics" tab."""

import time

import psutil

from stemloom.tracking.mlflow_internals import SystemProbes
from stemloom.tracking.runs import Row

_LEAST_SECONDS = 10
_SHARE = 0.01  # of the time so far, between samples: a week of training has under a thousand


class SystemMetrics:
    def __init__(self) -> None:
        self.probes = SystemProbes()
        psutil.cpu_percent()  # it measures from the call before
        self.started = self.last = time.monotonic()
        self.count = 0

    @property
    def due(self) -> bool:
        now = time.monotonic()
        return now - self.last >= max(_LEAST_SECONDS, _SHARE * (now - self.started))

    def sample(self) -> list[Row]:
        values = {"process_memory_megabytes": round(psutil.Process().memory_info().rss / 1e6, 1)}
        values |= self.probes.read()
        self.last = time.monotonic()
        self.count = self.count + 1
        return [(f"system/{key}", value, self.count - 1) for key, value in values.items()]

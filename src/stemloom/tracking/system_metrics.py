"""The load on the machine during training, under the names of MLflow's "System metrics" tab.

MLflow's own thread for this ends at the first failed request, so only its probes are used.
"""

import time
from contextlib import suppress

import psutil
from mlflow.system_metrics.metrics.base_metrics_monitor import BaseMetricsMonitor
from mlflow.system_metrics.metrics.cpu_monitor import CPUMonitor
from mlflow.system_metrics.metrics.disk_monitor import DiskMonitor
from mlflow.system_metrics.metrics.gpu_monitor import GPUMonitor

from stemloom.tracking.runs import Row

_LEAST_SECONDS = 10
_SHARE = 0.01  # of the time so far, between samples: a week of training has under a thousand


class SystemMetrics:
    def __init__(self) -> None:
        self.monitors: list[BaseMetricsMonitor] = [CPUMonitor(), DiskMonitor()]
        with suppress(ImportError, RuntimeError):  # there is no NVIDIA driver
            self.monitors.append(GPUMonitor())
        psutil.cpu_percent()  # it measures from the call before
        self.started = self.last = time.monotonic()
        self.count = 0

    @property
    def due(self) -> bool:
        now = time.monotonic()
        return now - self.last >= max(_LEAST_SECONDS, _SHARE * (now - self.started))

    def sample(self) -> list[Row]:
        values = {"process_memory_megabytes": round(psutil.Process().memory_info().rss / 1e6, 1)}
        for monitor in self.monitors:
            monitor.collect_metrics()
            values |= monitor.aggregate_metrics()
            monitor.clear_metrics()
        self.last = time.monotonic()
        self.count = self.count + 1
        return [(f"system/{key}", value, self.count - 1) for key, value in values.items()]

"""What Prometheus reads from the server."""

from collections.abc import Iterator, Sized

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from stemloom.serving.server.models import Models

_BUCKETS = (0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500)


class Metrics(Collector):
    def __init__(self, models: Models, jobs: Sized, streams: Sized) -> None:
        self.models = models
        self.jobs = jobs
        self.streams = streams
        self.registry = CollectorRegistry()
        self._requests = Counter(
            "stemloom_requests", "Requests to separate.", ["status"], registry=self.registry
        )
        self._seconds = Histogram(
            "stemloom_request_seconds",
            "From a request's arrival until its stems are ready.",
            buckets=_BUCKETS,
            registry=self.registry,
        )
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def count(self, status: int, seconds: float) -> None:
        self._requests.labels(status).inc()
        if status == 200:
            self._seconds.observe(seconds)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield GaugeMetricFamily("stemloom_requests_open", "Requests under way.", len(self.jobs))
        yield GaugeMetricFamily("stemloom_streams_open", "Streams under way.", len(self.streams))
        stale = bool(self.models.problem)
        yield GaugeMetricFamily("stemloom_model_stale", "The alias cannot be followed.", stale)
        model = GaugeMetricFamily("stemloom_model_info", "The model in use.", labels=["version"])
        served = self.models.served
        if served:
            model.add_metric([served.version], 1)
        yield model

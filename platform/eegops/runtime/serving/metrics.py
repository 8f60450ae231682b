"""What the service counts for Prometheus. No label holds anything that a client chose."""

from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from ..flags import ADVICE
from ..model import Model
from ..rows import Message

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"eegops_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"eegops_{name}", text, labels, registry=registry)

        def histogram(name: str, text: str, *labels: str) -> Histogram:
            return Histogram(f"eegops_{name}", text, labels, registry=registry, buckets=_SECONDS)

        self._requests = counter("requests", "HTTP requests.", "route", "status")
        self._request_seconds = histogram("request_seconds", "The time to answer an HTTP request.", "route")
        self.decision_seconds = histogram("decision_seconds", "The time from a stream's samples to their decision.")
        self.streams = gauge("streams", "Streams that are live, or lost without having been ended.", "state")
        self.refused_streams = counter("refused_streams", "Streams that were refused or closed for a fault.", "status")
        self._decisions = counter("decisions", "Windows that got a class.", "version", "class")
        self._flags = counter("flags", "Windows that got a flag.", "version", "flag")
        self.model_info = gauge("model_info", "The models in use.", "role", "name", "version")
        self.model_stale = gauge(
            "model_stale", "1 while an alias cannot be followed, or its model is withdrawn.", "role"
        )
        self.swaps = counter("swaps", "Changes of the served model.")
        self.shadow = counter("shadow_windows", "Windows by how the shadow model's class compares.", "outcome")
        self.log_dropped = counter("log_dropped_lines", "Lines that the log could not keep up with or write.")

    def count_request(self, route: str, status: int, seconds: float) -> None:
        self._requests.labels(route, status).inc()
        self._request_seconds.labels(route).observe(seconds)

    def expect(self, model: Model) -> None:
        """Start a model's counts at 0, since Prometheus takes no rate from a count that it has not seen before."""
        for name in model.classes:
            self._decisions.labels(model.version or "", name)
        for flag in ADVICE:
            self._flags.labels(model.version or "", flag)

    def count_rows(self, model: Model, rows: Iterable[Message]) -> None:
        for row in rows:
            counter = self._decisions if row["label"] in model.classes else self._flags
            counter.labels(model.version or "", row["label"].removeprefix("flagged:")).inc()

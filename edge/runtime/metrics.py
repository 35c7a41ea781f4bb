"""An agent's Prometheus metrics. No label holds a vehicle's, a job's or a station's name."""

import time
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.metrics import disable_created_metrics
from prometheus_client.registry import Collector

from bus.secure import SecureBus
from edge.runtime.core import Core
from schemas.messages.status import State, Status

PREFIX = "giveway_agent"
MAX_LABEL_VALUES = 32
HEARD_WITHIN_S = 5.0
_QUICK_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5)
_SLOW_S = (0.5, 1, 2.5, 5, 10, 20, 30, 60, 120, 300)
_DROP_REASONS = ("offline", "full", "stale", "oversized", "slow")


class Metrics(Collector):
    """Events are counted as they happen. States are read when Prometheus asks."""

    def __init__(self, core: Core, bus: SecureBus) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._core, self._bus = core, bus
        self._release = version("giveway")
        self.heard_s: dict[str, float] = {}
        """When each member of the fleet was last heard, on the monotonic clock."""
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        self.tick = self._histogram("tick_duration", "Time taken by a control tick, its store included.")
        self.commit = self._histogram("store_commit", "Time taken by a durable write.")
        self.overruns = self._counter("tick_overruns", "Control ticks that were missed or ended late.")
        self._panel_changes = self._counter("panel_changes", "New panels that this agent took part in.")
        self._durations = {
            "grant_latency_s": self._histogram("grant_latency", "Time from a claim until its grant."),
            "waited_s": self._histogram("wait_duration", "Finished waits for floor.", _SLOW_S),
        }
        self._outcomes = {
            "job": self._counter("jobs", "Jobs ended, by outcome.", "outcome"),
            "docking": self._counter("dockings", "Dockings ended, by outcome.", "outcome"),
        }
        self._seen_outcomes: set[str] = set()
        self.measure((name, "done", 0) for name in self._outcomes)

    def measure(self, measurements: Iterable[tuple[str, str, float]]) -> None:
        for name, label, value in measurements:
            if name in self._durations:
                self._durations[name].observe(value)
            elif name in self._outcomes:
                if len(self._seen_outcomes) < MAX_LABEL_VALUES:
                    self._seen_outcomes.add(label)
                self._outcomes[name].labels(label if label in self._seen_outcomes else "other").inc(value)
            elif name == "panel_change":
                self._panel_changes.inc()

    def collect(self) -> Iterator[Metric]:
        status = self._core.status
        yield _gauges("build_info", "The release that runs.", "version", {self._release: 1})
        yield from _vehicle_metrics(status)
        yield from self._panel_metrics(status)
        yield from self._bus_metrics()

    def _panel_metrics(self, status: Status) -> Iterator[Metric]:
        since_s = time.monotonic() - HEARD_WITHIN_S
        heard = {self._core.name, *(name for name, at_s in self.heard_s.items() if at_s > since_s)}
        seats = {seat.district: seat for seat in status.seats}
        yield _gauge("witness_seats", "Panels on which this agent sits.", len(seats))
        epochs = {district: seat.epoch for district, seat in seats.items()}
        yield _gauges("panel_epoch", "The epoch of each panel on which it sits.", "district", epochs)
        sizes = {district: len(seat.panel) for district, seat in seats.items()}
        yield _gauges("panel_members", "Members of each such panel.", "district", sizes)
        alive = {district: len(heard.intersection(seat.panel)) for district, seat in seats.items()}
        yield _gauges(
            "panel_members_heard", "Those heard in the last 5 s, itself included.", "district", alive
        )

    def _bus_metrics(self) -> Iterator[Metric]:
        bus, link = self._bus, self._bus.link
        yield _gauge("bus_connected", "Whether a NATS server answers.", link.connected)
        yield _total("bus_connects", "Connections made to a NATS server.", link.counts["connects"])
        yield _totals("messages_sent", "Messages sent.", "kind", bus.sent)
        yield _totals("messages_received", "Messages accepted.", "kind", bus.received)
        yield _totals("messages_refused", "Messages that failed a security check.", "reason", bus.refusals)
        yield _totals("messages_waived", "Refusals that permissive mode let through.", "reason", bus.waived)
        dropped = {reason: link.counts[f"dropped_{reason}"] for reason in _DROP_REASONS}
        yield _totals("messages_dropped", "Messages that the link let go.", "reason", dropped)
        yield _total(
            "message_failures", "Accepted messages that raised an error.", self._core.failed_messages
        )
        yield _gauge("certificate_expiry_timestamp_seconds", "When its credentials end.", bus.expires_at_s)
        yield _gauge("clock_offset_seconds", "Its clock less the median of its peers'.", bus.clock_offset_s)

    def _histogram(self, name: str, text: str, buckets: tuple[float, ...] = _QUICK_S) -> Histogram:
        return Histogram(f"{PREFIX}_{name}_seconds", text, buckets=buckets, registry=self.registry)

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"{PREFIX}_{name}", text, labels, registry=self.registry)


def _vehicle_metrics(status: Status) -> Iterator[Metric]:
    states = {state.name.lower(): state is status.state for state in State}
    yield _gauges("state", "1 for the present state.", "state", states)
    yield _gauges(
        "alert", "1 for each kind of alert raised.", "kind", {alert.kind: 1 for alert in status.alerts}
    )
    yield _gauge("site_revision", "The revision of the site in use.", status.site_revision)
    yield _gauge("waiting_seconds", "How long the present wait has lasted.", status.waiting_s)
    yield _gauge("located", "Whether the vehicle knows where it is.", status.located)
    if status.located:
        yield _gauge("position_error_meters", "A bound on the position's error.", status.position_error_m)
        yield _gauge("heading_error_radians", "A bound on the heading's error.", status.heading_error_rad)
        yield _gauge("speed_meters_per_second", "The vehicle's speed.", status.speed_m_s)
    if status.battery is not None:
        yield _gauge("battery_ratio", "Charge left, from 0 to 1.", status.battery)


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"{PREFIX}_{name}", text, value)


def _total(name: str, text: str, value: float) -> Metric:
    return CounterMetricFamily(f"{PREFIX}_{name}", text, value)


def _gauges(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    return _filled(GaugeMetricFamily(f"{PREFIX}_{name}", text, labels=[label]), values)


def _totals(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    return _filled(CounterMetricFamily(f"{PREFIX}_{name}", text, labels=[label]), values)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[str, float]) -> Metric:
    for label_value, value in values.items():
        family.add_metric([label_value], value)
    return family

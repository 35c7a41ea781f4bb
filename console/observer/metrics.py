"""The fleet's Prometheus metrics. No label holds a vehicle's, a job's or a station's name."""

from collections import Counter
from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from console.observer.service import Observer
from console.observer.views import panel_views
from schemas.messages.status import State

MAX_DISTRICTS = 1024

Family = type[CounterMetricFamily] | type[GaugeMetricFamily]


def registry_of(observer: Observer) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_Metrics(observer))
    ProcessCollector(registry=registry)
    return registry


class _Metrics(Collector):
    def __init__(self, observer: Observer) -> None:
        self._observer = observer

    def collect(self) -> Iterator[Metric]:
        yield from self._vehicles()
        yield from self._alerts()
        yield from self._panels()
        yield from self._own_health()

    def _vehicles(self) -> Iterator[Metric]:
        fleet, revision = self._observer.fleet, self._observer.maps.active_site.revision
        vehicles = [member for member in fleet.members.values() if member.is_vehicle]
        heard = [member.status for member in vehicles if fleet.in_contact(member)]
        states = {state.name.lower(): 0 for state in State if state != State.ROADSIDE}
        states |= Counter(status.state.name.lower() for status in heard)
        states["silent"] = len(vehicles) - len(heard)
        yield _by("state", GaugeMetricFamily, "fleet_vehicles", "Vehicles in each state.", states)
        yield CounterMetricFamily("giveway_fleet_jobs_done", "Jobs finished.", self._observer.jobs_done)
        longest_s = max((status.waiting_s for status in heard), default=0)
        yield _gauge("fleet_longest_wait_seconds", "The longest of the present waits.", longest_s)
        error_m = max((status.position_error_m for status in heard if status.located), default=0)
        yield _gauge("fleet_greatest_position_error_meters", "Of any located vehicle.", error_m)
        if batteries := [status.battery for status in heard if status.battery is not None]:
            yield _gauge("fleet_lowest_battery_ratio", "Of any vehicle, from 0 to 1.", min(batteries))
        yield _gauge("fleet_site_revision", "The revision of the active site.", revision)
        behind = sum(0 < status.site_revision < revision for status in heard)
        yield _gauge("fleet_vehicles_on_older_site", "Vehicles that have not taken it up yet.", behind)

    def _alerts(self) -> Iterator[Metric]:
        raised = self._observer.alerts_raised
        active = dict.fromkeys(raised, 0)
        active |= Counter(kind if kind in raised else "other" for kind, _ in self._observer.alerts.active)
        yield _by("kind", GaugeMetricFamily, "fleet_active_alerts", "Alerts whose cause still holds.", active)
        yield _by("kind", CounterMetricFamily, "fleet_alerts_raised", "Alerts raised.", raised)

    def _panels(self) -> Iterator[Metric]:
        panels = panel_views(self._observer.fleet)[:MAX_DISTRICTS]
        for name, text, values in (
            ("epoch", "Each district's epoch.", [panel.epoch for panel in panels]),
            ("members", "Witnesses on its panel.", [len(panel.witnesses) for panel in panels]),
            ("members_heard", "Those in contact.", [len(panel.in_contact) for panel in panels]),
        ):
            by_district = {panel.district: value for panel, value in zip(panels, values, strict=True)}
            yield _by("district", GaugeMetricFamily, f"fleet_panel_{name}", text, by_district)

    def _own_health(self) -> Iterator[Metric]:
        bus, history = self._observer.operator.bus, self._observer.history
        yield _gauge("observer_bus_connected", "Whether a NATS server answers.", bus.link.connected)
        yield _by("kind", CounterMetricFamily, "observer_messages_received", "Accepted.", bus.received)
        yield _by(
            "reason", CounterMetricFamily, "observer_messages_refused", "By a security check.", bus.refusals
        )
        expiry = "observer_certificate_expiry_timestamp_seconds"
        yield _gauge(expiry, "When the observer's credentials end.", bus.expires_at_s)
        yield _gauge("observer_history_bytes", "The size of the history.", history.size_bytes)
        yield _gauge("observer_history_failing", "Whether a write failed lately.", bool(history.trouble))


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"giveway_{name}", text, value)


def _by(label: str, kind: Family, name: str, text: str, values: Mapping[str, float]) -> Metric:
    family = kind(f"giveway_{name}", text, labels=[label])
    for label_value, value in values.items():
        family.add_metric([label_value], value)
    return family

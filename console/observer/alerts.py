"""Turns the monitor's findings into alerts that are raised once, cleared once, and kept."""

import json
import logging
from collections.abc import Iterable
from typing import Any

from console.observer import views
from console.observer.history import History
from console.observer.monitor import Finding

LINGER_S = 3.0
"""A finding must stay away this long before its alert clears, so that a flicker is one alert."""
RESTORED_LINGER_S = 15.0
"""After a restart, the monitor needs time to find again what it had found."""
MAX_ACTIVE = 5000

Key = tuple[str, tuple[str, ...]]

log = logging.getLogger(__name__)


class Alerts:
    def __init__(self, history: History) -> None:
        self._history = history
        unfinished = map(_view, history.rows("SELECT * FROM alerts WHERE cleared_s IS NULL"))
        self.active: dict[Key, views.Alert] = {(alert.kind, alert.vehicles): alert for alert in unfinished}
        self._grace_s = dict.fromkeys(self.active, RESTORED_LINGER_S)

    def update(self, now_s: float, listened_s: float, findings: Iterable[Finding]) -> list[views.Alert]:
        """Gives the alerts that are new."""
        self._grace_s = {key: left_s - listened_s for key, left_s in self._grace_s.items()}
        raised = []
        for finding in findings:
            key = finding.kind, finding.vehicles
            if finding.stops and key in self.active and not self.active[key].stops:
                # An agent's own word of the same kind must not keep us from stopping it.
                self._clear(now_s, key)
            if key not in self.active:
                if len(self.active) >= MAX_ACTIVE and not finding.stops:
                    continue
                self.active[key] = self._raise(now_s, finding)
                raised.append(self.active[key])
            self._grace_s[key] = LINGER_S
        for key in [key for key, left_s in self._grace_s.items() if left_s <= 0]:
            self._clear(now_s, key)
        return raised

    def acknowledge(self, now_s: float, alert_id: int) -> views.Alert | None:
        statement = "UPDATE alerts SET acknowledged_s = coalesce(acknowledged_s, ?) WHERE id = ? RETURNING *"
        rows = self._history.rows(statement, now_s, alert_id)
        self._history.commit()
        if not rows:
            return None
        alert = _view(rows[0])
        if alert.cleared_s is None:
            self.active[alert.kind, alert.vehicles] = alert
        return alert

    def page(
        self,
        vehicle: str | None,
        active: bool | None,
        acknowledged: bool | None,
        limit: int,
        before: int | None,
    ) -> list[views.Alert]:
        conditions: dict[str, object] = {
            "? IN (SELECT value FROM json_each(vehicles))": vehicle,
            "(cleared_s IS NULL) = ?": active,
            "(acknowledged_s IS NOT NULL) = ?": acknowledged,
            "id < ?": before,
        }
        return [_view(row) for row in self._history.page("alerts", limit, conditions)]

    def _clear(self, now_s: float, key: Key) -> None:
        del self._grace_s[key]
        self._write("UPDATE alerts SET cleared_s = ? WHERE id = ?", now_s, self.active.pop(key).id)

    def _raise(self, now_s: float, finding: Finding) -> views.Alert:
        log.warning("alert %r: %r", finding.kind, finding.text)
        alert_id = self._write(
            "INSERT INTO alerts (kind, vehicles, text, x, y, stops, raised_s) VALUES (?, ?, ?, ?, ?, ?, ?)",
            *(finding.kind, json.dumps(finding.vehicles), *finding[2:], now_s),
        )
        return views.Alert(id=alert_id, raised_s=now_s, **finding._asdict())

    def _write(self, statement: str, *values: object) -> int:
        """The new row's id, or 0. A full disk must not keep an alert from stopping a vehicle."""
        with self._history.best_effort():
            return self._history.run(statement, *values).lastrowid or 0
        return 0


def _view(row: dict[str, Any]) -> views.Alert:
    return views.Alert(**row | {"vehicles": json.loads(row["vehicles"])})

"""A history that an earlier release wrote can still be read."""

import sqlite3
from contextlib import closing
from pathlib import Path

from console.observer.alerts import Alerts
from console.observer.fleet import Fleet
from console.observer.history import History, Retention
from console.observer.maps import Maps
from console.observer.register import Register
from console.observer.trips import Trips
from tests.support.reports import YARD

SAMPLE = Path(__file__).parent / "samples" / "history-1.sql"


def test_format_1(tmp_path):
    with closing(sqlite3.connect(tmp_path / "history.sqlite")) as database:
        database.executescript(SAMPLE.read_text())
    with closing(History(tmp_path, Retention())) as history:
        fleet = Fleet(6)
        assert [change.state for change in Register(history, fleet).log("v1", 9, None)] == ["idle", "driving"]
        assert (fleet.members["v1"].status.x, fleet.members["v1"].status.length_m) == (20, 0.7)
        trip = Trips(history).with_track(1)
        assert (trip.goal, trip.outcome, [point[1] for point in trip.track]) == (
            "East",
            "arrived",
            [18, 19, 20],
        )
        assert list(Alerts(history).active) == [("impact", ("v1", "v2"))]
        assert history.rows("SELECT vehicle, reason FROM owed_stops") == [
            {"vehicle": "v2", "reason": "an impact"}
        ]
        maps = Maps(history, YARD)
        assert maps.site("spare").lanes == YARD.lanes
        assert "FeatureCollection" in maps.layer("spare", "zones")

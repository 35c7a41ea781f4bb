"""Trips, state logs and alerts are kept across restarts, within the retention limit."""

import sqlite3

import pytest

from console.observer.alerts import Alerts
from console.observer.fleet import Fleet
from console.observer.history import DAY_S, History, Retention
from console.observer.monitor import Finding
from console.observer.register import Register
from console.observer.trips import Trips
from schemas.errors import InputError
from schemas.messages.status import State, Trip
from tests.support.reports import report

EAST, NORTH = Trip("1", "East", "j1"), Trip("2", "North")
IMPACT = Finding("impact", ("a", "b"), "a and b overlap", 1, 2, True)


class Books:
    def __init__(self, folder, **retention):
        self.folder, self.retention = folder, Retention(**retention)
        self.open()

    def open(self):
        self.history, self.fleet = History(self.folder, self.retention), Fleet(6)
        self.register, self.trips = Register(self.history, self.fleet), Trips(self.history)
        self.alerts = Alerts(self.history)

    def restart(self):
        self.history.close()
        self.open()

    def hear(self, time_s, x, **fields):
        member = self.fleet.hear_status(time_s, "a", report(time_s, x, **fields))
        self.register.note(member)
        self.trips.note(member)

    def outcomes(self):
        return [(trip.goal, trip.outcome) for trip in reversed(self.trips.page(None, 1000, None))]


@pytest.fixture
def books(tmp_path):
    books = Books(tmp_path)
    yield books
    books.history.close()


def test_a_trip_keeps_its_track_with_the_waits_in_it(books):
    for time_s, x in enumerate([0, 1, 1, 1, 1, 2]):
        books.hear(time_s, x, trip=EAST)
    books.hear(6, 3, last_arrival=EAST)
    books.restart()
    trip = books.trips.with_track(1)
    assert (trip.outcome, trip.job_id, trip.distance_m, trip.started_s, trip.ended_s) == (
        "arrived",
        "j1",
        3,
        0,
        6,
    )
    assert [point[:2] for point in trip.track] == [(0, 0), (1, 1), (4, 1), (5, 2), (6, 3)]


def test_outcomes(books):
    books.hear(0, 0, trip=EAST)
    books.hear(1, 1, trip=NORTH)
    books.hear(60, 2)
    books.hear(61, 2, last_arrival=Trip("3", "West"))
    books.hear(62, 2, last_arrival=Trip("3", "West"))
    assert books.outcomes() == [("East", "ended"), ("North", "unknown"), ("West", "arrived")]


def test_a_trip_goes_on_across_a_restart_of_the_observer(books):
    books.hear(0, 0, trip=EAST)
    books.restart()
    books.hear(3, 3, trip=EAST)
    books.hear(4, 4, last_arrival=EAST)
    assert books.outcomes() == [("East", "arrived")]
    trip = books.trips.with_track(1)
    assert (len(trip.track), trip.distance_m) == (3, 4)


def test_vehicles_and_their_states_are_remembered(books):
    for time_s, state in enumerate([State.IDLE, State.IDLE, State.DRIVING, State.WAITING]):
        books.hear(time_s, time_s, state=state, reason="b" if state == State.WAITING else "")
    books.restart()
    assert books.fleet.members["a"].status.max_speed_m_s == 1
    log = [(change.time_s, change.state, change.reason) for change in books.register.log("a", 10, None)]
    assert log == [(3, "waiting", "b"), (2, "driving", ""), (0, "idle", "")]


def test_a_flickering_finding_is_one_alert_and_outlives_a_restart(books):
    raised = [books.alerts.update(step, 1, [IMPACT] * (step % 2)) for step in range(6)]
    assert sum(map(len, raised)) == 1
    books.alerts.acknowledge(7, 1)
    books.restart()
    assert books.alerts.update(8, 1, [IMPACT]) == []
    books.alerts.update(12, 4, [])
    [alert] = books.alerts.page("b", False, True, 10, None)
    assert (alert.raised_s, alert.acknowledged_s, alert.cleared_s) == (1, 7, 12)
    assert books.alerts.page("c", None, None, 10, None) == []


def test_an_agents_own_alert_does_not_hide_one_that_stops_it(books):
    reported = IMPACT._replace(stops=False)
    books.alerts.update(0, 1, [reported])
    assert [alert.stops for alert in books.alerts.update(1, 1, [IMPACT, reported])] == [True]
    assert books.alerts.update(2, 1, [IMPACT, reported]) == []


def test_old_records_go_and_unfinished_ones_stay(books):
    books.hear(0, 0, trip=EAST)
    books.hear(1, 1, trip=NORTH, last_arrival=EAST)
    books.alerts.update(1, 1, [IMPACT])
    books.history.prune(29 * DAY_S)
    assert len(books.outcomes()) == 2
    books.history.prune(31 * DAY_S)
    assert books.outcomes() == [("North", "driving")]
    assert books.history.rows("SELECT DISTINCT trip FROM track_points") == [{"trip": 2}]
    assert len(books.alerts.page(None, None, None, 10, None)) == 1


def test_the_size_limit_takes_the_oldest_first(tmp_path):
    books = Books(tmp_path, megabytes=0.25)
    for step in range(6000):
        books.hear(step, step % 7, trip=Trip(str(step // 4), "East"))
        if step % 100 == 99:
            books.history.prune(step)
    assert books.history.size_bytes < 0.27 * 2**20
    kept = [trip.id for trip in books.trips.page(None, 2000, None)]
    assert 200 < len(kept) < 1500
    assert kept == list(range(1500, 1500 - len(kept), -1))
    books.history.close()


def test_a_full_disk_does_not_keep_an_alert_from_being_raised(books):
    books.history.run("PRAGMA max_page_count = 1")
    [alert] = books.alerts.update(0, 1, [IMPACT._replace(text="x" * 50_000)])
    assert alert.stops
    assert "full" in books.history.trouble


def test_two_observers_cannot_share_a_folder(books):
    with pytest.raises(InputError, match="another observer is using it"):
        History(books.folder, Retention())


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("PRAGMA user_version = 2", "newer Giveway"),
        ("PRAGMA application_id = 7", "not an observer's history"),
    ],
)
def test_a_file_that_it_does_not_understand_is_left_alone(tmp_path, damage, cause):
    History(tmp_path, Retention()).close()
    database = sqlite3.connect(tmp_path / "history.sqlite")
    database.execute(damage)
    database.close()
    before = (tmp_path / "history.sqlite").read_bytes()
    with pytest.raises(InputError, match=cause):
        History(tmp_path, Retention())
    assert (tmp_path / "history.sqlite").read_bytes() == before

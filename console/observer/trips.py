"""Records each trip with its track."""

import math
from dataclasses import dataclass

from console.observer import views
from console.observer.fleet import Member
from console.observer.history import History
from schemas.geometry import wrap_angle
from schemas.messages.status import Trip

LEAST_MOVE_M = 0.05
LEAST_TURN_RAD = 0.05
MAX_POINTS = 50_000
"""Of one trip: about seven hours on the move."""
UNHEARD_S = 10.0
"""After a longer gap, more may have happened than the latest report tells."""

TrackPoint = tuple[float, float, float, float]


@dataclass
class _Recording:
    id: int
    key: str
    heard_s: float = 0.0
    points: int = 0
    last: TrackPoint | None = None
    standing: TrackPoint | None = None
    """The latest report that added nothing. Stored once the vehicle moves, so a replay shows the wait."""


class Trips:
    def __init__(self, history: History) -> None:
        self._history = history
        self._recordings = {
            row["vehicle"]: _Recording(row["id"], row["trip_key"], last=self._last_point(row["id"]))
            for row in history.rows("SELECT * FROM trips WHERE ended_s IS NULL")
        }
        self._arrivals: dict[str, Trip | None] = {}

    def note(self, member: Member) -> None:
        name, status, now_s = member.name, member.status, member.last_seen_s
        arrival = status.last_arrival
        trip = None if status.trip and arrival and status.trip.id == arrival.id else status.trip
        recording = self._recordings.get(name)
        if recording and (trip is None or trip.id != recording.key):
            self._finish(member, recording)
        if arrival and arrival != self._arrivals.get(name, arrival) and not self._knows(name, arrival):
            # So short that no report of it came through.
            self._finish(member, self._begin(member, arrival))
        self._arrivals[name] = arrival
        if trip:
            recording = self._recordings.get(name) or self._begin(member, trip)
            recording.heard_s = now_s
            self._extend(member, recording)

    def abandon(self, name: str, now_s: float) -> None:
        self._arrivals.pop(name, None)
        if name in self._recordings:
            self._close(name, now_s, "unknown")

    def page(self, vehicle: str | None, limit: int, before: int | None) -> list[views.Trip]:
        rows = self._history.page("trips", limit, {"vehicle = ?": vehicle, "id < ?": before})
        return [views.Trip(**row) for row in rows]

    def with_track(self, trip_id: int) -> views.TripWithTrack | None:
        rows = self._history.rows("SELECT * FROM trips WHERE id = ?", trip_id)
        query = "SELECT time_s, x, y, heading FROM track_points WHERE trip = ? ORDER BY time_s"
        track = [tuple(point) for point in self._history.run(query, trip_id)]
        return views.TripWithTrack(**rows[0], track=track) if rows else None

    def _last_point(self, trip_id: int) -> TrackPoint | None:
        query = "SELECT time_s, x, y, heading FROM track_points WHERE trip = ? ORDER BY time_s DESC"
        row = self._history.run(f"{query} LIMIT 1", trip_id).fetchone()
        return tuple(row) if row else None

    def _knows(self, name: str, trip: Trip) -> bool:
        return bool(
            self._history.rows("SELECT 1 FROM trips WHERE vehicle = ? AND trip_key = ?", name, trip.id)
        )

    def _begin(self, member: Member, trip: Trip) -> _Recording:
        status = member.status
        [row] = self._history.rows(
            "INSERT INTO trips (vehicle, trip_key, goal, job_id, site_revision, length_m, width_m, started_s)"
            " VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
            " ON CONFLICT (vehicle, trip_key) DO UPDATE SET ended_s = NULL, outcome = 'driving' RETURNING id",
            *(member.name, trip.id, trip.goal, trip.job_id, min(status.site_revision, 2**63 - 1)),
            *(status.length_m, status.width_m, member.last_seen_s),
        )
        self._recordings[member.name] = _Recording(row["id"], trip.id, member.last_seen_s)
        return self._recordings[member.name]

    def _finish(self, member: Member, recording: _Recording) -> None:
        arrival = member.status.last_arrival
        followed = member.last_seen_s - recording.heard_s < UNHEARD_S
        arrived = arrival is not None and arrival.id == recording.key
        if followed:
            self._extend(member, recording)
        self._close(
            member.name, member.last_seen_s, "arrived" if arrived else "ended" if followed else "unknown"
        )

    def _close(self, name: str, now_s: float, outcome: str) -> None:
        trip_id = self._recordings.pop(name).id
        self._history.run("UPDATE trips SET ended_s = ?, outcome = ? WHERE id = ?", now_s, outcome, trip_id)

    def _extend(self, member: Member, recording: _Recording) -> None:
        status = member.status
        if not status.located or recording.points >= MAX_POINTS:
            return
        point = status.time_s + member.track.lag_s, status.x, status.y, status.heading
        moved_m = math.dist(recording.last[1:3], point[1:3]) if recording.last else 0.0
        turned_rad = abs(wrap_angle(point[3] - recording.last[3])) if recording.last else math.pi
        if moved_m < LEAST_MOVE_M and turned_rad < LEAST_TURN_RAD:
            recording.standing = point
            return
        for kept in filter(None, (recording.standing, point)):
            rounded = (round(value, 3) for value in kept)
            # A trip that a failed transaction took with it gets no points.
            statement = "REPLACE INTO track_points SELECT id, ?, ?, ?, ? FROM trips WHERE id = ?"
            self._history.run(statement, *rounded, recording.id)
            recording.points += 1
        self._history.run("UPDATE trips SET distance_m = distance_m + ? WHERE id = ?", moved_m, recording.id)
        recording.last, recording.standing = point, None

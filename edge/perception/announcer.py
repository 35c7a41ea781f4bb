"""The sending side of DENMs: raising, updating, repeating and ending events.

Core NATS keeps nothing for a late joiner, so the originator repeats each event every second. When its copies
stop, a holder passes the event on until it expires; each waits a different time, and a copy from one silences
the rest. Whoever knows that an event has ended answers a stale copy with the ending.
"""

from collections.abc import Container

from edge.outbox import Outbox, Stored, Topic
from edge.perception.events import Cause, Event, EventId, EventTable, Verdict
from edge.perception.shapes import centre_of, span_m
from schemas.messages.common import Patch
from schemas.messages.denm import Denm, Termination
from schemas.places import EVERYONE, TILE_M, tile_at

REPEAT_S = 0.95
EMERGENCY_REPEAT_S = 0.195
"""A lost copy must not let vehicles drive on for a second."""
PASS_ON_S = 3.0
ENDING_REPEATS = 3
SEQUENCE_NUMBERS = 65_536
"""As many as ETSI's field holds."""
KEY_PREFIX = "denm/"


def place_of(area: Patch) -> str:
    return EVERYONE if span_m(area) > TILE_M else tile_at(*centre_of(area))


class Announcer:
    def __init__(self, name: str, station_id: int, table: EventTable, stored: Stored, outbox: Outbox) -> None:
        self._name = name
        self._station_id = station_id
        self._table = table
        self._outbox = outbox
        self._stored = {
            key: denm for key, denm in stored.items() if key.startswith(KEY_PREFIX) and isinstance(denm, Denm)
        }
        self._restored = not self._stored
        self._sequence_number = max((denm.sequence_number for denm in self._stored.values()), default=0)
        self._pass_on_s = PASS_ON_S + station_id % 20 / 10
        self._endings: dict[EventId, int] = {}
        """By event, the repeats left."""
        self._now_s = self._wall_s = 0.0

    def own(self, cause: Cause) -> list[Event]:
        return [e for e in self._table.active if e.denm.originator == self._name and e.denm.cause == cause]

    def raise_event(self, cause: Cause, area: Patch, validity_s: float, linked_cause: int = 0) -> None:
        self._sequence_number = (self._sequence_number + 1) % SEQUENCE_NUMBERS
        while (self._name, self._sequence_number) in self._table.events:
            self._sequence_number = (self._sequence_number + 1) % SEQUENCE_NUMBERS
        denm = Denm(self._name, self._sequence_number, self._station_id, validity_s=validity_s, cause=cause)
        self._announce(denm._replace(linked_cause=linked_cause, area=area), self._wall_s)

    def renew(self, event: Event, area: Patch) -> None:
        self._announce(event.denm._replace(area=area), self._later_than(event))

    def end(self, event: Event) -> None:
        """Cancel an event of our own, or negate another's."""
        if event.denm.originator == self._name:
            self._announce(event.denm._replace(termination=Termination.CANCELLED), self._later_than(event))
        else:
            self._announce(event.denm._replace(termination=Termination.NEGATED), event.denm.reference_time_s)
        self._endings[event.id] = ENDING_REPEATS - 1

    def receive(self, now_s: float, sender: str, denm: Denm) -> Event | None:
        """Returns the event if this was news."""
        verdict = self._table.receive(now_s, sender, denm)
        event = self._table.events.get((denm.originator or sender, denm.sequence_number))
        if verdict == Verdict.OLDER and event and event.ended:
            self._endings.setdefault(event.id, 1)
        return event if verdict == Verdict.ACCEPTED else None

    def tick(self, now_s: float, wall_s: float, topics: Container[Topic]) -> None:
        self._now_s, self._wall_s = now_s, wall_s
        if not self._restored:
            self._restored = True
            for denm in self._stored.values():
                self._table.receive(now_s, self._name, denm._replace(time_s=wall_s))
        self._table.expire(now_s)
        self._endings = {id_: left for id_, left in self._endings.items() if id_ in self._table.events}
        for event in self._table.events.values():
            if self._is_due(event, topics):
                self._send(event)
                if (left := self._endings.pop(event.id, 0) - 1) > 0:
                    self._endings[event.id] = left
        self._store()

    def _is_due(self, event: Event, topics: Container[Topic]) -> bool:
        silent_s = self._now_s - event.heard_s
        if event.ended:
            return event.id in self._endings and silent_s >= REPEAT_S
        if event.denm.originator == self._name:
            return silent_s >= (EMERGENCY_REPEAT_S if event.denm.cause == Cause.EMERGENCY_STOP else REPEAT_S)
        # Out of earshot, silence means nothing.
        return silent_s >= self._pass_on_s and ("denm", place_of(event.area)) in topics

    def _later_than(self, event: Event) -> float:
        """The clock may have been set back."""
        return max(self._wall_s, event.denm.reference_time_s + 0.001)

    def _announce(self, denm: Denm, reference_time_s: float) -> None:
        wall_s = self._wall_s
        denm = denm._replace(time_s=wall_s, detection_time_s=wall_s, reference_time_s=reference_time_s)
        if event := self.receive(self._now_s, self._name, denm):
            self._store()
            self._send(event)

    def _send(self, event: Event) -> None:
        event.heard_s = self._now_s
        detection_time_s = self._wall_s - (self._now_s - event.detected_s)
        copy = event.denm._replace(
            station_id=self._station_id, time_s=self._wall_s, detection_time_s=detection_time_s
        )
        self._outbox.send(place_of(event.area), copy)

    def _store(self) -> None:
        """Keep our active events across a restart, so that they can still be cancelled."""
        wanted = {
            f"{KEY_PREFIX}{event.denm.sequence_number}": event.denm
            for event in self._table.active
            if event.denm.originator == self._name and event.denm.cause != Cause.HUMAN_PRESENCE
        }
        for key in {**self._stored, **wanted}:
            if wanted.get(key) != self._stored.get(key):
                self._outbox.store(key, wanted.get(key))
        self._stored = wanted

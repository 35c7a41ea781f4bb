"""The receiving side of DENMs: which events are active.

An event is named by its originator and a sequence number. Of its versions the one with the highest reference
time counts, and at equal times an ending beats the event. An ended event stays in the table until it would
have expired, so that a late copy cannot bring it back. Expiry is reckoned on the receiver's clock from the
age that each copy carries.
"""

from dataclasses import dataclass
from enum import Enum, IntEnum

from schemas.messages.common import Patch
from schemas.messages.denm import Denm, Termination

DEFAULT_VALIDITY_S = 600.0
MAX_VALIDITY_S = 86_400.0
MAX_EVENTS = 1024
MAX_EVENTS_PER_SENDER = 64

EventId = tuple[str, int]


class Cause(IntEnum):
    """The ETSI cause codes that vehicles act on."""

    IMPASSABLE = 5
    OBSTACLE = 10
    HUMAN_PRESENCE = 12
    BREAKDOWN = 91
    STATIONARY_VEHICLE = 94
    COLLISION_RISK = 97
    EMERGENCY_STOP = 99


class Verdict(Enum):
    ACCEPTED = "accepted"
    REPEATED = "repeated"
    OLDER = "older"
    EXPIRED = "expired"
    REFUSED = "refused"


@dataclass(slots=True)
class Event:
    denm: Denm
    """With its originator and validity filled in."""
    area: Patch
    sender: str
    detected_s: float
    heard_s: float
    """When a copy of this version last arrived or was sent."""

    @property
    def id(self) -> EventId:
        return self.denm.originator, self.denm.sequence_number

    @property
    def ended(self) -> bool:
        return self.denm.termination != Termination.NONE

    @property
    def visible(self) -> bool:
        """Whether it is about a thing, so that a scanner can tell when it is over."""
        return Cause.OBSTACLE in (self.denm.cause, self.denm.linked_cause)

    @property
    def expires_s(self) -> float:
        return self.detected_s + self.denm.validity_s


def cause_in_words(cause: int) -> str:
    names = {known.value: known.name.lower().replace("_", " ") for known in Cause}
    return names.get(cause, f"cause {cause}")


class EventTable:
    def __init__(self) -> None:
        self.events: dict[EventId, Event] = {}
        """Ended ones too."""
        self.active: tuple[Event, ...] = ()
        """The same object until it changes."""

    def receive(self, now_s: float, sender: str, denm: Denm) -> Verdict:
        denm = denm._replace(
            originator=denm.originator or sender,
            validity_s=min(denm.validity_s or DEFAULT_VALIDITY_S, MAX_VALIDITY_S),
        )
        held = self.events.get((denm.originator, denm.sequence_number))
        if held and _version(denm) < _version(held.denm):
            return Verdict.OLDER
        if held and _version(denm) == _version(held.denm):
            held.heard_s = now_s
            return Verdict.REPEATED
        event = Event(denm, denm.area or Patch(), sender, now_s - _age_s(denm), now_s)
        if held and event.ended:
            # An ending need not repeat the details, and must outlast every copy of the event.
            ending = held.denm._replace(termination=denm.termination, reference_time_s=denm.reference_time_s)
            event = Event(ending, held.area, sender, now_s, now_s)
        if event.expires_s <= now_s:
            return Verdict.EXPIRED
        if (denm.area is None and not event.ended) or not (held or self._make_room(sender)):
            return Verdict.REFUSED
        self.events[event.id] = event
        self._list_active()
        return Verdict.ACCEPTED

    def expire(self, now_s: float) -> None:
        self._drop([event for event in self.events.values() if event.expires_s <= now_s])

    def forget(self, name: str) -> None:
        """Drop what a member raised or passed on, once it is no longer trusted."""
        self._drop([event for event in self.active if name in (event.sender, event.denm.originator)])

    def _make_room(self, sender: str) -> bool:
        """Ended events give way to new ones. One sender cannot crowd out the rest."""
        rivals = [event for event in self.events.values() if event.sender == sender]
        if len(rivals) < MAX_EVENTS_PER_SENDER:
            if len(self.events) < MAX_EVENTS:
                return True
            rivals = list(self.events.values())
        ended = [event for event in rivals if event.ended]
        self._drop(ended[:1])
        return bool(ended)

    def _drop(self, events: list[Event]) -> None:
        for event in events:
            del self.events[event.id]
        if any(not event.ended for event in events):
            self._list_active()

    def _list_active(self) -> None:
        self.active = tuple(event for event in self.events.values() if not event.ended)


def _version(denm: Denm) -> tuple[float, bool]:
    return denm.reference_time_s, denm.termination != Termination.NONE


def _age_s(denm: Denm) -> float:
    if not denm.detection_time_s:
        return 0.0
    return max(0.0, (denm.time_s or denm.reference_time_s) - denm.detection_time_s)

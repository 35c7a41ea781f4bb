"""Decides what goes into a CPM, by ETSI's rules with its thresholds scaled for indoors."""

import math
from typing import NamedTuple

from edge.perception.picture import MAX_PER_MESSAGE, KnownObject
from edge.perception.shapes import centre_of
from schemas.geometry import Point
from schemas.messages.common import Patch
from schemas.messages.cpm import Cpm, ObjectKind, PerceivedObject

# A little under 100 ms, 1 s and 500 ms, so that a tick that comes early is not skipped.
MIN_INTERVAL_S = 0.095
REPEAT_S = 0.95
PERSON_REPEAT_S = 0.45
MOVED_M = 0.4
VELOCITY_CHANGE_M_S = 0.3
CLEARED_REPEATS = 3


class Inclusion(NamedTuple):
    sent_s: float
    centre: Point
    velocity: Point


class CpmSender:
    def __init__(self, station_id: int) -> None:
        self._station_id = station_id
        self._sequence = 0
        self._sent_s = -math.inf
        self._included: dict[int, Inclusion] = {}
        self._cleared: dict[Patch, int] = {}
        """By shape, the repeats left."""

    def tell_cleared(self, shape: Patch) -> None:
        self._cleared[shape] = CLEARED_REPEATS

    def generate(self, now_s: float, wall_s: float, in_view: list[KnownObject]) -> Cpm | None:
        if now_s - self._sent_s < MIN_INTERVAL_S:
            return None
        due = [known for known in in_view if self._is_due(now_s, known)][:MAX_PER_MESSAGE]
        cleared = list(self._cleared)[:MAX_PER_MESSAGE]
        if not due and not cleared:
            return None
        self._included = {id_: last for id_, last in self._included.items() if now_s - last.sent_s < REPEAT_S}
        for known in due:
            self._included[known.id] = Inclusion(now_s, centre_of(known.shape), _velocity(known))
        for shape in cleared:
            if repeats := self._cleared.pop(shape) - 1:
                self._cleared[shape] = repeats
        self._sequence += 1
        self._sent_s = now_s
        objects = tuple(
            PerceivedObject(known.id, known.kind, known.shape, *_velocity(known), now_s - known.seen_s)
            for known in due
        )
        return Cpm(self._station_id, wall_s, self._sequence, objects, tuple(cleared))

    def _is_due(self, now_s: float, known: KnownObject) -> bool:
        last = self._included.get(known.id)
        return (
            last is None
            or now_s - last.sent_s >= (PERSON_REPEAT_S if known.kind == ObjectKind.PERSON else REPEAT_S)
            or math.dist(last.centre, centre_of(known.shape)) > MOVED_M
            or math.dist(last.velocity, _velocity(known)) > VELOCITY_CHANGE_M_S
        )


def _velocity(known: KnownObject) -> Point:
    return known.velocity_x_m_s, known.velocity_y_m_s

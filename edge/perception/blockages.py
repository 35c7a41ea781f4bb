"""The floor that a vehicle's routes should avoid."""

import math

from edge.perception.events import Cause, Event, EventTable
from edge.perception.floor import Floor
from edge.perception.guard import Hold
from edge.perception.picture import KnownObject, Picture
from edge.perception.shapes import PADDING_M, axis_points
from edge.perception.view import Label
from schemas.geometry import depth_m, disc
from schemas.messages.common import Patch

BLOCKING_CAUSES = (
    Cause.IMPASSABLE,
    Cause.OBSTACLE,
    Cause.BREAKDOWN,
    Cause.STATIONARY_VEHICLE,
    Cause.EMERGENCY_STOP,
)
PATIENCE_S = 2.0
BESIDE_PERSON_M = 0.3


class Blockages:
    """Obstacles beside a lane are left out: on a map without walls, every rack would be one."""

    def __init__(
        self, name: str, half_width_m: float, floor: Floor, picture: Picture, table: EventTable
    ) -> None:
        self.patches: tuple[Patch, ...] = ()
        self.obstacles: list[KnownObject] = []
        self.events: list[Event] = []
        self._name = name
        self._half_width_m = half_width_m
        self._floor = floor
        self._picture = picture
        self._table = table
        self._in_the_way: dict[int, bool] = {}
        self._made_from: tuple[int, tuple[Event, ...]] | None = None
        self._held_since_s = math.inf

    def adopt(self, floor: Floor) -> None:
        self._floor, self._in_the_way, self._made_from = floor, {}, None

    def includes(self, known: KnownObject) -> bool:
        return self._in_the_way.get(known.id, False)

    def lasts(self, hold: Hold) -> bool:
        if hold.label in (Label.PEER, Label.CLOSED):
            return hold.label == Label.CLOSED
        return any(depth_m(known.shape, *hold.point) >= 0 for known in self.obstacles)

    def refresh(self) -> None:
        made_from = self._picture.revision, self._table.active
        if made_from == self._made_from:
            return
        self._made_from = made_from
        self._in_the_way = {known.id: self._is_in_the_way(known) for known in self._picture.obstacles}
        self.obstacles = [known for known in self._picture.obstacles if self._in_the_way[known.id]]
        self.events = [event for event in self._table.active if self._blocks(event)]
        shapes = [known.shape for known in self.obstacles] + [event.area for event in self.events]
        patches = tuple(dict.fromkeys(shapes))
        if patches != self.patches:
            self.patches = patches

    def note(self, now_s: float, hold: Hold | None) -> None:
        """Whatever holds the vehicle up for long is a blockage, even a mapped wall that a lane runs into."""
        if hold is None or hold.label in (Label.PEER, Label.CLOSED) or self._is_accounted_for(hold):
            self._held_since_s = math.inf
            return
        self._held_since_s = min(self._held_since_s, now_s)
        if now_s - self._held_since_s < PATIENCE_S:
            return
        if not any(depth_m(known.shape, *hold.point) >= 0 for known in self._picture.obstacles):
            self._picture.add_obstacle(now_s, self._name, disc(hold.point, PADDING_M))
        for known in self._picture.obstacles:
            if depth_m(known.shape, *hold.point) >= 0:
                self._in_the_way[known.id] = True
        self._made_from = None

    def _is_accounted_for(self, hold: Hold) -> bool:
        return any(depth_m(known.shape, *hold.point) >= 0 for known in self.obstacles) or any(
            depth_m(mover.shape, *hold.point) > -BESIDE_PERSON_M for mover in self._picture.movers.values()
        )

    def _is_in_the_way(self, known: KnownObject) -> bool:
        if known.id in self._in_the_way:
            return self._in_the_way[known.id]
        nearest_m = float(self._floor.lane_distances(axis_points(known.shape, 0.05)).min())
        return nearest_m - known.shape.radius_mm / 1000 < self._half_width_m

    def _blocks(self, event: Event) -> bool:
        about_this_vehicle = event.denm.originator == self._name and not event.visible
        return event.denm.cause in BLOCKING_CAUSES and not about_this_vehicle

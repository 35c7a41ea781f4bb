"""When an agent raises, renews and ends DENMs of its own."""

import math

import numpy as np

from edge.estimate import Estimate
from edge.perception.announcer import Announcer
from edge.perception.events import Cause, EventTable
from edge.perception.floor import Floor
from edge.perception.picture import KnownObject, Picture
from edge.perception.shapes import centre_of
from schemas.config.core import CoreConfig
from schemas.geometry import Point, depth_m, disc, overlaps
from schemas.messages.common import Patch
from schemas.messages.cpm import ObjectKind

STATE_VALIDITY_S = 60.0
PERSON_VALIDITY_S = 6.0
PERSON_RADIUS_M = 1.0
PERSON_GONE_S = 2.0
ON_LANE_M = 0.75
RENEWALS = 6
"""An event that goes on is renewed this often within its validity."""
MOVED_M = 0.5
IN_VIEW_S = 2.0


class Notices:
    def __init__(
        self, config: CoreConfig, floor: Floor, picture: Picture, table: EventTable, announcer: Announcer
    ) -> None:
        self.states: dict[Cause, bool] = {Cause.BREAKDOWN: False, Cause.EMERGENCY_STOP: False}
        """What is the matter with this agent."""
        self._config = config
        self._floor = floor
        self._picture = picture
        self._table = table
        self._announcer = announcer
        self._person_seen_s = -math.inf

    def adopt(self, floor: Floor) -> None:
        self._floor = floor

    def tell_states(self, now_s: float, estimate: Estimate | None) -> None:
        """`estimate` is the last that there was: a vehicle that is lost has not moved since."""
        for cause, active in self.states.items():
            if not active:
                self._end(cause)
            elif estimate is not None:
                area = disc(estimate.pose[:2], self._radius_m(cause))
                self._keep_up(now_s, cause, area, STATE_VALIDITY_S)

    def tell_blocked(self, now_s: float, area: Patch) -> None:
        """Hearsay is not raised again, or a lane could stay shut long after anyone last looked at it."""
        told = any(e.denm.cause == Cause.IMPASSABLE and overlaps(e.area, area) for e in self._table.active)
        if not told and self._in_view(now_s, area):
            validity_s = self._config.perception.memory_s
            self._announcer.raise_event(Cause.IMPASSABLE, area, validity_s, linked_cause=Cause.OBSTACLE)

    def renew_blocked(self, now_s: float) -> None:
        for event in self._announcer.own(Cause.IMPASSABLE):
            due = now_s - event.detected_s > event.denm.validity_s / RENEWALS
            if due and self._in_view(now_s, event.area):
                self._announcer.renew(event, event.area)

    def tell_people(self, now_s: float, position: Point, in_view: list[KnownObject]) -> None:
        """One event, for the nearest person on a lane of whom nobody else has told. CPMs carry them all."""
        told = [
            event.area
            for event in self._table.active
            if event.denm.cause == Cause.HUMAN_PRESENCE and event.denm.originator != self._config.name
        ]
        people = [centre_of(known.shape) for known in in_view if known.kind == ObjectKind.PERSON]
        untold = [
            centre
            for centre, off_m in zip(people, self._floor.lane_distances(np.array(people)), strict=True)
            if off_m < ON_LANE_M and not any(depth_m(area, *centre) > 0 for area in told)
        ]
        if untold:
            self._person_seen_s = now_s
            nearest = min(untold, key=lambda centre: math.dist(centre, position))
            self._keep_up(now_s, Cause.HUMAN_PRESENCE, disc(nearest, PERSON_RADIUS_M), PERSON_VALIDITY_S)
        elif now_s - self._person_seen_s > PERSON_GONE_S:
            self._end(Cause.HUMAN_PRESENCE)

    def _keep_up(self, now_s: float, cause: Cause, area: Patch, validity_s: float) -> None:
        events = self._announcer.own(cause)
        if not events:
            self._announcer.raise_event(cause, area, validity_s)
        for event in events:
            moved = math.dist(centre_of(event.area), centre_of(area)) > MOVED_M
            if moved or now_s - event.detected_s > validity_s / RENEWALS:
                self._announcer.renew(event, area)

    def _end(self, cause: Cause) -> None:
        for event in self._announcer.own(cause):
            self._announcer.end(event)

    def _in_view(self, now_s: float, area: Patch) -> bool:
        obstacles = self._picture.obstacles
        return any(now_s - known.seen_s < IN_VIEW_S and overlaps(known.shape, area) for known in obstacles)

    def _radius_m(self, cause: Cause) -> float:
        vehicle = self._config.vehicle
        if cause == Cause.BREAKDOWN and vehicle is not None:
            return vehicle.turning_radius_m
        return self._config.perception.emergency_radius_m

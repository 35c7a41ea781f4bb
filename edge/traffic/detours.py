"""Joins perception to driving: how fast the course may be driven, and how to pass what lies on the route.

A blockage puts a toll on its steps: a small one where the lane is wide enough to pass, and otherwise one
that any open route beats. A vehicle that comes to it anyway plans a bypass from the end of its course, and
claims that like any other run. If something turns up on floor that is already granted, the vehicle stops,
gives up its course, and joins the lanes again by a bypass from where it stands.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from edge.estimate import Estimate
from edge.perception.bypass import Stretch
from edge.perception.part import Perception
from edge.traffic.atlas import Atlas
from edge.traffic.course import STANDING_M_S, Course, Leg
from edge.traffic.floor_plan import any_overlap, patches_along
from edge.traffic.footing import Approach, Body, approaches
from edge.traffic.hindrances import BLOCKED_TOLL_S
from edge.traffic.runs import Run, run_of
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point, Pose
from schemas.messages.common import Patch

LOOK_STEPS = 16
EARLY_STEPS = 2
"""A bypass starts this many steps before the first that is blocked, and ends as many after the last."""
PASSING_M_S = 0.7
PASSING_TOLL_S = 2.0
PASSING_RADIUS_M = 0.025
"""Kept from obstacles beyond the turning circle. They are scanned, so localisation error does not add."""
STEERING_MM = 25
MAX_GROWTH_MM = 150
LEG_M = 1.2
"""A bypass is cut into legs of about this length, so that its floor is let go of bit by bit."""
HELD_UP_S = 0.5
REPLAN_S = 1.0


class _Plan(NamedTuple):
    route: tuple[int, ...]
    made_s: float
    blockages: tuple[Patch, ...]
    radius_mm: int
    run: Run | None


class Detours:
    def __init__(self, atlas: Atlas, vehicle: VehicleConfig, perception: Perception) -> None:
        self.may_pass = True
        """False for a vehicle that steers itself, and may be bound to its lanes."""
        self._steps, self._floor_plan, self._layout = atlas.roadmap.steps, atlas.floor_plan, atlas.layout
        self._atlas, self._vehicle, self._perception = atlas, vehicle, perception
        self._least_mm = Body(vehicle).least_radius_mm
        self._impassable: set[Patch] = set()
        self._held_since_s = math.inf
        self._plan: _Plan | None = None
        self._is_held_up, self._joins_at = False, -1
        self._given_up: tuple[int, ...] = ()
        """The route on which the vehicle was last held up."""

    @property
    def blockages(self) -> tuple[Patch, ...]:
        return self._perception.blockages

    @property
    def may_turn(self) -> bool:
        return self._perception.may_turn

    def tolls(self) -> tuple[tuple[Patch, float], ...]:
        """Also tells others of what closes a narrow lane, since this vehicle will now not come near it."""
        if not (self.blockages or self._impassable):
            return ()
        self._impassable.intersection_update(self.blockages)
        closed, tolls = self._impassable.union(self._perception.closures), []
        for patch in self.blockages:
            if not self._has_room_beside(patch):
                self._perception.report_blocked(patch)
                closed.add(patch)
            tolls.append((patch, PASSING_TOLL_S if self.may_pass and patch not in closed else BLOCKED_TOLL_S))
        return tuple(tolls)

    def speed_limit(self, now_s: float, course: Course, estimate: Estimate) -> float:
        limit_m_s = self._perception.speed_limit(course.line_ahead(estimate), estimate.speed_m_s)
        is_held = self._perception.is_blocked and estimate.speed_m_s <= STANDING_M_S
        self._is_held_up = False
        self._held_since_s = min(self._held_since_s, now_s) if is_held else math.inf
        return limit_m_s

    def is_held_up(self, now_s: float, route: Sequence[int]) -> bool:
        """Whether the course must be given up, because something has come to lie on it."""
        if now_s - self._held_since_s < HELD_UP_S:
            return False
        # It may still be on its way past the last thing, to the stop at which the route starts.
        heads = [self._steps[step].head for step in self._given_up]
        start = self._steps[route[0]].tail if route else self._joins_at
        before = (
            self._given_up[: heads.index(start) + 1] if start == self._joins_at and start in heads else ()
        )
        self._given_up = (*before[-LOOK_STEPS:], *route[: 2 * LOOK_STEPS])
        self._held_since_s, self._is_held_up = math.inf, True
        return True

    def approaches(self, pose: Pose, radius_mm: int) -> list[Approach]:
        """The ways to a stop. One that was held up keeps to its route: past the obstacle, or else back."""
        route = self._given_up if self._is_held_up else ()
        if route:
            nearest = min(
                range(len(route)), key=lambda n: math.dist(pose[:2], self._steps[route[n]].points[0])
            )
            rest = route[nearest:][:LOOK_STEPS]
            for count, points in self._bypasses(pose[:2], rest):
                self._joins_at = self._steps[rest[count - 1]].head
                leg = Leg(points, self._floor_of(points, radius_mm), self._speed_m_s(rest[:count]), 0)
                return [Approach(self._joins_at, leg)]
        ways = approaches(self._atlas, self._atlas.terrain(self._vehicle), pose, radius_mm, self.blockages)
        on_route = {self._steps[step].tail for step in route}
        return [way for way in ways if way.stop in on_route] or ways

    def around(self, now_s: float, run: Run, ahead: Sequence[int], radius_mm: int) -> Run | None:
        """The run, or one that passes what lies just ahead. None if the lane is blocked."""
        if not self.blockages or not any(map(self._lying_on, ahead[: len(run.legs) + EARLY_STEPS])):
            return run
        route, plan = tuple(ahead[: len(run.legs) + LOOK_STEPS]), self._plan
        is_stale = plan is None or (plan.blockages, plan.radius_mm) != (self.blockages, radius_mm)
        if plan is None or plan.route != route or (is_stale and now_s - plan.made_s >= REPLAN_S):
            plan = self._plan = _Plan(
                route, now_s, self.blockages, radius_mm, self._run_past(route, radius_mm)
            )
        in_the_way = [patch for step in ahead[: len(run.legs)] for patch in self._lying_on(step)]
        if plan.run or not in_the_way:
            return plan.run or run
        # A goal that is covered says nothing of whether its lane can be passed.
        if self.may_pass and not self._lying_on(ahead[-1]):
            self._impassable.update(in_the_way)
            for patch in in_the_way:
                self._perception.report_blocked(patch)
        return None

    def _lying_on(self, step: int) -> list[Patch]:
        obstructed = self._floor_plan.steps_obstructed
        return [patch for patch in self.blockages if step in obstructed(patch, self._least_mm)]

    def _has_room_beside(self, patch: Patch) -> bool:
        """As far as the lanes' widths tell. Where one is unknown, there is none."""
        steps = self._floor_plan.steps_obstructed(patch, round(self._vehicle.width_m * 500))
        return not steps or any(self._room_m(step) > self._vehicle.width_m / 2 for step in steps)

    def _room_m(self, step: int) -> float:
        width_m = self._steps[step].width_m
        return width_m / 2 - self._least_mm / 1000 if width_m < math.inf else 0.0

    def _floor_of(self, points: Sequence[Point], radius_mm: int) -> tuple[Patch, ...]:
        """Off the centre line a vehicle may miss its tags, so an error that counts already will grow."""
        return patches_along(points, radius_mm + STEERING_MM + min(radius_mm - self._least_mm, MAX_GROWTH_MM))

    def _speed_m_s(self, route: Sequence[int]) -> float:
        return min(PASSING_M_S, self._vehicle.max_speed_m_s, *(self._steps[s].max_speed_m_s for s in route))

    def _run_past(self, route: Sequence[int], radius_mm: int) -> Run | None:
        for count, points in self._bypasses(self._steps[route[0]].points[0], route):
            speed_m_s = self._speed_m_s(route[:count])
            legs = [Leg(part, self._floor_of(part, radius_mm), speed_m_s, 0) for part in _cut_up(points)]
            return run_of([*legs[:-1], legs[-1]._replace(steps=count)])
        return None

    def _bypasses(self, start: Point, route: Sequence[int]) -> Iterator[tuple[int, tuple[Point, ...]]]:
        """Each with the number of steps that it takes the place of."""
        radius_m = self._vehicle.turning_radius_m + PASSING_RADIUS_M
        for count in self._ends(route) if self.may_pass else ():
            stretches = [
                Stretch(*a, *b, self._room_m(step))
                for step in route[:count]
                for a, b in pairwise(self._steps[step].points)
            ]
            if points := self._perception.bypass(start, stretches, radius_m):
                yield count, points

    def _ends(self, route: Sequence[int]) -> list[int]:
        """After how many steps a bypass may end: clear of all that lies close together, or else early."""
        blocked = [bool(self._lying_on(step)) for step in route]
        first = blocked.index(True) if any(blocked) else 0
        ends = [count for count in range(first + 1, len(route) + 1) if self._may_stand(route, count)]
        clear = [count for count in ends if not any(blocked[max(0, count - EARLY_STEPS) : count + 1])]
        return list(dict.fromkeys([*(clear[:1] or ends[-1:]), *ends[:1]]))

    def _may_stand(self, route: Sequence[int], count: int) -> bool:
        stop = self._steps[route[count - 1]].head
        if count < len(route) and self._layout.is_box(stop, self._least_mm):
            return False
        return not any_overlap((self._floor_plan.of_stop(stop, self._least_mm),), self.blockages)


def _cut_up(points: Sequence[Point]) -> list[tuple[Point, ...]]:
    parts, length_m = [[points[0]]], 0.0
    for last, point in pairwise(points):
        if length_m > LEG_M:
            parts.append([last])
            length_m = 0.0
        parts[-1].append(point)
        length_m += math.dist(last, point)
    return [tuple(part) for part in parts]

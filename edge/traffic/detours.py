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
from edge.traffic.footing import APPROACH_M, RADIUS_STEP_MM, Approach, Body, approaches
from edge.traffic.hindrances import BLOCKED_TOLL_S
from edge.traffic.itinerary import Itinerary
from edge.traffic.roadmap import STEP_M
from edge.traffic.runs import Run, run_of
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point
from schemas.messages.common import Patch

LOOK_STEPS = 16
EARLY_STEPS = 2
"""A bypass starts this many steps before the first that is blocked, and ends as many after the last."""
PASSING_M_S = 0.8
PASSING_TOLL_S = 2.0
PASSING_RADIUS_M = 0.025
"""Kept from obstacles beyond the turning circle. They are scanned, so localisation error does not add."""
DRIFT_GAIN = 1.5
"""The error grows by the heading's error each metre, and that grows too."""
MAX_DRIFT_M = 0.5
LOOP_STEPS = 7
LEG_M = 1.2
"""A bypass is cut into legs of about this length, so that its floor is let go of bit by bit."""
HINT_M = 0.05
"""Enough of the next step to show that there is a corner."""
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
        self._given_up: tuple[int, ...] = ()
        """The route that the vehicle was on when it last gave up its course."""
        self._joining_leg: Leg | None = None
        self._passing: tuple[int, ...] = ()
        """The steps that the joining leg takes the place of."""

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

    def speed_limit(self, now_s: float, course: Course, estimate: Estimate, route: Itinerary) -> float:
        """A vehicle keeps out of a corner in which it could not turn."""
        if self._perception.is_idle and not estimate.error_m:
            return math.inf
        line = course.line_ahead(estimate)
        if route.granted < len(route.steps) and not self._perception.is_idle:
            onward = self._steps[route.steps[route.granted]]
            (x, y), heading = onward.points[0], onward.start_heading
            if math.dist(line[-1], (x, y)) < HINT_M < math.dist(line[0], (x, y)) and course.bends_to(heading):
                line.append(
                    (line[-1][0] + HINT_M * math.cos(heading), line[-1][1] + HINT_M * math.sin(heading))
                )
        limit_m_s = self._perception.speed_limit(line, estimate.speed_m_s)
        is_held = self._perception.is_blocked and estimate.speed_m_s <= STANDING_M_S
        self._held_since_s = min(self._held_since_s, now_s) if is_held else math.inf
        return limit_m_s

    def is_held_up(self, now_s: float) -> bool:
        """Whether the course must be given up, because something has come to lie on it."""
        return now_s - self._held_since_s >= HELD_UP_S

    def give_up(self, route: Sequence[int], course: Course) -> None:
        """Before the vehicle joins the lanes again, for whatever reason."""
        # It may still be on its way past the last thing, to the stop at which the route starts.
        before = self._passing if any(leg is self._joining_leg for leg in course.legs) else ()
        self._given_up = (*before, *route[: 2 * LOOK_STEPS]) if course.legs else ()
        self._held_since_s = math.inf

    def approaches(self, estimate: Estimate, radius_mm: int) -> list[Approach]:
        """The ways to a stop. Among obstacles a vehicle keeps to its route: past them, or else back."""
        here, route = estimate.pose[:2], self._given_up
        gaps_m = [math.dist(here, self._steps[step].points[0]) for step in route[: self._before_loop(route)]]
        nearest = gaps_m.index(min(gaps_m)) if gaps_m else 0
        rest = route[nearest:][:LOOK_STEPS]
        if (
            rest
            and gaps_m[nearest] < APPROACH_M
            and any(map(self._lying_on, route[: nearest + 3 * EARLY_STEPS]))
        ):
            for count, points in self._bypasses(here, rest):
                legs = self._legs(points, rest[:count], radius_mm, estimate)
                leg = Leg(points, run_of(legs).patches, legs[0].max_speed_m_s, 0)
                self._passing, self._joining_leg = rest[:count], leg
                return [Approach(self._steps[rest[count - 1]].head, leg)]
        terrain = self._atlas.terrain(self._vehicle)
        ways = approaches(self._atlas, terrain, estimate.pose, radius_mm, self.blockages)
        on_route = {stop for step in route[: nearest + LOOP_STEPS] for stop in self._steps[step][:2]}
        return [way for way in ways if self.blockages and (way.stop in on_route or not way.leg)] or ways

    def around(
        self, now_s: float, run: Run, ahead: Sequence[int], radius_mm: int, estimate: Estimate
    ) -> Run | None:
        """The run, or one that passes what lies just ahead. None if the lane is blocked."""
        if not self.blockages or not any(map(self._lying_on, ahead[: len(run.legs) + EARLY_STEPS])):
            return run
        route, plan = tuple(ahead[: len(run.legs) + LOOK_STEPS]), self._plan
        is_stale = plan is None or (plan.blockages, plan.radius_mm) != (self.blockages, radius_mm)
        if plan is None or plan.route != route or (is_stale and now_s - plan.made_s >= REPLAN_S):
            passing = self._run_past(route, radius_mm, estimate)
            plan = self._plan = _Plan(route, now_s, self.blockages, radius_mm, passing)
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

    def _run_past(self, route: Sequence[int], radius_mm: int, estimate: Estimate) -> Run | None:
        for count, points in self._bypasses(self._steps[route[0]].points[0], route):
            *legs, last = self._legs(points, route[:count], radius_mm, estimate)
            return run_of([*legs, last._replace(steps=count)])
        return None

    def _legs(
        self, points: Sequence[Point], route: Sequence[int], radius_mm: int, estimate: Estimate
    ) -> list[Leg]:
        """Off the centre line a vehicle misses the tags, so each leg claims more than the last."""
        speed_m_s = min(
            PASSING_M_S, self._vehicle.max_speed_m_s, *(self._steps[s].max_speed_m_s for s in route)
        )
        legs, driven_m = [], LEG_M
        for part in _cut_up(points):
            driven_m += sum(math.dist(*pair) for pair in pairwise(part))
            drift_m = min(DRIFT_GAIN * estimate.heading_error_rad * driven_m, MAX_DRIFT_M)
            claimed_mm = radius_mm + RADIUS_STEP_MM * (1 + round(drift_m * 1000 / RADIUS_STEP_MM))
            legs.append(Leg(part, patches_along(part, claimed_mm), speed_m_s, 0))
        return legs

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
        ends = [
            count for count in range(first + 1, self._before_loop(route) + 1) if self._may_stand(route, count)
        ]
        clear = [count for count in ends if not any(blocked[max(0, count - EARLY_STEPS) : count + 1])]
        return list(dict.fromkeys([*(clear[:1] or ends[-1:]), *ends[:1]]))

    def _before_loop(self, route: Sequence[int]) -> int:
        """How many steps come before the route meets itself, where a bypass would cut out the loop."""
        for count, step in enumerate(route):
            for earlier in route[: max(0, count - LOOP_STEPS)]:
                gap_m = math.dist(self._steps[step].points[-1], self._steps[earlier].points[0])
                if gap_m < self._room_m(step) + self._room_m(earlier) + STEP_M / 2:
                    return count
        return len(route)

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

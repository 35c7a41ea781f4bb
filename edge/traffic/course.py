"""The granted path ahead, and how to drive it without ever needing floor beyond its end."""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from edge.drivers.interface import Waypoint
from edge.estimate import Estimate
from edge.tick import TICK_S
from edge.traffic.roadmap import CORNER_RAD
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point, wrap_angle
from schemas.messages.common import Patch

ARRIVED_M = 0.006
STANDING_M_S = 0.06
ALIGNED_RAD = 0.03
ASTRAY_RAD = 0.6
"""Pointing further than this off its lane, a vehicle stops and turns."""
USUAL_AGE_S = 0.35
"""With readings up to this old, a vehicle that stands still creeps the last of the way."""
MIN_LOOKAHEAD_M = 0.25


class Leg(NamedTuple):
    points: tuple[Point, ...]
    patches: tuple[Patch, ...]
    max_speed_m_s: float
    steps: int = 1
    """How many steps of the route it completes: none on the way to the lanes, several round an obstacle."""


class _Segment(NamedTuple):
    x: float
    y: float
    cos: float
    sin: float
    length_m: float
    heading: float
    max_speed_m_s: float
    after_corner: bool
    ends_leg: bool


class Course:
    def __init__(self, vehicle: VehicleConfig) -> None:
        self._vehicle = vehicle
        self._reaction_s = vehicle.command_lifetime_s + vehicle.command_delay_s
        self._arrived_m = max(ARRIVED_M, vehicle.min_speed_m_s * (TICK_S + vehicle.command_delay_s))
        self.legs: deque[Leg] = deque()
        self._segments: deque[_Segment] = deque()
        self._along_m = self._length_m = 0.0
        self._plain = 0
        """How many of the last segments lie in one straight line, with one speed limit."""
        self._must_align = True
        self._first_serial = 1
        self.blind_s = 0.0
        """The age of the last reading. The vehicle may have sped up all that time."""

    def extend(self, leg: Leg) -> None:
        self.legs.append(leg)
        for number, ((x1, y1), (x2, y2)) in enumerate(pairwise(leg.points), start=2):
            heading, length_m = math.atan2(y2 - y1, x2 - x1), math.hypot(x2 - x1, y2 - y1)
            corner = bool(self._segments) and self.bends_to(heading)
            cos, sin, ends_leg = math.cos(heading), math.sin(heading), number == len(leg.points)
            last = self._segments[-1] if self._segments else None
            is_in_line = (
                last and abs(heading - last.heading) < 1e-9 and last.max_speed_m_s == leg.max_speed_m_s
            )
            self._plain, self._length_m = self._plain + 1 if is_in_line else 1, self._length_m + length_m
            self._segments.append(
                _Segment(x1, y1, cos, sin, length_m, heading, leg.max_speed_m_s, corner, ends_leg)
            )

    def bends_to(self, heading: float, by_rad: float = CORNER_RAD) -> bool:
        return abs(wrap_angle(heading - self._segments[-1].heading)) > by_rad

    def clear(self) -> None:
        self._first_serial += len(self.legs)
        self.legs.clear()
        self._segments.clear()
        self._along_m, self._length_m, self._must_align = 0.0, 0.0, True

    def number_after(self, earlier: "Course") -> None:
        """A vehicle that steers itself must never see a waypoint's serial again."""
        self._first_serial = earlier._first_serial + len(earlier.legs)

    def advance(self, estimate: Estimate) -> list[Leg]:
        """Note how far the vehicle has come, and return the legs that it has finished."""
        (x, y, _), segments = estimate.pose, self._segments
        passed: list[Leg] = []
        while segments:
            first = segments[0]
            self._along_m = (x - first.x) * first.cos + (y - first.y) * first.sin
            left_m = first.length_m - self._along_m
            if left_m > self._arrived_m:
                break
            if len(segments) == 1 or segments[1].after_corner:
                if estimate.speed_m_s > STANDING_M_S + self._vehicle.min_speed_m_s:
                    break
                self._must_align = True
            self._drop_segment(passed)
        return passed

    def advance_to(self, serial: int, estimate: Estimate) -> list[Leg]:
        """For a vehicle that steers itself, only its own report finishes a leg."""
        passed: list[Leg] = []
        while self._segments and self._first_serial <= serial:
            self._drop_segment(passed)
        if self._segments:
            (x, y, _), first = estimate.pose, self._segments[0]
            self._along_m = min(first.length_m, (x - first.x) * first.cos + (y - first.y) * first.sin)
        return passed

    def _drop_segment(self, passed: list[Leg]) -> None:
        segment = self._segments.popleft()
        self._along_m, self._length_m = 0.0, self._length_m - segment.length_m if self._segments else 0.0
        if segment.ends_leg:
            passed.append(self.legs.popleft())
            self._first_serial += 1

    def off_line_m(self, estimate: Estimate) -> float:
        if not self._segments:
            return 0.0
        (x, y, _), first = estimate.pose, self._segments[0]
        return abs((y - first.y) * first.cos - (x - first.x) * first.sin)

    def waypoints(self) -> tuple[Waypoint, ...]:
        numbered = enumerate(self.legs, start=self._first_serial)
        return tuple(Waypoint(serial, leg.points, leg.max_speed_m_s) for serial, leg in numbered)

    def remaining_m(self) -> float:
        return self._length_m - self._along_m

    def remaining_s(self, estimate: Estimate) -> float:
        """Roughly how long the course will take if the vehicle may drive on beyond it."""
        vehicle, along_m, heading = self._vehicle, self._along_m, estimate.pose.heading
        speed_m_s, total_s = estimate.speed_m_s, 0.0
        for segment in self._segments:
            top_m_s, angle = segment.max_speed_m_s, abs(wrap_angle(segment.heading - heading))
            if angle > CORNER_RAD:
                total_s += angle / vehicle.max_turn_rate_rad_s + speed_m_s / (2 * vehicle.acceleration_m_s2)
                speed_m_s = 0.0
            total_s += (top_m_s - speed_m_s) ** 2 / (2 * vehicle.acceleration_m_s2 * top_m_s)
            total_s += (segment.length_m - along_m) / top_m_s
            along_m, heading, speed_m_s = 0.0, segment.heading, top_m_s
        return total_s

    def line_ahead(self, estimate: Estimate) -> list[Point]:
        """The centre line from the vehicle up to where it next stops."""
        line = [estimate.pose[:2]]
        for segment in self._segments:
            if segment.after_corner and len(line) > 1:
                break
            line.append(
                (segment.x + segment.cos * segment.length_m, segment.y + segment.sin * segment.length_m)
            )
        return line

    def steer(self, estimate: Estimate, speed_limit_m_s: float) -> tuple[float, float]:
        """The speed and turn rate with which to follow the course."""
        # This runs on every tick of every vehicle, so it compares where min() and max() would read better.
        (x, y, heading), _, _, speed_m_s, _ = estimate
        aim, vehicle = self._segments[0], self._vehicle
        error = (aim.heading - heading + math.pi) % math.tau - math.pi
        if self._must_align or not -ASTRAY_RAD < error < ASTRAY_RAD:
            self._must_align = abs(error) > ALIGNED_RAD
            if self._must_align:
                return 0.0, self.turn_rate_for(error, estimate)
        lookahead_m = 2 * speed_m_s * self._reaction_s
        lookahead_m = lookahead_m if lookahead_m > MIN_LOOKAHEAD_M else MIN_LOOKAHEAD_M
        if self._plain >= len(self._segments):
            to_stop_m, aim_m, limit_m_s = self._length_m - self._along_m, -self._along_m, aim.max_speed_m_s
        else:
            to_stop_m, aim, aim_m, limit_m_s = self._look_ahead(lookahead_m, speed_m_s)
        wanted_m_s = self._speed_to_stop_in(to_stop_m, speed_m_s)
        wanted_m_s = limit_m_s if limit_m_s < wanted_m_s else wanted_m_s
        wanted_m_s = speed_limit_m_s if speed_limit_m_s < wanted_m_s else wanted_m_s
        if 0 < wanted_m_s < vehicle.min_speed_m_s:
            wanted_m_s = vehicle.min_speed_m_s
        # Pure pursuit: the arc that leads through a point a little way ahead.
        dx, dy = aim.x + aim.cos * (lookahead_m - aim_m) - x, aim.y + aim.sin * (lookahead_m - aim_m) - y
        curvature = 2 * (math.cos(heading) * dy - math.sin(heading) * dx) / (dx * dx + dy * dy)
        top_rate, reachable_m_s = vehicle.max_turn_rate_rad_s, speed_m_s + vehicle.acceleration_m_s2 * TICK_S
        if not -top_rate <= curvature * wanted_m_s <= top_rate:
            wanted_m_s = top_rate / abs(curvature)
        rate = curvature * ((wanted_m_s if wanted_m_s < reachable_m_s else reachable_m_s) + speed_m_s) / 2
        return wanted_m_s, rate if -top_rate <= rate <= top_rate else math.copysign(top_rate, rate)

    def turn_rate_for(self, error: float, estimate: Estimate) -> float:
        """To turn on the spot by an angle, once the vehicle stands."""
        if estimate.speed_m_s > STANDING_M_S or -ALIGNED_RAD < error < ALIGNED_RAD:
            return 0.0
        top_rate = self._vehicle.max_turn_rate_rad_s
        return max(-top_rate, min(top_rate, error / self._reaction_s))

    def _look_ahead(self, lookahead_m: float, speed_m_s: float) -> tuple[float, _Segment, float, float]:
        """The distance to the next stop, the segment to aim at and its distance, and the speed limit."""
        braking = 2 * self._vehicle.acceleration_m_s2
        distance_m, limit_m_s = -self._along_m, math.inf
        aim, aim_m = self._segments[0], distance_m
        for number, segment in enumerate(self._segments):
            if number and segment.after_corner:
                break
            if distance_m < lookahead_m:
                aim, aim_m = segment, distance_m
            if segment.max_speed_m_s < limit_m_s:
                room_m = distance_m - speed_m_s * self._reaction_s
                limit_m_s = min(limit_m_s, math.sqrt(segment.max_speed_m_s**2 + braking * max(0.0, room_m)))
            distance_m += segment.length_m
        return distance_m, aim, aim_m, limit_m_s

    def _speed_to_stop_in(self, distance_m: float, speed_m_s: float) -> float:
        """The highest speed from which the vehicle stops in time, even if this command is its last."""
        acceleration = self._vehicle.acceleration_m_s2
        room_m = distance_m - speed_m_s * (self._vehicle.command_delay_s + TICK_S / 2)
        if self.blind_s and (speed_m_s > STANDING_M_S or self.blind_s > USUAL_AGE_S):
            room_m -= acceleration * self.blind_s * (self.blind_s + TICK_S) / 2
        if room_m <= 0 or distance_m <= self._arrived_m:
            return 0.0
        lag_m_s = acceleration * (self._vehicle.command_lifetime_s - TICK_S / 2)
        return math.sqrt(lag_m_s * lag_m_s + 2 * acceleration * room_m) - lag_m_s

"""The floor that the body sweeps along a path or under a command, and the braking limit."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from edge.drivers.interface import DriveCommand
from edge.perception.shapes import Mask
from edge.scans import Floats
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point, wrap_angle

SHARP_RAD = math.radians(15)
"""At a sharper corner the vehicle turns on the spot."""
ARC_STEP_M = 0.03
MAX_ARC_STEPS = 64


class Way:
    """A centre line that starts at the vehicle. Arrays have a row a leg and a column a point."""

    def __init__(self, path: Sequence[Point]) -> None:
        legs: list[list[float]] = []
        self.length_m = 0.0
        for (x1, y1), (x2, y2) in pairwise(path):
            length_m, heading = math.hypot(x2 - x1, y2 - y1), math.atan2(y2 - y1, x2 - x1)
            if length_m < 1e-6:
                continue
            if legs and abs(wrap_angle(heading - legs[-1][2])) < 1e-4:
                legs[-1][3] += length_m
            else:
                legs.append([x1, y1, heading, length_m, self.length_m])
            self.length_m += length_m
        self._corners = [i for i, (a, b) in enumerate(pairwise(legs)) if _is_sharp(a, b)]
        self._x, self._y, heading_column, self._lengths, self._starts = (
            np.array(legs).reshape(-1, 5).T[..., None]
        )
        self._cos, self._sin = np.cos(heading_column), np.sin(heading_column)
        xs, ys = zip(*path or [(0.0, 0.0)], strict=True)
        self._box = min(xs), min(ys), max(xs), max(ys)

    def near(self, points: Floats, reach_m: float) -> Mask:
        """A quick test that passes every point within reach, and some others."""
        left, bottom, right, top = self._box
        x, y = points.T
        passed: Mask = (
            (x > left - reach_m) & (x < right + reach_m) & (y > bottom - reach_m) & (y < top + reach_m)
        )
        return passed

    def travel_until(
        self, points: Floats, vehicle: VehicleConfig, side_m: Floats, turning_m: Floats, end_m: Floats
    ) -> Floats:
        """For each point, how far the vehicle gets before it is there; infinite if it never is.

        Each point has its own margins: beside the body, round its turning circle, and past the way's end.
        """
        along, across = self._in_legs(points)
        half_length_m = vehicle.length_m / 2
        ends = self._lengths + half_length_m + side_m
        ends[-1] += end_m
        # On a bend the tail swings out too, but what is behind the vehicle now is left behind.
        begins = np.maximum(-half_length_m, -self._starts)
        swept = (across < vehicle.width_m / 2 + side_m) & (along > begins) & (along < ends)
        travel = np.where(swept, self._starts + np.maximum(along - half_length_m, -half_length_m), np.inf)
        for leg in self._corners:
            half_chord = np.sqrt(
                np.maximum((vehicle.turning_radius_m + turning_m) ** 2 - across[leg] ** 2, 0)
            )
            in_circle = np.abs(along[leg] - self._lengths[leg]) < half_chord
            touch = self._starts[leg] + along[leg] - half_chord
            travel[leg] = np.minimum(travel[leg], np.where(in_circle, touch, np.inf))
        first: Floats = travel.min(axis=0)
        return first

    def locate(self, points: Floats) -> tuple[Floats, Floats]:
        """For each point, how far along the way it lies (negative: behind), and how far off it."""
        along, across = self._in_legs(points)
        nearest = np.minimum(along, self._lengths)
        nearest[1:] = np.maximum(nearest[1:], 0.0)
        off = np.hypot(along - nearest, across)
        leg, column = (off - np.minimum(nearest, 0.0)).argmin(axis=0), np.arange(len(points))
        return (self._starts + nearest)[leg, column], off[leg, column]

    def _in_legs(self, points: Floats) -> tuple[Floats, Floats]:
        dx, dy = points[:, 0] - self._x, points[:, 1] - self._y
        return dx * self._cos + dy * self._sin, np.abs(dy * self._cos - dx * self._sin)


def braking_limit_m_s(vehicle: VehicleConfig, room_m: float, speed_m_s: float) -> float:
    """The fastest command that still stops within the room, if it is the last that the vehicle gets.

    The present speed lasts until the command takes effect, and the command until it expires.
    """
    room_m -= abs(speed_m_s) * vehicle.command_delay_s
    held = vehicle.acceleration_m_s2 * vehicle.command_lifetime_s
    return math.sqrt(held * held + 2 * vehicle.acceleration_m_s2 * max(0.0, room_m)) - held


def struck_by(command: DriveCommand, vehicle: VehicleConfig, points: Floats, margins_m: Floats) -> Mask:
    """Which points, in the vehicle's frame, the body closes in on before it can stand again.

    A point already within its margin does not count while the body slides past it or draws away.
    """
    speed, turn_rate = command.speed_m_s, command.turn_rate_rad_s
    braking_s = abs(speed) / vehicle.acceleration_m_s2
    duration_s = vehicle.command_delay_s + max(command.valid_s, vehicle.command_lifetime_s) + braking_s / 2
    swept_m = (abs(speed) + abs(turn_rate) * vehicle.turning_radius_m) * duration_s
    times = np.linspace(0, duration_s, min(MAX_ARC_STEPS, 2 + math.ceil(swept_m / ARC_STEP_M)))[:, None]
    turned = turn_rate * times
    chord = speed * times * np.sinc(turned / math.tau)
    dx, dy = points[:, 0] - chord * np.cos(turned / 2), points[:, 1] - chord * np.sin(turned / 2)
    cos, sin = np.cos(turned), np.sin(turned)
    gaps = np.maximum(
        np.abs(dx * cos + dy * sin) - vehicle.length_m / 2, np.abs(dy * cos - dx * sin) - vehicle.width_m / 2
    )
    struck: Mask = gaps.min(axis=0) < np.minimum(margins_m, np.maximum(gaps[0] / 2, gaps[0] - 0.005) - 1e-9)
    return struck


def _is_sharp(before: list[float], after: list[float]) -> bool:
    return abs(wrap_angle(after[2] - before[2])) > SHARP_RAD

"""The small moves that a docking is made of. Each is a generator that yields one command a tick.

Every move steers on a target that it asks for anew each tick, and ramps from the speed that
odometry reports. So it does not matter if a command is overridden, or for how long.
"""

import math
from collections.abc import Callable, Generator
from typing import TypeVar

from edge.drivers.interface import DriveCommand, Odometry
from edge.tick import TICK_S
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose, wrap_angle

T = TypeVar("T")
Move = Generator[DriveCommand, None, T]

_CREEP_M_S = 0.04
_CREEP_RAD_S = 0.06
_LOOP_DELAY_S = 0.2
"""Allowed for on top of the configured command delay: the tick itself, and a base that answers late."""
_BRAKING_SHARE = 0.8
_USUAL_LATENESS_S = 0.05
_MAX_LATENESS_S = 0.5
_LATENESS_DECAY = 0.99
"""On each tick."""


class Motion:
    def __init__(self, vehicle: VehicleConfig) -> None:
        self._vehicle = vehicle
        self._late_s, self._ticked_s = 0.0, math.inf
        self._last = DriveCommand()
        self.odometry = Odometry(0.0, Pose(0.0, 0.0, 0.0), 0.0, 0.0)

    @property
    def _lag_s(self) -> float:
        return self._vehicle.command_delay_s + _LOOP_DELAY_S + self._late_s

    @property
    def _coast_s(self) -> float:
        return self._lag_s - _LOOP_DELAY_S / 2

    def take(self, now_s: float, odometry: Odometry) -> None:
        """Readings and ticks that have lately been late lengthen the loop's delay, which slows every move."""
        late_s = now_s - odometry.stamp_s + max(0.0, now_s - self._ticked_s - TICK_S) - _USUAL_LATENESS_S
        self._late_s = min(max(late_s, self._late_s * _LATENESS_DECAY, 0.0), _MAX_LATENESS_S)
        self.odometry, self._ticked_s = odometry, now_s

    def stop(self) -> Move[None]:
        """Brake until the vehicle stands and no earlier command is still on its way."""
        while self._last.speed_m_s or self._last.turn_rate_rad_s:
            yield self._command(0.0, 0.0)
        for _ in range(math.ceil(self._vehicle.command_delay_s / TICK_S)):
            yield DriveCommand()
        while (
            abs(self.odometry.speed_m_s) > _CREEP_M_S / 2
            or abs(self.odometry.turn_rate_rad_s) > _CREEP_RAD_S / 2
        ):
            yield DriveCommand()

    def turn(self, angle_left: Callable[[], float], tolerance_rad: float = 0.02) -> Move[None]:
        """Turn on the spot."""
        vehicle, arm_m = self._vehicle, self._vehicle.width_m / 2
        least = max(_CREEP_RAD_S, vehicle.min_speed_m_s / arm_m)
        way = math.copysign(1, angle_left())
        tolerance_rad = max(tolerance_rad, least * self._coast_s)
        # Measured the way round that it set out, so that a half turn cannot dither.
        while (left := wrap_angle(way * angle_left() - math.pi / 2) + math.pi / 2) > tolerance_rad:
            present = max(abs(self.odometry.turn_rate_rad_s), abs(self._last.turn_rate_rad_s))
            rate = self._approach(left, present, vehicle.acceleration_m_s2 / arm_m)
            yield self._command(0.0, way * max(rate, least), least)
        if self._last.turn_rate_rad_s:
            yield from self.stop()

    def drive(
        self,
        target: Callable[[], Pose | None],
        speed_m_s: float,
        stiffness_per_m: float,
        veer_rad_m: Callable[[], float] = lambda: 0.0,
    ) -> Move[None]:
        """Drive to a pose in the vehicle's frame, along its axis. None for a target stops the vehicle.

        A sideways error dies away over about 4 / `stiffness_per_m` metres. A negative speed reverses.
        """
        vehicle, way = self._vehicle, math.copysign(1, speed_m_s)
        least = max(_CREEP_M_S, vehicle.min_speed_m_s)
        wanted_stiffness = stiffness_per_m
        while (goal := target()) is not None:
            # Steering stays calm while little road passes between a command and its effect.
            top = max(
                min(abs(speed_m_s), vehicle.max_speed_m_s, 0.7 / (wanted_stiffness * self._lag_s)), least
            )
            stiffness_per_m = min(wanted_stiffness, 0.7 / (top * self._lag_s))
            along_m, aside_m, skew = goal.relative(Pose(0.0, 0.0, 0.0))
            if -way * along_m <= least * self._coast_s:
                break
            present = max(abs(self.odometry.speed_m_s), abs(self._last.speed_m_s))
            speed = self._approach(-way * along_m, present, vehicle.acceleration_m_s2)
            speed = self._ramp_speed(way * min(max(speed, least), top))
            wanted_skew = -way * max(-0.4, min(0.4, stiffness_per_m * aside_m / 1.7))
            skew += (self.odometry.turn_rate_rad_s + veer_rad_m() * speed) * self._lag_s / 2
            yield self._command(
                speed, 1.7 * stiffness_per_m * abs(speed) * (wanted_skew - skew) - veer_rad_m() * speed
            )
        yield from self.stop()

    def stopping_m(self) -> float:
        speed = abs(self.odometry.speed_m_s)
        return speed * self._lag_s + speed**2 / (2 * self._vehicle.acceleration_m_s2)

    def _approach(self, distance: float, present_speed: float, acceleration: float) -> float:
        """The speed from which braking, begun a lag later, ends in this distance."""
        braking = _BRAKING_SHARE * acceleration
        distance = max(distance - present_speed * self._coast_s, 0.0)
        return math.sqrt((braking * _LOOP_DELAY_S) ** 2 + 2 * braking * distance) - braking * _LOOP_DELAY_S

    def _ramp_speed(self, wanted: float) -> float:
        vehicle = self._vehicle
        last, measured = self._last.speed_m_s, self.odometry.speed_m_s
        return self._ramp(wanted, last, measured, vehicle.acceleration_m_s2, vehicle.min_speed_m_s)

    def _ramp(self, wanted: float, last: float, measured: float, acceleration: float, least: float) -> float:
        ahead = acceleration * self._lag_s
        value = (
            max(measured - ahead, min(measured + ahead, wanted)) if abs(wanted) > abs(measured) else wanted
        )
        if abs(last) > abs(measured) + ahead:
            last = math.copysign(abs(measured) + ahead, last)
        value = max(last - acceleration * TICK_S, min(last + acceleration * TICK_S, value))
        if abs(value) < least:
            return math.copysign(least, wanted) if wanted else 0.0
        return value

    def _command(self, speed_m_s: float, turn_rate: float, least_turn_rate: float = 0.0) -> DriveCommand:
        vehicle, last = self._vehicle, self._last.turn_rate_rad_s
        turn_rate = max(-vehicle.max_turn_rate_rad_s, min(vehicle.max_turn_rate_rad_s, turn_rate))
        acceleration = vehicle.acceleration_m_s2 / (vehicle.width_m / 2)
        turn_rate = self._ramp(turn_rate, last, self.odometry.turn_rate_rad_s, acceleration, least_turn_rate)
        self._last = DriveCommand(self._ramp_speed(speed_m_s), turn_rate)
        return self._last

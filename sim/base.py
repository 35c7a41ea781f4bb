"""A vehicle's base: two driven wheels, a watchdog on its commands, and a battery."""

import math
from collections import deque

from edge.drivers.interface import DriveCommand
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose

CHARGING_GAIN = 8.0
"""A battery charges this many times as fast as driving drains it."""
STANDBY_SHARE = 0.1
_BRAKE = DriveCommand()


class Base:
    def __init__(self, vehicle: VehicleConfig, pose: Pose, endurance_s: float, battery: float) -> None:
        self.vehicle, self.pose, self.battery = vehicle, pose, battery
        self.speed_m_s = self.turn_rate_rad_s = 0.0
        self.command = _BRAKE
        """The one in force, which brakes if the last has expired."""
        self._endurance_s = endurance_s
        self._expires_s = -math.inf
        self._on_the_way: deque[tuple[float, DriveCommand, float]] = deque(maxlen=100)

    def order(self, now_s: float, command: DriveCommand, expires_s: float) -> None:
        if delay_s := self.vehicle.command_delay_s:
            self._on_the_way.append((now_s + delay_s, command, expires_s + delay_s))
        else:
            self.command, self._expires_s = command, expires_s

    def step(self, start_s: float, step_s: float, at_charger: bool) -> None:
        middle_s, vehicle = start_s + step_s / 2, self.vehicle
        while self._on_the_way and self._on_the_way[0][0] <= middle_s:
            _, self.command, self._expires_s = self._on_the_way.popleft()
        if middle_s > self._expires_s or self.battery <= 0:
            self.command = _BRAKE
        before_m_s, wanted_m_s, turn_rate = self.speed_m_s, self.command[0], self.command[1]
        if not (before_m_s or wanted_m_s or turn_rate):
            self.turn_rate_rad_s = 0.0
            share = CHARGING_GAIN if at_charger else -STANDBY_SHARE
            self.battery = min(1.0, max(0.0, self.battery + share * step_s / self._endurance_s))
            return
        if (
            vehicle.min_speed_m_s
            and abs(wanted_m_s) + abs(turn_rate) * vehicle.width_m / 2 < vehicle.min_speed_m_s - 1e-9
        ):
            wanted_m_s = turn_rate = 0.0
        speed_m_s = before_m_s
        if wanted_m_s != before_m_s:
            change_m_s, top_m_s = vehicle.acceleration_m_s2 * step_s, vehicle.max_speed_m_s
            speed_m_s = max(
                before_m_s - change_m_s, -top_m_s, min(before_m_s + change_m_s, top_m_s, wanted_m_s)
            )
        if self.command is _BRAKE:
            # Both wheels slow alike, so the vehicle stays on its arc.
            turn_rate = self.turn_rate_rad_s * speed_m_s / before_m_s
        if not -vehicle.max_turn_rate_rad_s <= turn_rate <= vehicle.max_turn_rate_rad_s:
            turn_rate = math.copysign(vehicle.max_turn_rate_rad_s, turn_rate)
        self.speed_m_s, self.turn_rate_rad_s = speed_m_s, turn_rate
        distance_m, turn = (before_m_s + speed_m_s) / 2 * step_s, self.turn_rate_rad_s * step_s
        x, y, heading = self.pose
        chord = heading + turn / 2
        heading = (heading + turn + math.pi) % math.tau - math.pi
        self.pose = Pose(x + distance_m * math.cos(chord), y + distance_m * math.sin(chord), heading)
        left = self.battery - step_s / self._endurance_s
        self.battery = left if left > 0 else 0.0

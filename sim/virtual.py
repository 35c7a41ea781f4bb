"""The driver of a virtual vehicle: one that has no body, among real ones.

It holds floor and gives way like any other. It knows its pose exactly, and senses nothing.
"""

from typing import Any

from edge.drivers.interface import DriveCommand, Odometry, PoseFix, Readings
from schemas.config.core import CoreConfig
from schemas.documents import validate
from schemas.errors import InputError
from schemas.model import Model
from sim.base import Base

MAX_STEP_S = 0.05
MAX_CAUGHT_UP_S = 30.0


class VirtualDriver:
    def __init__(self, options: dict[str, Any]) -> None:
        validate(Model, options, "virtual")
        self._now_s: float | None = None

    def configure(self, config: CoreConfig) -> None:
        if not (config.virtual and config.vehicle and config.start):
            raise InputError("drivers: virtual: it needs `virtual: true` and `start: [x, y, heading]`")
        self._base = Base(config.vehicle, config.start, config.jobs.endurance_s, 1.0)

    async def start(self) -> None:
        """There is nothing to connect to."""

    def read(self, now_s: float) -> Readings:
        base, from_s = self._base, max(self._now_s or now_s, now_s - MAX_CAUGHT_UP_S)
        while from_s < now_s:
            step_s = min(MAX_STEP_S, now_s - from_s)
            base.step(from_s, step_s, base.command.charge)
            from_s += step_s
        self._now_s = now_s
        odometry = Odometry(now_s, base.pose, base.speed_m_s, base.turn_rate_rad_s)
        return Readings(odometry, fix=PoseFix(now_s, base.pose, 0.0), battery=base.battery)

    def drive(self, command: DriveCommand) -> None:
        if self._now_s is not None:
            self._base.order(self._now_s, command, self._now_s + command.valid_s)

    async def close(self) -> None:
        """There is nothing to release."""

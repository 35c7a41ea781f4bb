"""When a vehicle must charge, and when it may work."""

from schemas.config.jobs import JobsConfig

RESERVE = 0.05
TRAFFIC_FACTOR = 2.0
"""A drive may take this many times as long as on an empty floor."""


class Battery:
    def __init__(self, config: JobsConfig) -> None:
        self._config = config
        self.level: float | None = None
        """None for a vehicle that reports none."""
        self.wants_charge = False

    def note(self, level: float) -> None:
        self.level = level
        if level < self._config.charge_below:
            self.wants_charge = True
        elif level >= self._config.charge_to:
            self.wants_charge = False

    @property
    def may_work(self) -> bool:
        return not self.wants_charge or (self.level or 0.0) >= self._config.work_above

    def lasts(self, driving_s: float) -> bool:
        """If it does not, the vehicle charges first. A full one tries in any case."""
        if self.level is None or self.level >= self._config.charge_to:
            return True
        enough = self.level - TRAFFIC_FACTOR * driving_s / self._config.endurance_s > RESERVE
        self.wants_charge |= not enough
        return enough

"""The vehicle's size and limits."""

import math

from pydantic import Field

from schemas.model import Model


class VehicleConfig(Model):
    type: str = "default"
    """What a job may ask for."""
    length_m: float = Field(default=0.70, gt=0, le=30)
    """With the largest load that it carries, like the width."""
    width_m: float = Field(default=0.60, gt=0, le=30)
    max_speed_m_s: float = Field(default=1.0, gt=0, le=20)
    acceleration_m_s2: float = Field(default=1.0, gt=0)
    """Also the braking that the vehicle can always deliver."""
    max_turn_rate_rad_s: float = Field(default=math.pi / 2, gt=0)
    min_speed_m_s: float = Field(default=0.0, ge=0)
    """The motors stall below this."""
    margin_m: float = Field(default=0.035, ge=0.005)
    """The least floor claimed beyond the body. Uncertain localisation adds to it."""
    command_lifetime_s: float = Field(default=0.3, ge=0.1, le=2)
    """The base brakes by itself this long after its last command."""
    command_delay_s: float = Field(default=0.0, ge=0, le=1)
    """From giving a command until the motors act on it."""

    @property
    def turning_radius_m(self) -> float:
        """Of the circle that the body sweeps when it turns on the spot."""
        return math.hypot(self.length_m, self.width_m) / 2

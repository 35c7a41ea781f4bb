"""The `localisation` section of an agent's configuration."""

import math
from itertools import pairwise

from pydantic import Field, field_validator

from schemas.model import Model

Curve = tuple[tuple[float, int], ...]
"""Pairs of a limit in metres and a level. A tag reads the level of the least limit that it is within."""

# The KTS RFIDM1356, as measured by Abouelkhair, Balamurugan, Rottstegge and Vette (TU Dortmund, 2018).
DEFAULT_CURVE: Curve = (
    *((0.0275, 7), (0.035, 6), (0.04, 5), (0.042, 4), (0.043, 3), (0.045, 2), (0.047, 1), (0.05, 0)),
    *((0.051, 1), (0.053, 2), (0.055, 3), (0.058, 4), (0.06, 5)),
    *((0.07, 4), (0.08, 3), (0.09, 2), (0.0975, 1), (0.14, 0)),
)
MAX_RANGE_M = 1.0
MAX_LEVEL = 255


class LocalisationConfig(Model):
    """Noise is one standard deviation. An `error` is a bound."""

    curve: Curve = Field(default=DEFAULT_CURVE, min_length=1, max_length=256)
    """The reader's signal level by distance from a tag. `giveway calibrate` fits it."""
    distance_noise_m: float = Field(default=0.003, ge=0.0005, le=0.1)
    """How far a read strays from the curve."""
    antenna_offset_m: float = Field(default=0.10, ge=-10, le=10)
    """How far the antenna is behind the centre."""

    scale_noise: float = Field(default=0.02, gt=0, le=0.2)
    """The share by which odometry may misjudge distances and turns, until tags have shown by how much."""
    drift_noise_rad_per_m: float = Field(default=math.radians(0.15), gt=0)
    """How much the vehicle may veer unnoticed by odometry, until tags have shown by how much."""
    slip_noise_m: float = Field(default=0.007, gt=0)
    """Wheel slip over one metre. It grows with the root of the distance, like the next two."""
    heading_noise_rad: float = Field(default=math.radians(0.17), gt=0)
    """Unnoticed turning over one metre."""
    turn_noise_rad: float = Field(default=math.radians(0.35), gt=0)
    """Wheel slip over a turn of one radian."""
    stale_after_s: float = Field(default=0.5, ge=0.1, le=2)
    """Odometry, or a vehicle's own pose, that is older than this stops the vehicle."""
    max_error_m: float = Field(default=1.0, gt=0)
    """A vehicle whose error bound grows beyond this is lost."""

    start_error_m: float = Field(default=0.02, gt=0)
    """The most by which the configured start may be wrong."""
    start_heading_error_rad: float = Field(default=math.radians(5), gt=0, le=math.pi / 2)
    search_turn_rate_rad_s: float = Field(default=math.pi / 2, ge=0.1, le=math.pi)
    """Of the start-up turn."""

    crate_noise_m: float = Field(default=0.12, gt=0)
    """How far crates stand from their places in the site."""
    crate_heading_noise_rad: float = Field(default=math.radians(12), gt=0)

    @field_validator("curve")
    @classmethod
    def _check_curve(cls, curve: Curve) -> Curve:
        for limit_m, level in curve:
            if not 0 < limit_m <= MAX_RANGE_M:
                raise ValueError(
                    f"the limit {limit_m:g} is not between 0 and {MAX_RANGE_M:g}; limits are metres"
                )
            if not 0 <= level <= MAX_LEVEL:
                raise ValueError(f"the level {level} is not between 0 and {MAX_LEVEL}")
        ordered = tuple(sorted(curve))
        for (limit_m, _), (next_m, _) in pairwise(ordered):
            if limit_m == next_m:
                raise ValueError(f"the limit {limit_m:g} is given twice")
        return ordered

    @property
    def range_m(self) -> float:
        """The furthest that a tag is read."""
        return self.curve[-1][0]

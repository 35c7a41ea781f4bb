"""What the agent believes about its own pose."""

from typing import NamedTuple

from schemas.geometry import Pose


class Estimate(NamedTuple):
    pose: Pose
    error_m: float
    """A bound on the position's error, from its covariance. It sizes the claim's margin."""
    heading_error_rad: float
    speed_m_s: float
    turn_rate_rad_s: float

"""The `perception` section of an agent's configuration."""

from pydantic import Field

from schemas.model import Model


class PerceptionConfig(Model):
    share: bool = True
    """Tell others of obstacles and people, and use what they tell. Stops and breakdowns are always told."""
    range_m: float = Field(default=6.0, ge=1, le=30)
    """How far away obstacles and people are followed. The vehicle brakes for scan points at any range."""
    side_margin_m: float = Field(default=0.05, ge=0, le=2)
    """The least room kept between the body and anything unmapped that it drives past."""
    standoff_m: float = Field(default=0.3, ge=0.05, le=5)
    """How far short of something in its way the vehicle stops."""
    memory_s: float = Field(default=60.0, ge=5, le=86_400)
    """How long an obstacle that nobody sees any more is avoided, before its lane is tried again."""
    event_reach_m: float = Field(default=30.0, ge=10, le=100)
    """DENMs are heard from at least this far away."""
    emergency_radius_m: float = Field(default=2.0, gt=0, le=1000)
    """This agent's emergency stop halts the vehicles within this distance."""
    scan_timeout_s: float = Field(default=0.5, ge=0.1, le=5)
    """A vehicle whose last scan is older stands still."""

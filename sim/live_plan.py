"""What the floor's process is told at its start. Whoever starts it need not load the referee too."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from schemas.config.core import CoreConfig
from schemas.config.vda5050 import Vda5050Config
from schemas.model import Model
from schemas.site import Site
from sim.world import Sensors

ARRIVAL_CLEAR_M = 3.5
"""A new vehicle is put down only while no other is this near, so that it lands on nobody's granted floor."""


class FloorPlan(Model):
    giveway_floor: Literal[1] = 1
    """The version of this format."""
    socket: Path
    site: Site
    vehicles: tuple[CoreConfig, ...]
    vda5050: dict[str, Vda5050Config] = Field(default_factory=dict)
    """The vehicles that steer themselves, by name."""
    seed: int = 0
    sensors: Sensors = "full"
    ideal: tuple[str, ...] = ()
    """Vehicles that have ideal sensors in any case."""
    obstacles: int = 0
    people: int = 0
    duration_s: float | None = None
    trace: Path | None = None

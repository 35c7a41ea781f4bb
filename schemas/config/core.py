"""The part of an agent's configuration that its decisions depend on."""

from pydantic import Field

from schemas.config.docking import DockingConfig
from schemas.config.jobs import JobsConfig
from schemas.config.localisation import LocalisationConfig
from schemas.config.perception import PerceptionConfig
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose
from schemas.model import Model


class CoreConfig(Model):
    name: str = Field(min_length=1, max_length=64)
    """The name in the agent's certificate."""
    label: str = Field(default="", max_length=200)
    """What people see, if not the name."""
    vehicle: VehicleConfig | None = VehicleConfig()
    """`null` makes the agent a fixed roadside host: a witness, and a sensor if it has a scanner."""
    start: Pose | None = None
    """Roughly where the vehicle first stands, or exactly where a fixed host is."""
    virtual: bool = False
    """A simulated vehicle on a real fleet's bus."""
    roam: bool = False
    """With no job, drive to random stations, carrying crates where it can. For demonstrations and trials."""
    first_goal: str | None = None
    """The station at which roaming begins, so that a short demonstration sees every vehicle finish a job."""
    seed: int = 0
    localisation: LocalisationConfig = LocalisationConfig()
    docking: DockingConfig = DockingConfig()
    perception: PerceptionConfig = PerceptionConfig()
    jobs: JobsConfig = JobsConfig()

"""What passes between the agent and a vehicle. Stamps are on the agent's monotonic clock."""

from enum import Enum
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from schemas.geometry import Point, Pose

EMERGENCY_STOP = "the vehicle's emergency stop is active"
"""The one fault that halts the vehicles nearby too."""


class Odometry(NamedTuple):
    stamp_s: float
    pose: Pose
    """In the odometry frame, which drifts and never jumps."""
    speed_m_s: float
    turn_rate_rad_s: float


class TagRead(NamedTuple):
    stamp_s: float
    uid: str
    rssi: int | None
    """None for an incomplete read."""


class Scan(NamedTuple):
    """A planar scan in the scanner's frame, with the fields of ROS's LaserScan."""

    stamp_s: float
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: NDArray[np.float64]


class PoseFix(NamedTuple):
    """A pose in site coordinates, from a vehicle that localises itself."""

    stamp_s: float
    pose: Pose
    error_m: float
    """The most by which the position may be wrong."""


class Lift(Enum):
    DOWN = "down"
    MOVING = "moving"
    UP = "up"


class Waypoint(NamedTuple):
    """The end of one granted step of the route."""

    serial: int
    """Rises by one along a course, and is not used again while the agent runs."""
    points: tuple[Point, ...]
    """The step's centre line, from its start to its end."""
    max_speed_m_s: float
    node: str = ""
    """The site's node at its end, if there is one."""


class Transfer(NamedTuple):
    """A pick or a drop by a vehicle that steers itself, where it stands."""

    began_s: float
    """Tells it from any other."""
    action: str
    place: str
    job_id: str = ""
    """After a restart the agent asks again, and the driver may know by this that it is already done."""


class Progress(NamedTuple):
    """How far a vehicle that steers itself has come."""

    passed_serial: int
    """Of the last waypoint that it reports having reached."""
    committed: bool
    """It may still drive to a released waypoint. False once it stands with none left, or has cancelled."""
    off_path: bool = False
    """It stands too far from the released waypoints to follow them."""
    transfers: bool = False
    """It takes and leaves loads by itself. Any other just stands there for a while."""
    transferred_s: float | None = None
    """`began_s` of the last transfer that has ended."""
    transfer_failed: bool = False


class Readings(NamedTuple):
    """Everything new since the last tick."""

    odometry: Odometry | None = None
    tag_reads: tuple[TagRead, ...] = ()
    scan: Scan | None = None
    fix: PoseFix | None = None
    lift: Lift | None = None
    battery: float | None = None
    """Charge left, from 0 to 1."""
    progress: Progress | None = None
    """Given on every tick by a vehicle that steers itself, and by no other."""
    faults: tuple[str, ...] = ()
    """What is wrong at present. Any fault stops the vehicle."""

    def shifted(self, by_s: float) -> "Readings":
        """The same, on a clock that is this far ahead."""
        odometry, scan, fix = self.odometry, self.scan, self.fix
        return self._replace(
            odometry=odometry and odometry._replace(stamp_s=odometry.stamp_s + by_s),
            tag_reads=tuple(read._replace(stamp_s=read.stamp_s + by_s) for read in self.tag_reads),
            scan=scan and scan._replace(stamp_s=scan.stamp_s + by_s),
            fix=fix and fix._replace(stamp_s=fix.stamp_s + by_s),
        )


class Display(NamedTuple):
    """For the vehicle's lamps or screen."""

    busy: bool = False
    """It has somewhere to go."""
    jobs_done: int = 0
    """Since the agent started."""
    done_at: Point | None = None
    """Where the last job ended."""
    load: str = ""
    """The id of the job whose load it carries."""
    delivered: str = ""
    """The id of the last job whose load it has set down."""
    paused: bool = False
    """An operator has paused it."""


class DriveCommand(NamedTuple):
    speed_m_s: float = 0.0
    turn_rate_rad_s: float = 0.0
    valid_s: float = 0.3
    """With no newer command by then, the vehicle brakes."""
    lift: Lift | None = None
    """Where the lift should be; None leaves it alone."""
    charge: bool = False
    released: tuple[Waypoint, ...] = ()
    """For a vehicle that steers itself: every granted waypoint not yet passed. It must drop all others."""
    hold: bool = False
    """For a vehicle that steers itself: stand still, keeping what was released."""
    display: Display = Display()
    transfer: Transfer | None = None
    """For a vehicle that steers itself, until its progress shows the end of it."""


class Driver(Protocol):
    """One device. Its class is found by entry point (`giveway.drivers`) and given a dict of options."""

    async def start(self) -> None: ...

    def read(self, now_s: float) -> Readings:
        """Must not block."""

    def drive(self, command: DriveCommand) -> None:
        """Must not block. A pure sensor ignores it."""

    async def close(self) -> None: ...

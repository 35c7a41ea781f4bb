"""The simulated floor against the clock, with its referee.

Theory of operation. The world advances in the same fixed steps as in virtual time, each just before the
agents' tick, so that they read fresh sensors. A starved floor catches up step by step. A command counts from
the step in which it was given until it expires, however late the floor comes to it, so lateness of the floor
never moves a vehicle further than its agent meant.
"""

import math
from collections import deque
from typing import Any, TextIO

from edge.drivers.interface import Display, DriveCommand, Readings
from schemas.config.core import CoreConfig
from schemas.geometry import Pose
from sim.live_plan import ARRIVAL_CLEAR_M, FloorPlan
from sim.referee import Referee
from sim.world import STEP_S, World

LEAD_S = 0.03
"""How long before the agents' tick a step ends."""
DOWN_AFTER_S = 2.0
MAX_WAITING_COMMANDS = 100
MAX_UNTAKEN_LOADS = 10_000


class LiveFloor:
    """Its clock starts with `begin`. Times given to it are the machine's monotonic ones."""

    def __init__(self, plan: FloorPlan, trace: TextIO | None = None) -> None:
        self.world = world = World(plan.site, plan.seed, plan.sensors, plan.obstacles, plan.people)
        for config in plan.vehicles:
            world.add_vehicle(
                config, sensors="ideal" if config.name in (*plan.ideal, *plan.vda5050) else None
            )
        for name in plan.vda5050 if plan.sensors == "full" else ():
            world.fit_safety_scanner(name)
        self.referee = Referee(world)
        if trace:
            self.referee.trace_to(trace)
        self.is_troubled = False
        """A fault of the network is in force, so that standing still is no deadlock."""
        self._plan, self._trace = plan, trace
        self._began_s = math.inf
        self._arriving: dict[str, CoreConfig] = {}
        self._commands: dict[str, deque[tuple[float, DriveCommand]]] = {}
        self._lamps: dict[str, Display] = {}
        self._heard_s: dict[str, float] = {}
        self._shown: dict[tuple[str, str], str] = {}
        self._loads: deque[tuple[float, str, str, str]] = deque(maxlen=MAX_UNTAKEN_LOADS)

    @property
    def due_s(self) -> float:
        """When the next step ends."""
        return math.inf if self.has_ended else self._began_s + self.world.now_s + STEP_S

    @property
    def has_ended(self) -> bool:
        return self._plan.duration_s is not None and self.world.now_s > self._plan.duration_s - STEP_S / 2

    def begin(self, now_s: float) -> None:
        self._began_s = min(self._began_s, math.ceil(now_s / STEP_S) * STEP_S - LEAD_S)

    def command(self, name: str, given_s: float, command: DriveCommand) -> None:
        self._commands.setdefault(name, deque(maxlen=MAX_WAITING_COMMANDS)).append((given_s, command))
        if name not in self._plan.vda5050:
            self.show(name, command.display)

    def show(self, name: str, display: Display) -> None:
        self._lamps[name], self._heard_s[name] = display, self.world.now_s
        for deed, job_id in (("picked", display.load), ("delivered", display.delivered)):
            if job_id and self._shown.get((deed, name)) != job_id:
                self._shown[deed, name] = job_id
                self._loads.append((self._began_s + self.world.now_s, deed, name, job_id))

    def step(self) -> None:
        world, ends_s = self.world, self.due_s
        for name in world.bases:
            waiting = self._commands.get(name)
            while waiting and waiting[0][0] < ends_s:
                given_s, command = waiting.popleft()
                world.drive(name, command, given_s - self._began_s + command.valid_s)
                world.displays[name] = self._lamps.get(name, Display())
        world.step()
        self._excuse()
        self.referee.observe()

    def read(self, name: str, with_scan: bool) -> Readings | None:
        """Once a step. None while the vehicle is not on the floor."""
        if name in self._arriving:
            self._try_to_put_down(self._arriving[name])
        return self.world.read(name, with_scan).shifted(self._began_s) if name in self.world.bases else None

    def add_vehicle(self, config: CoreConfig) -> None:
        """It is put down once its agent runs and its place is clear."""
        self._arriving[config.name] = config

    def remove_vehicle(self, name: str) -> None:
        self._arriving.pop(name, None)
        if name in self.world.bases:
            self.world.remove_vehicle(name)

    def state(self) -> dict[str, Any]:
        """Each pick and delivery is in one state only."""
        world, loads = self.world, list(self._loads)
        self._loads.clear()
        return {
            "summary": self.referee.summary(),
            "has_ended": self.has_ended,
            "findings": self.referee.findings,
            "poses": world.poses(),
            "arriving": [config.start for config in self._arriving.values()],
            "moving": sum(bool(base.speed_m_s or base.turn_rate_rad_s) for base in world.bases.values()),
            "loads": loads,
            "things": {
                "crates": [_box(*crate) for crate in world.crates.boxes()],
                "obstacles": [_box(*obstacle[1:4]) for obstacle in world.obstacles.obstacles],
                "people": [dict(zip("xy", each.position, strict=True)) for each in world.obstacles.people],
            },
        }

    def _try_to_put_down(self, config: CoreConfig) -> None:
        assert config.start
        if all(math.dist(config.start[:2], at[:2]) >= ARRIVAL_CLEAR_M for at in self.world.poses().values()):
            self.world.add_vehicle(self._arriving.pop(config.name))
            if self._trace:
                self.referee.name_vehicles()

    def _excuse(self) -> None:
        world, referee = self.world, self.referee
        referee.down = {
            name for name in world.bases if world.now_s - self._heard_s.get(name, 0) > DOWN_AFTER_S
        }
        if self.is_troubled or referee.down or any(display.paused for display in world.displays.values()):
            referee.excuse()
        referee.excuse_obstacles()


def _box(pose: Pose, length_m: float, width_m: float) -> dict[str, float]:
    return pose._asdict() | {"length_m": length_m, "width_m": width_m}

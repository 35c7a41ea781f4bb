"""One run of `giveway sim`: its settings, the command that repeats it, and its result."""

import random
import shlex
from collections.abc import Callable, Iterator
from itertools import count, islice
from typing import Any, Literal, NamedTuple

from edge.traffic.atlas import Atlas
from edge.traffic.quorum.claims import Claims
from schemas.config.vehicle import VehicleConfig
from schemas.errors import InputError
from schemas.geometry import Pose
from schemas.maps.load import load_site
from schemas.messages.job import Job
from sim.faults import Faults
from sim.fleet import plan_fleet
from sim.hello_ack import HelloAck
from sim.simulation import Simulation
from sim.world import STEP_S, Sensors

VEHICLE = VehicleConfig(command_lifetime_s=STEP_S)
"""In virtual time no command is late, so one need last only until the next."""
HEALED_SHARE = 2 / 3


class Trial(NamedTuple):
    site: str
    vehicles: int = 4
    duration: float = 600.0
    loss: float = 0.0
    faults: bool = False
    seed: int = 0
    sensors: Sensors = "ideal"
    policy: Literal["quorum", "hello-ack"] = "quorum"
    level: str | None = None
    obstacles: int = 0
    people: int = 0
    jobs: int = 0
    settle: float = 0.0

    def command(self) -> str:
        words = ["giveway", "sim", self.site]
        for name, value in self._asdict().items():
            if name != "site" and value != self._field_defaults[name]:
                words += [f"--{name}"] if value is True else [f"--{name}", str(value)]
        return shlex.join(words)

    def set_up(self) -> Simulation:
        if (self.obstacles or self.people) and self.sensors != "full":
            raise InputError("obstacles and people need --sensors full, since ideal sensors have no LiDAR")
        site = load_site(self.site, self.level)
        fleet = plan_fleet(site, [VEHICLE] * self.vehicles, self.seed, self.sensors, source=self.site)
        claims = Claims if self.policy == "quorum" else HelloAck
        if self.policy != "quorum":
            if self.jobs:
                raise InputError("--jobs needs --policy quorum, whose witnesses keep the ledger")
            fleet = fleet._replace(site=fleet.site.model_copy(update={"districts": (), "founders": ()}))
        simulation = Simulation(
            fleet, self.seed, self.sensors, self.loss, self.obstacles, self.people, claims
        )
        if self.faults:
            # Between sparse tags, a vehicle that has lost its disk cannot find itself without help.
            Faults(
                simulation, self.seed, HEALED_SHARE * self.duration, self.sensors == "ideal" or not site.tags
            )
        if self.jobs:
            simulation.desk.client.submit(random_jobs(simulation, self.jobs, self.seed))
        if self.obstacles:
            simulation.each_step.append(simulation.referee.excuse_obstacles)
        return simulation

    def run(self, simulation: Simulation, show_progress: Callable[[], None] = lambda: None) -> dict[str, Any]:
        for _ in range(round(self.duration / STEP_S)):
            simulation.step()
            show_progress()
        violations = []
        if self.settle:
            simulation.run_until(lambda: not self._unsettled(simulation), self.settle)
            violations = self._unsettled(simulation)
        return simulation.referee.summary() | {"violations": simulation.violations + violations}

    def _unsettled(self, simulation: Simulation) -> list[str]:
        since_s, done_s = HEALED_SHARE * self.duration, simulation.referee.last_done_s
        idle = [name for name in simulation.world.bases if done_s.get(name, -1.0) < since_s]
        found = [f"{name} has finished no job since {since_s:.0f} s" for name in idle]
        if self.jobs:
            jobs = simulation.desk.jobs
            found += [f"job {job_id} has not ended" for job_id in jobs.unfinished()]
            found += ["not every job was accepted"] * (len(jobs.ends) < self.jobs)
        return found


def has_failed(result: dict[str, Any]) -> bool:
    return bool(result["collisions"] or result["deadlocks"] or result["violations"])


def random_jobs(simulation: Simulation, number: int, seed: int) -> list[Job]:
    start = next(iter(simulation.world.poses().values()))
    return list(islice(endless_jobs(simulation.atlas, start, seed), number))


def endless_jobs(atlas: Atlas, start: Pose, seed: int) -> Iterator[Job]:
    """Between stations that can be reached from the start and left again: crate stations, if any."""
    region, chance = atlas.terrain(VEHICLE).region, random.Random(f"jobs {seed}")
    main = region[atlas.roadmap.stops.index(start[:2])]
    for kinds in (("crate",), ("stop",), ("stop", "crate", "parking", "charger")):
        names = [name for name, stop in atlas.stations_of(kinds) if region[stop] == main]
        if len(names) >= 2:
            trips = (chance.sample(names, 2) for _ in count())
            return (Job(f"job-{n}", pick, drop, chance.randrange(3)) for n, (pick, drop) in enumerate(trips))
    raise InputError("jobs need two stations that can be driven between")

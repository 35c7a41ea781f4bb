"""A fleet of real agent cores in virtual time. The same arguments give the same run."""

import random
from collections.abc import Callable

from edge.agent import Agent, MakeClaims
from edge.drivers.interface import Readings
from edge.traffic.atlas import Atlas
from edge.traffic.quorum.claims import Claims
from edge.traffic.quorum.founding import founding_store
from schemas.config.core import CoreConfig
from schemas.geometry import Pose
from sim.desk import Desk
from sim.fleet import Fleet
from sim.grant_checker import GrantChecker
from sim.host import Host
from sim.network import Network
from sim.referee import Referee
from sim.world import STEP_S, Sensors, World


class Simulation:
    def __init__(
        self,
        fleet: Fleet,
        seed: int = 0,
        sensors: Sensors = "ideal",
        loss: float = 0.0,
        obstacles: int = 0,
        people: int = 0,
        make_claims: MakeClaims = Claims,
        reporting: bool = False,
    ) -> None:
        self.atlas = Atlas(fleet.site, len(fleet.configs))
        self.world = World(fleet.site, seed, sensors, obstacles, people)
        self.network = Network(seed, loss)
        self.hosts: dict[str, Host] = {}
        self.each_step: list[Callable[[], None]] = []
        """Called before the agents act."""
        self.tamper: dict[str, Callable[[Readings], Readings]] = {}
        """By vehicle, what a test does to its readings."""
        self._make_claims, self._reporting = make_claims, reporting
        self._chance = random.Random(f"hosts {seed}")
        self._desk: Desk | None = None
        for config in fleet.configs:
            self.add(config)
        self.referee = Referee(self.world)
        self.grants = GrantChecker(self.world)

    @property
    def now_s(self) -> float:
        return self.world.now_s

    @property
    def desk(self) -> Desk:
        """An operator, who joins the bus when first needed."""
        if self._desk is None:
            self._desk = Desk(self.world, self.network)
            self.each_step.append(self._desk.tick)
        return self._desk

    @property
    def violations(self) -> list[str]:
        """Of the promises that a collision or a deadlock would not show."""
        return self.grants.violations + (self._desk.jobs.violations if self._desk else [])

    def agent(self, name: str) -> Agent:
        agent = self.hosts[name].agent
        assert agent, f"{name} is not running"
        return agent

    def add(self, config: CoreConfig) -> None:
        """Put a vehicle on the floor, or a fixed host beside it, and start its agent."""
        self.hosts[config.name] = Host(config, founding_store(config.name, self.atlas.site), self.network)
        if config.vehicle:
            self.world.add_vehicle(config)
        self._start(config.name)

    def crash(self, name: str) -> None:
        self.hosts[name].crash()
        self.referee.down.add(name)

    def restart(self, name: str, lose_disk: bool = False) -> None:
        self.hosts[name].crash()
        if lose_disk:
            self.hosts[name].disk.clear()
        self._start(name)
        self.referee.down.discard(name)

    def carry(self, name: str, pose: Pose) -> None:
        self.world.carry(name, pose)
        self.grants.displaced.add(name)

    def take_away(self, name: str) -> None:
        """Lift a vehicle off the floor for good. The fleet learns of it only from an operator."""
        self.hosts.pop(name).crash()
        self.world.remove_vehicle(name)
        self.grants.forget(name)

    def run(self, duration_s: float) -> None:
        for _ in range(round(duration_s / STEP_S)):
            self.step()

    def run_until(self, condition: Callable[[], object], limit_s: float) -> bool:
        for _ in range(round(limit_s / STEP_S)):
            if condition():
                return True
            self.step()
        return bool(condition())

    def step(self) -> None:
        world, now_s = self.world, self.world.now_s
        for act in self.each_step:
            act()
        hosts = list(self.hosts.values())
        # Whoever speaks first wins a race, so each has its turn at that.
        first = self._chance.randrange(len(hosts)) if hosts else 0
        for host in hosts[first:] + hosts[:first]:
            agent, name = host.agent, host.name
            if agent and agent.vehicle:
                readings = self.tamper[name](world.read(name)) if name in self.tamper else world.read(name)
                world.drive(name, host.tick(now_s, readings))
                self.grants.show(name, agent.vehicle.floor.held)
            elif agent:
                host.tick(now_s, self.tamper[name](Readings()) if name in self.tamper else Readings())
        self.network.run_step(now_s)
        world.step()
        self.referee.observe()
        self.grants.check_motion()

    def _start(self, name: str) -> None:
        self.hosts[name].start(self.atlas, self._chance.getrandbits(64), self._reporting, self._make_claims)

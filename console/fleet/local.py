"""A whole fleet on this machine: NATS, a simulated floor, and one process for each agent."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import ExitStack, asynccontextmanager
from typing import Any

from bus.link import Link
from bus.process import LOOPBACK, ChildProcess
from bus.server import NatsCluster
from bus.server_config import server_settings
from console.fleet.floor import Floor
from console.fleet.network import Network
from console.fleet.processes import python_process, scratch_folder
from console.fleet.setup import MAX_VEHICLES, FleetOptions, Setup
from schemas.config.core import CoreConfig
from schemas.config.vda5050 import Vda5050Config
from schemas.config.vehicle import VehicleConfig
from schemas.errors import InputError
from schemas.maps.load import load_site
from schemas.spelling import suggestion
from sim.fleet import Fleet, plan_fleet
from sim.live_plan import FloorPlan
from sim.newcomers import place_for_newcomer

SERVERS = 3
SERVER_NAMES = [f"nats-{number + 1}" for number in range(SERVERS)]
FIRST_TRIP_S = 30.0
CONNECT_TIMEOUT_S = 6.0
TROUBLING_LOSS = 0.5
"""Above this, progress is not promised."""


def plan_local_fleet(options: FleetOptions) -> Fleet:
    if options.vehicles > MAX_VEHICLES:
        raise InputError(f"too many vehicles for one machine: at most {MAX_VEHICLES}; giveway sim takes more")
    if (options.obstacles or options.people) and options.sensors != "full":
        raise InputError("obstacles and people need full sensors, since ideal ones have no LiDAR")
    site, vehicles = load_site(options.site, options.level), [VehicleConfig()] * options.vehicles
    return plan_fleet(
        site, vehicles, options.seed, options.sensors, source=options.site, first_trip_s=FIRST_TRIP_S
    )


@asynccontextmanager
async def running(
    plan: Fleet, options: FleetOptions, members: Mapping[str, Sequence[str]]
) -> AsyncIterator["LocalFleet"]:
    """`members` are enrolled too, with these roles. Nothing outlives the block."""
    if options.trace:
        options.trace.write_bytes(b"")  # Fails here, and not in the floor's process.
    if options.nats:
        await _require_answer(options.nats)
    with ExitStack() as stack:
        yield LocalFleet(plan, options, members, stack)


class LocalFleet:
    def __init__(
        self, plan: Fleet, options: FleetOptions, members: Mapping[str, Sequence[str]], stack: ExitStack
    ) -> None:
        self.plan, self.options, self._stack = plan, options, stack
        scratch = stack.enter_context(scratch_folder())
        self.folder = options.keep.absolute() if options.keep else scratch / "fleet"
        self.setup = Setup(self.folder, scratch / "floor", plan.site, options)
        self.keystore = keystore = self.setup.keystore
        self.network = Network(options.loss)
        self.agents: dict[str, ChildProcess] = {}
        self.revoked: set[str] = set()
        self.taken_away: set[str] = set()
        self.state: dict[str, Any] = {}
        """The floor's, at the last `look`."""
        names = [config.name for config in plan.configs]
        self_steering = names[len(names) - options.vda5050 :]
        roles = {name: ["vehicle", "vda5050"] if name in self_steering else ["vehicle"] for name in names}
        for name, its_roles in {**roles, **members}.items():
            keystore.enrol(name, its_roles)
        self._cluster = None
        if not options.nats:
            cluster = NatsCluster(
                self.folder, SERVERS, lambda: server_settings(keystore), bool(self_steering)
            )
            self._cluster = stack.enter_context(cluster)
        self.urls = self._cluster.urls if self._cluster else list(options.nats)
        self.servers = {server.name: server for server in self._cluster.servers} if self._cluster else {}
        vda5050 = {name: self._on_mqtt(name) for name in self_steering}
        floor_plan = FloorPlan(
            socket=scratch / "floor",
            site=plan.site,
            vehicles=tuple(plan.configs),
            vda5050=vda5050,
            **{
                name: getattr(options, name)
                for name in ("seed", "sensors", "obstacles", "people", "duration_s")
            },
            trace=options.trace,
        )
        self.floor = Floor(floor_plan, self.folder)
        stack.callback(self.floor.close)
        self.floor.process.start()
        for config in plan.configs:
            self._start_agent(config, vda5050.get(config.name))

    def process(self, name: str) -> ChildProcess:
        processes = {**self.agents, **self.servers}
        if name not in processes:
            raise InputError(f"no agent or server is called {name!r}{suggestion(name, processes)}")
        return processes[name]

    def start(self, name: str) -> None:
        """Starts what has ended, and thaws what is frozen."""
        if name in self.taken_away:
            raise InputError(f"{name} has been taken off the floor")
        self.process(name).thaw()
        self.process(name).start()

    def run_beside(self, process: ChildProcess) -> None:
        self._stack.callback(process.kill)
        process.start()

    async def look(self) -> dict[str, Any]:
        """Raises if the floor or an agent has failed by itself. A signal from outside is no failure."""
        for name, agent in self.agents.items():
            if (agent.exit_code or 0) > 0 and name not in self.revoked:
                raise InputError(f"the agent {name} failed: {agent.last_words()}")
        is_served = not self.servers or any(one.running and not one.frozen for one in self.servers.values())
        is_troubled = not is_served or self.network.is_cut or self.network.plan.loss > TROUBLING_LOSS
        self.state = await self.floor.ask("state", is_troubled)
        return self.state

    async def add_virtual_vehicle(self) -> str:
        """It joins with a certificate alone, as a vehicle that is bought later would."""
        if len(self.agents) >= MAX_VEHICLES:
            raise InputError(f"there are already {MAX_VEHICLES} vehicles")
        model, name = self.plan.configs[0], f"virtual{len(self.agents) - len(self.plan.configs) + 1}"
        taken = [pose[:2] for pose in (*self.state["poses"].values(), *self.state["arriving"])]
        start = place_for_newcomer(self.plan.site, VehicleConfig(), self.options.sensors, taken)
        config = model.model_copy(update={"name": name, "start": start, "virtual": True, "first_goal": None})
        self.state["arriving"].append(start)
        self._change_keystore(lambda: self.keystore.enrol(name))
        self._start_agent(config)
        await self.floor.ask("vehicle", config.model_dump(mode="json"))
        return name

    async def drop(self, thing: str, x: float, y: float) -> None:
        """An obstacle or a person."""
        if self.options.sensors != "full":
            raise InputError("ideal sensors have no LiDAR, so no vehicle would see it")
        if all(math.dist((x, y), (node.x, node.y)) > 1000 for node in self.plan.site.nodes):
            raise InputError("that is far off the site")
        await self.floor.ask(thing, x, y)

    async def take_away(self, name: str) -> None:
        """Lifts a vehicle off the floor for good. The fleet learns of it only from an operator."""
        if name in self.agents:
            self.taken_away.add(name)
            self.agents[name].kill()
            await self.floor.ask("remove", name)

    def revoke(self, name: str) -> None:
        self.revoked.add(name)
        self._change_keystore(lambda: self.keystore.revoke(name))

    def _change_keystore(self, change: Callable[[], object]) -> None:
        change()
        if self._cluster:
            self._cluster.reload()

    def _start_agent(self, config: CoreConfig, vda5050: Vda5050Config | None = None) -> None:
        name, file = config.name, self.setup.write_agent(config, self.urls, vda5050)
        self.network.attach(name, self.setup.faults_file(name))
        self.agents[name] = python_process(name, self.folder, "console", "agent", file)
        self.run_beside(self.agents[name])

    def _on_mqtt(self, name: str) -> Vda5050Config:
        assert self._cluster
        broker = f"mqtts://{LOOPBACK}:{self._cluster.mqtt_ports[0]}"
        enclave = self.keystore.enclave(name)
        return Vda5050Config(broker=broker, keystore=enclave, manufacturer="simulated", serial_number=name)


async def _require_answer(urls: Sequence[str]) -> None:
    link = Link(urls, "demo", lambda *_: None)
    link.start()
    try:
        await asyncio.wait_for(link.wait_connected(), CONNECT_TIMEOUT_S)
    except TimeoutError:
        raise InputError(f"--nats: {link.last_error or 'no server answers'}") from None
    finally:
        await link.close()

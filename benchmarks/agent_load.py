"""CPU and memory of one real agent with full sensors, among 20 neighbours.

The agent is a `giveway agent` process on a real NATS server with mutual TLS. It has RFID, odometry and LiDAR,
simulated in this process, and starts as a witness. The figures come from its own /metrics. The neighbours are
real cores with ideal sensors, all in this process so that the run needs little of the machine. Each has its
own certificate and connection for what it exchanges with the agent; among themselves they skip the bus.

    python -m benchmarks.agent_load [--site SITE] [--duration S] [--plot docs/img/agent_load.png]
"""

import argparse
import asyncio
import gc
import logging
import time
import urllib.request
from collections import Counter
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from bus.secure import SecureBus
from bus.server import NatsCluster
from bus.server_config import server_settings
from console.fleet.local import plan_local_fleet
from console.fleet.processes import python_process, scratch_folder
from console.fleet.setup import FleetOptions, Setup
from edge.agent import Agent
from edge.traffic.atlas import Atlas
from edge.traffic.quorum.founding import founding_store
from schemas.places import addressee
from schemas.wire import Message, kind_of
from security.identity import Identity
from security.keystore import Keystore
from sim.fleet import Fleet
from sim.floor_server import FloorServer
from sim.live_floor import LiveFloor
from sim.live_plan import FloorPlan
from sim.world import STEP_S

NEIGHBOURS = 20
SAMPLE_S = 10.0
WARM_UP_S = 40.0
LEAST_TICKS_HZ = 9.7
CPU, MEMORY = "process_cpu_seconds_total", "process_resident_memory_bytes"
RATES = {
    "Control ticks": "giveway_agent_tick_duration_seconds_count",
    "Messages received": "giveway_agent_messages_received_total",
    "Messages sent": "giveway_agent_messages_sent_total",
    "Durable writes": "giveway_agent_store_commit_seconds_count",
}


def scrape(address: str) -> Counter:
    with urllib.request.urlopen(f"http://{address}/metrics", timeout=30) as answer:
        totals = Counter(time_s=time.monotonic())
        for family in text_string_to_metric_families(answer.read().decode()):
            for sample in family.samples:
                totals[sample.name] += sample.value
        return totals


class Neighbours:
    def __init__(self, plan: Fleet, keystore: Keystore, urls: list[str]) -> None:
        measured, *others = plan.configs
        self._measured, atlas = measured.name, Atlas(plan.site, len(plan.configs))
        self.agents = {
            one.name: Agent(one, plan.site, founding_store(one.name, plan.site), 1, False, atlas)
            for one in others
        }
        self.buses = {name: self._join(name, keystore, urls) for name in self.agents}
        self._topics = dict.fromkeys(self.agents, frozenset())

    async def drive(self, floor: LiveFloor) -> None:
        for bus in self.buses.values():
            await bus.start()
        stepped_s = floor.world.now_s
        while True:
            await asyncio.sleep(STEP_S - time.monotonic() % STEP_S)
            if floor.world.now_s == stepped_s:
                continue
            stepped_s = floor.world.now_s
            for name, agent in self.agents.items():
                now_s = time.monotonic()
                floor.command(name, now_s, agent.tick(now_s, time.time(), floor.read(name, False)))
                if agent.topics != self._topics[name]:
                    self._topics[name] = agent.topics
                    self.buses[name].subscribe(agent.topics)
                self._pass_on()

    def _join(self, name: str, keystore: Keystore, urls: list[str]) -> SecureBus:
        def hear(sender: str, message: Message) -> None:
            self.agents[name].receive(time.monotonic(), sender, message)
            self._pass_on()

        bus = SecureBus(urls, Identity(keystore.enclave(name)), hear)
        subscribe = bus.link.set_subscriptions
        bus.link.set_subscriptions = lambda subjects: subscribe(
            f"{subject.rpartition('.')[0]}.{self._measured}" for subject in subjects
        )
        bus.subscribe(())
        return bus

    def _pass_on(self) -> None:
        while senders := [agent for agent in self.agents.values() if agent.has_output]:
            for sender in senders:
                for place, message in sender.take_outbox().posts:
                    if not place.startswith(addressee("")) or place == addressee(self._measured):
                        self.buses[sender.name].publish(place, message)
                    topic = kind_of(type(message)), place
                    for agent in self.agents.values():
                        if topic in agent.topics:
                            agent.receive(time.monotonic(), sender.name, message)


async def watch(folder: Path, site: str, duration_s: float) -> tuple[list[Counter], dict]:
    options = FleetOptions(site, vehicles=1 + NEIGHBOURS)
    plan, socket, samples = plan_local_fleet(options), folder / "floor", []
    setup, measured = Setup(folder / "fleet", socket, plan.site, options), plan.configs[0]
    for config in plan.configs:
        setup.keystore.enrol(config.name)
    with (
        NatsCluster(folder, settings=lambda: server_settings(setup.keystore)) as cluster,
        ExitStack() as stack,
    ):
        neighbours = Neighbours(plan, setup.keystore, cluster.urls)
        floor = LiveFloor(
            FloorPlan(socket=socket, site=plan.site, vehicles=plan.configs, ideal=[*neighbours.agents])
        )
        server = FloorServer(floor)
        stack.callback((await asyncio.start_unix_server(server.serve, socket)).close)
        agent = python_process("agent", folder, "console", "agent", setup.write_agent(measured, cluster.urls))
        setup.faults_file(measured.name).write_text("{}")
        stack.callback(agent.kill)
        agent.start()
        gc.freeze()
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(server.keep_time()), group.create_task(neighbours.drive(floor))]
            while floor.world.now_s < WARM_UP_S + duration_s:
                await asyncio.sleep(SAMPLE_S)
                if not agent.running:
                    raise RuntimeError(agent.last_words())
                if floor.world.now_s >= WARM_UP_S:
                    samples.append(await asyncio.to_thread(scrape, setup.metrics[measured.name]))
            for task in tasks:
                task.cancel()
        for bus in neighbours.buses.values():
            await bus.close()
    return samples, floor.referee.summary()


def rate(earlier: Counter, later: Counter, name: str) -> float:
    return (later[name] - earlier[name]) / (later["time_s"] - earlier["time_s"])


def plot(samples: list[Counter], path: Path) -> None:
    import matplotlib.pyplot as plt

    minutes = [(sample["time_s"] - samples[0]["time_s"]) / 60 for sample in samples]
    figure, (above, below) = plt.subplots(2, sharex=True, figsize=(7, 4), layout="constrained")
    above.plot(minutes[1:], [100 * rate(a, b, CPU) for a, b in pairwise(samples)])
    below.plot(minutes, [sample[MEMORY] / 1e6 for sample in samples])
    for axes, limit, label in ((above, 10, "CPU, % of a core"), (below, 150, "Memory, MB")):
        axes.axhline(limit, color="grey", linestyle="--")
        axes.set(ylabel=label, ylim=(0, 1.1 * axes.get_ylim()[1]))
    above.set_title("One agent among 20 neighbours, with simulated sensors; dashed: the aims")
    below.set_xlabel("Minutes")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--site", default="warehouse")
    parser.add_argument("--duration", type=float, default=600.0)
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    with scratch_folder() as folder:
        samples, summary = asyncio.run(watch(folder, arguments.site, arguments.duration))
    first, middle, last = samples[0], samples[len(samples) // 2], samples[-1]
    seated = sum(bool(sample["giveway_agent_witness_seats"]) for sample in samples) / len(samples)
    print("| Figure | Measured |\n|---|---|")
    print(f"| CPU | {100 * rate(first, last, CPU):.1f}% of a core |")
    sizes = ", ".join(f"{sample[MEMORY] / 1e6:.1f}" for sample in (first, middle, last))
    print(f"| Memory at the start, midway and the end | {sizes} MB |")
    for label, name in RATES.items():
        print(f"| {label} | {rate(first, last, name):.1f} a second |")
    print(f"| Time as a witness | {seated:.0%} |")
    print(f"| Its jobs | {last['giveway_agent_jobs_total']:.0f} |")
    print(f"| The fleet | {summary['jobs_done']} jobs, {summary['collisions']} collisions |")
    if arguments.plot:
        plot(samples, arguments.plot)
    if rate(first, last, RATES["Control ticks"]) < LEAST_TICKS_HZ or not summary["jobs_done"]:
        raise SystemExit("The machine could not keep the fleet at work, so these figures mean nothing.")


if __name__ == "__main__":
    main()

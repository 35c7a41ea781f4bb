"""A master and a simulated VDA 5050 vehicle in virtual time, and checks against the standard's schemas."""

import json
import math
import random
import time
from collections import defaultdict, deque
from functools import cache
from itertools import pairwise
from pathlib import Path

from jsonschema import Draft202012Validator

from edge.drivers.interface import DriveCommand, Odometry, PoseFix, Readings, Waypoint
from edge.drivers.vda5050.master import Master
from schemas.config.vda5050 import Vda5050Config
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose
from schemas.site import Lane, Node, Site, Station
from schemas.vda5050.channel import Channel
from sim.base import Base
from sim.vda5050 import SimulatedVehicle

TICK_S = 0.1


@cache
def _validator(shared_data, version, name):
    # Every message of 2.0 is also one of 2.1.
    folder = "3.0.0" if version == "3.0.0" else "2.1.0"
    schema = json.loads((shared_data / "vda5050" / folder / f"{name}.schema").read_text())
    return Draft202012Validator(schema)


def check_against_standard(shared_data, publications):
    """Gives the names of the topics that it saw."""
    names = set()
    for topic, payload, *_ in publications:
        message, name = json.loads(payload), topic.rpartition("/")[2]
        _validator(shared_data, message["version"], name).validate(message)
        names.add(name)
    return names


def waypoints(*points, first=1):
    return tuple(Waypoint(serial, pair, 1.0) for serial, pair in enumerate(pairwise(points), start=first))


class Broker:
    """Loses and delays messages, and keeps only those of one topic in order."""

    def __init__(self, seed=0, loss=0.0, delay_s=0.0):
        self.chance, self.loss, self.delay_s = random.Random(seed), loss, delay_s
        self.stalled = set()
        self.log = []
        self._queues = defaultdict(deque)

    def send(self, now_s, publications):
        self.log += publications
        for topic, payload, *_ in publications:
            if self.chance.random() >= self.loss:
                self._queues[topic].append((now_s + self.chance.uniform(0, self.delay_s), payload))

    def due(self, now_s):
        for topic, queue in self._queues.items():
            while queue and queue[0][0] <= now_s and topic.rpartition("/")[2] not in self.stalled:
                yield topic, queue.popleft()[1]

    def sent(self, name):
        return [json.loads(payload) for topic, payload, *_ in self.log if topic.endswith(f"/{name}")]


class Pair:
    """Set `released` and `hold` as the agent would."""

    def __init__(self, version="2.0.0", broker=None, start=(0.0, 0.0, 0.0), **options):
        self.config = Vda5050Config(manufacturer="acme", serial_number="7", version=version, **options)
        self.broker = broker or Broker()
        self.now_s, self.pose, self.speed_m_s = 0.0, Pose(*start), 0.0
        self.released, self.hold = (), False
        self.restart_master()
        self.restart_vehicle()
        self.readings = self.master.read(0.0)

    def restart_master(self):
        self.master = Master(self.config, f"run{self.now_s:.1f}")

    def restart_vehicle(self):
        self.vehicle = SimulatedVehicle(Channel(self.config.version, "acme", "7"), VehicleConfig())
        self.speed_m_s = 0.0

    @property
    def committed(self):
        return self.readings.progress.committed

    def read(self):
        self.now_s += TICK_S
        for topic, payload in self.broker.due(self.now_s):
            if topic in self.master.topics:
                self.master.receive(self.now_s, topic, payload)
            else:
                self.vehicle.receive(topic, payload)
        self.readings = self.master.read(self.now_s)
        passed = self.readings.progress.passed_serial
        self.released = tuple(waypoint for waypoint in self.released if waypoint.serial > passed)
        return self.readings

    def drive(self, command):
        now_s = self.now_s
        self.broker.send(now_s, self.master.drive(command, now_s))
        sensed = Readings(Odometry(now_s, self.pose, self.speed_m_s, 0.0), fix=PoseFix(now_s, self.pose, 0.0))
        wheels, publications = self.vehicle.tick(now_s, now_s, sensed)
        self.broker.send(now_s, publications)
        before_m_s = self.speed_m_s
        self.speed_m_s += max(-TICK_S, min(TICK_S, wheels.speed_m_s - self.speed_m_s))
        distance_m, angle = (before_m_s + self.speed_m_s) / 2 * TICK_S, wheels.turn_rate_rad_s * TICK_S
        moved = Pose(distance_m * math.cos(angle / 2), distance_m * math.sin(angle / 2), angle)
        self.pose = self.pose.compose(moved)

    def step(self):
        self.read()
        self.drive(DriveCommand(released=self.released, hold=self.hold))

    def run(self, duration_s):
        for _ in range(round(duration_s / TICK_S)):
            self.step()

    def run_until(self, condition, limit_s=60):
        deadline_s = self.now_s + limit_s
        while not condition():
            assert self.now_s < deadline_s, (self.pose, self.readings)
            self.step()


def crossing(arm_m=4):
    """Two roads that cross at "0,0", with a node each metre. A ring joins their ends."""
    span = range(-arm_m, arm_m + 1)
    points = sorted({(x, y) for x in span for y in span if {abs(x), abs(y)} & {0, arm_m}})
    nodes = [Node(id=f"{x},{y}", x=x, y=y) for x, y in points]
    pairs = [((x, y), to) for x, y in points for to in ((x + 1, y), (x, y + 1)) if to in points]
    lanes = [Lane(start="{},{}".format(*start), end="{},{}".format(*end)) for start, end in pairs]
    ends = {"west": (-arm_m, 0), "east": (arm_m, 0), "south": (0, -arm_m), "north": (0, arm_m)}
    stations = [Station(name=name, node=f"{x},{y}") for name, (x, y) in ends.items()]
    return Site(name="crossing", nodes=nodes, lanes=lanes, stations=stations)


class LoggedBase:
    """The driver of one of our vehicles, simulated in the agent's process. It logs its true poses."""

    def __init__(self, options):
        self._name, self._log = options["name"], Path(options["log"]).open("a", buffering=1)  # noqa: SIM115
        self._base = Base(VehicleConfig(), Pose(*options["start"]), 1e6, 1.0)
        self._now_s = None

    async def start(self):
        pass

    def read(self, now_s):
        base = self._base
        if self._now_s:
            base.step(self._now_s, now_s - self._now_s, False)
        self._now_s = now_s
        print(json.dumps([self._name, time.time(), *base.pose]), file=self._log)
        odometry = Odometry(now_s, base.pose, base.speed_m_s, base.turn_rate_rad_s)
        return Readings(odometry, fix=PoseFix(now_s, base.pose, 0.0))

    def drive(self, command):
        if self._now_s:
            self._base.order(self._now_s, command, self._now_s + command.valid_s)

    async def close(self):
        self._log.close()

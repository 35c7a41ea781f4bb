"""The example in examples/node, on a real server, beside a real agent."""

import contextlib
import json
import math
import subprocess
import time
from pathlib import Path

import pytest

from bus.secure import SecureBus
from bus.server import NatsCluster
from bus.server_config import server_settings
from edge.agent import Agent
from edge.drivers.interface import Odometry, PoseFix, Readings
from edge.traffic.quorum.founding import founding_store
from edge.traffic.quorum.founding_plan import with_fleet
from schemas import codec
from schemas.config.core import CoreConfig
from schemas.geometry import Pose
from schemas.messages.cam import Cam
from schemas.messages.command import Command, GoTo
from schemas.site import Founder, Lane, Node, Site
from security.envelope import Sealer
from security.identity import Identity
from security.keystore import Keystore
from tests.conftest import unavailable
from tests.support.waiting import until

pytestmark = pytest.mark.realtime

EXAMPLE = Path(__file__).parents[2] / "examples/node"
WAYS = {"straight": (3, 1), "north": (3, 3), "south": (3, -2)}
"""From west to east, by their middles, the shortest first."""


@pytest.fixture
def keystore(tmp_path):
    keystore = Keystore.create(tmp_path / "keystore")
    for name, role in {"agv": "vehicle", "other": "vehicle", "node": "foreign"}.items():
        keystore.enrol(name, [role])
    return keystore


@pytest.fixture
def cluster(tmp_path, keystore):
    with NatsCluster(tmp_path / "nats", settings=lambda: server_settings(keystore)) as cluster:
        yield cluster


@pytest.fixture
def example(program, giveway, tmp_path, keystore, cluster):
    """Starts it. Gives its process, and ways to read the CAMs and the complaints that it has printed."""
    if not (EXAMPLE / "node_modules").is_dir():
        unavailable("run: npm install --prefix examples/node")
    assert giveway("schema", "export", tmp_path / "schemas")[0] == 0
    out, errors = tmp_path / "out", tmp_path / "errors"
    with contextlib.ExitStack() as stack:

        def start(*options):
            command = [program("node"), EXAMPLE / "main.js", "--schemas", tmp_path / "schemas", *options]
            command += ["--enclave", keystore.enclave("node"), "--nats", cluster.urls[0]]
            with out.open("w") as stdout, errors.open("w") as stderr:
                process = stack.enter_context(subprocess.Popen(command, stdout=stdout, stderr=stderr))
            stack.callback(process.kill)
            return process, lambda: [*map(json.loads, out.read_text().split("\n")[:-1])], errors.read_text

        yield start


@contextlib.asynccontextmanager
async def connected(cluster, keystore, name, on_message=lambda sender, message: None):
    bus = SecureBus(cluster.urls, Identity(keystore.enclave(name)), on_message)
    await bus.start()
    try:
        yield bus
    finally:
        await bus.close()


class Vehicle:
    """An agent's core on a base that does as it is told. Its time passes only while `run` is awaited."""

    def __init__(self):
        places = {"west": (0, 1), "east": (6, 1), **WAYS}
        nodes = [Node(id=name, x=x, y=y) for name, (x, y) in places.items()]
        lanes = [Lane(start=end, end=way) for end in ("west", "east") for way in WAYS]
        site = Site(name="diamond", nodes=nodes, lanes=lanes)
        site = with_fleet(site, [Founder(name="agv", x=0, y=1, radius_m=0.6)])
        self.now_s, self.pose, self.speed, self.turn_rate = 0.0, Pose(0, 1, 0), 0.0, 0.0
        self.agent = Agent(
            CoreConfig(name="agv", start=self.pose), site, founding_store("agv", site), 1, False
        )
        self.passed, self.heard_an_ending = set(), False

    def receive(self, sender, message):
        self.heard_an_ending |= bool(getattr(message, "termination", 0))
        self.agent.receive(self.now_s, sender, message)

    def tick(self, bus):
        self.now_s += 0.1
        odometry = Odometry(self.now_s, self.pose, self.speed, self.turn_rate)
        readings = Readings(odometry, fix=PoseFix(self.now_s, self.pose, 0.0))
        self.speed, self.turn_rate = self.agent.tick(self.now_s, time.time(), readings)[:2]
        self.pose = self.pose.compose(Pose(self.speed / 10, 0, self.turn_rate / 10))
        self.passed |= {way for way, middle in WAYS.items() if math.dist(middle, self.pose[:2]) < 0.5}
        bus.subscribe(self.agent.topics)
        for place, message in self.agent.take_outbox().posts:
            bus.publish(place, message)

    async def drive_to(self, bus, goal, x):
        self.passed = set()
        self.receive("operator", Command(goal, GoTo(goal)))
        await until(lambda: abs(self.pose.x - x) < 0.05, 60, lambda: self.tick(bus))
        return self.passed


async def test_our_vehicle_acts_on_its_cams_and_denms_and_it_verifies_ours(example, cluster, keystore):
    vehicle = Vehicle()
    process, cams, complaints = example("--close=3,1", "--at=3,3")
    async with connected(cluster, keystore, "agv", vehicle.receive) as bus:
        await until(
            lambda: cams() and bus.received["cam"] and bus.received["denm"], 30, lambda: vehicle.tick(bus)
        )
        assert await vehicle.drive_to(bus, "east", 6) == {"south"}
        process.terminate()
        await until(lambda: process.poll() is not None and vehicle.heard_an_ending)
        assert await vehicle.drive_to(bus, "west", 0) == {"straight"}
    assert (process.returncode, complaints(), bus.refusals) == (0, "", {})
    assert {cam["sender"] for cam in cams()} == {"agv"}
    assert min(cam["y"] for cam in cams()) < -1


async def test_it_refuses_what_is_altered_replayed_stale_or_revoked(example, cluster, keystore):
    _, cams, complaints = example()
    subject, identity = "giveway.v1.main.cam.t0_0.agv", Identity(keystore.enclave("agv"))
    sealer = Sealer(identity.key)

    def sealed(x, age_s=0):
        return sealer.seal(subject, codec.encode(Cam(x=x)), time.time() - age_s, card=identity.member.card)

    async with connected(cluster, keystore, "agv") as bus, connected(cluster, keystore, "other"):
        await until(cams, each_time=lambda: bus.publish("t0_0", Cam(x=1)))
        good = sealed(2)
        altered = sealed(3).replace(codec.encode(Cam(x=3)), codec.encode(Cam(x=4)))
        for data in (good, good, altered, sealed(5, age_s=60), b"\xff"):
            bus.link.publish(subject, data)
        await until(lambda: complaints().count("\n") == 4)
        assert [word in complaints() for word in ("replay", "signature", "stale")] == [True] * 3
        assert {cam["x"] for cam in cams()} == {1, 2}
        keystore.revoke("agv")
        await until(lambda: "revoked" in complaints(), each_time=lambda: bus.link.publish(subject, sealed(6)))

"""Both directions against npm's vda-5050-lib, with real agents on a real server's MQTT listener."""

import asyncio
import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from shapely import affinity, box

from bus.mqtt import MqttLink
from bus.server import NatsCluster
from bus.server_config import server_settings
from console.operator import Operator
from edge.runtime.store import Store
from edge.traffic.quorum.founding import founding_store
from schemas.config.core import CoreConfig
from schemas.config.vda5050 import BrokerConfig
from schemas.messages.command import GoTo, Pause, Resume
from schemas.messages.status import State, Status
from schemas.places import EVERYONE, addressee
from security.identity import Identity
from security.keystore import Keystore
from sim.fleet import found
from tests.support.vda5050 import check_against_standard, crossing
from tests.support.waiting import until

pytestmark = pytest.mark.realtime

HERE = Path(__file__).parent
LIBRARY = "vda-5050-lib@1.4.0"


@pytest.fixture(scope="module")
def node_modules(program):
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "giveway-tests"
    if not (cache / LIBRARY).is_dir():
        cache.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(dir=cache))
        options = ["--prefix", draft, "--no-package-lock", "--no-audit", "--no-fund", "--ignore-scripts"]
        subprocess.run([program("npm"), "install", *options, LIBRARY], check=True, capture_output=True)
        draft.rename(cache / LIBRARY)
    return cache / LIBRARY / "node_modules"


class Plant:
    def __init__(self, folder, stack, node, node_modules):
        self.folder, self._stack, self._node = folder, stack, node
        self._environment = os.environ | {"NODE_PATH": str(node_modules), "PYTHONPATH": str(HERE.parents[1])}
        self.keystore = Keystore.create(folder / "keys")
        self.statuses = {}

    def open(self, starts):
        configs = [CoreConfig(name=name, start=start) for name, start in starts.items()]
        self.site = found(crossing(10), configs, "ideal").site
        self.keystore.sign_site(self.site)
        for name, role in (
            dict.fromkeys(starts, "vehicle") | {"desk": "operator", "gate": "gateway"}
        ).items():
            self.keystore.enrol(name, roles=[role])
        cluster = NatsCluster(
            self.folder / "nats", 1, lambda: server_settings(self.keystore, True), mqtt=True
        )
        (self.nats,) = self._stack.enter_context(cluster).urls
        self.broker = f"mqtt://127.0.0.1:{cluster.mqtt_ports[0]}"
        self.tap = MqttLink(BrokerConfig(broker=self.broker), "tap", ["uagv/#"])
        self.heard = []

    def run(self, name, *words):
        with (self.folder / f"{name}.out").open("a") as out, (self.folder / f"{name}.err").open("a") as err:
            process = subprocess.Popen(list(map(str, words)), stdout=out, stderr=err, env=self._environment)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def node(self, script, *words):
        return self.run(script, self._node, HERE / "peers" / f"{script}.js", self.broker, *words)

    def agent(self, name, drivers):
        if not (state := self.folder / name).exists():
            with closing(Store(state, name)) as store:
                store.commit(founding_store(name, self.site))
        config = {
            "name": name,
            "keystore": str(self.keystore.enclave(name)),
            "state": name,
            "nats": self.nats,
        }
        (path := self.folder / f"{name}.json").write_text(json.dumps(config | {"drivers": drivers}))
        return self.run(name, sys.executable, "-m", "console", "agent", path)

    def own_vehicle(self, name, start):
        options = {"name": name, "start": start, "log": str(self.folder / "own.out")}
        return self.agent(name, {"tests.support.vda5050:LoggedBase": options})

    def lines(self, name):
        return [json.loads(line) for line in (self.folder / f"{name}.out").read_text().split("\n")[:-1]]

    def note(self, sender, message):
        if isinstance(message, Status):
            self.statuses[sender] = message

    async def until(self, condition):
        try:
            await until(condition, 60, each_time=lambda: self.heard.extend(self.tap.take()))
        except AssertionError:
            logs = {path.name: path.read_text()[-1500:] for path in self.folder.glob("*.err")}
            states = {name: (s.state.name, s.reason, s.x, s.y) for name, s in self.statuses.items()}
            pytest.fail(f"{states}\n{logs}")

    def all_idle(self, names):
        return all(name in self.statuses and self.statuses[name].state == State.IDLE for name in names)


@pytest.fixture
async def plant(tmp_path, program, node_modules):
    with ExitStack() as stack:
        plant = Plant(tmp_path, stack, program("node"), node_modules)
        yield plant
        await plant.tap.close()


def closest_approach_m(lines):
    tracks = {name: np.array([line[1:] for line in lines if line[0] == name]) for name, *_ in lines}
    closest_m = np.inf
    for time_s in np.arange(
        max(t[0, 0] for t in tracks.values()), min(t[-1, 0] for t in tracks.values()), 0.05
    ):
        bodies = []
        for track in tracks.values():
            _, x, y, heading = track[np.searchsorted(track[:, 0], time_s)]
            turned = affinity.rotate(box(-0.35, -0.3, 0.35, 0.3), heading, use_radians=True)
            bodies.append(affinity.translate(turned, x, y))
        closest_m = min(closest_m, *(a.distance(b) for a, b in combinations(bodies, 2)))
    return closest_m


async def test_its_virtual_vehicles_share_a_crossing_with_ours(plant, shared_data):
    # Two are as far from the crossing, so they would meet there, and the third comes close behind.
    theirs, ours = {"v1": (0, -2, 1.5708), "v2": (-4, 0, 0)}, (-2, 0, 0)
    goals = {"v1": "0,4", "v2": "2,0", "own": "4,0"}
    plant.open(theirs | {"own": ours})
    plant.tap.start()
    plant.node("vehicles", json.dumps(theirs))
    plant.own_vehicle("own", ours)
    drivers = {
        name: {"vda5050": {"broker": plant.broker, "manufacturer": "virtual", "serial_number": name}}
        for name in theirs
    }
    agents = {name: plant.agent(name, drivers[name]) for name in theirs}

    def is_paused():
        states = [message for message in plant.heard if message.topic.endswith("/v1/state")]
        return json.loads(states[-1].payload)["paused"]

    def arrived(name):
        status = plant.statuses[name]
        return status.last_arrival and status.last_arrival.goal == goals[name] and status.state == State.IDLE

    async with Operator(Identity(plant.keystore.enclave("desk")), [plant.nats]).joined() as desk:
        with desk.listen([("status", EVERYONE)], plant.note):

            async def send(*names):
                sendings = [desk.command(addressee(name), GoTo(goals[name]), {name}, 30) for name in names]
                assert [answers.accepted for answers in await asyncio.gather(*sendings)] == [
                    [n] for n in names
                ]

            await plant.until(lambda: plant.all_idle(goals))
            await send(*goals)
            await plant.until(lambda: all(map(arrived, goals)))

            # After a pause, its agent dies with the vehicle under way. The next one takes over.
            goals["v1"] = "0,-9"
            await send("v1")
            await plant.until(lambda: plant.statuses["v1"].speed_m_s > 0)
            await desk.command(addressee("v1"), Pause(), {"v1"}, 30)
            await plant.until(lambda: plant.statuses["v1"].speed_m_s == 0 and is_paused())
            await desk.command(addressee("v1"), Resume(), {"v1"}, 30)
            await plant.until(lambda: plant.statuses["v1"].speed_m_s > 0 and not is_paused())
            agents["v1"].kill()
            agents["v1"].wait()
            boot = plant.statuses["v1"].boot
            plant.agent("v1", drivers["v1"])
            await plant.until(lambda: plant.statuses["v1"].boot > boot and plant.all_idle(["v1"]))
            goals["v1"] = "0,2"
            await send("v1")
            await plant.until(lambda: arrived("v1"))

    lines = plant.lines("vehicles") + plant.lines("own")
    for name in goals:
        assert min(np.hypot(*line[2:4]) for line in lines if line[0] == name) < 0.2, f"{name} went round"
    assert [line[2:4] for line in lines if line[0] == "v1"][-1] == [0, 2]
    assert closest_approach_m(lines) > 0
    ours = [message for message in plant.heard if message.topic.endswith(("/order", "/instantActions"))]
    assert check_against_standard(shared_data, ours) == {"order", "instantActions"}
    states = [json.loads(message.payload) for message in plant.heard if message.topic.endswith("/state")]
    repeats = {"noOrderToCancel", "instantActionError"}  # Of a cancel or a pause, on a slow machine.
    assert {error["errorType"] for state in states for error in state["errors"]} <= repeats


async def test_its_master_control_completes_an_order_with_our_vehicle(plant, shared_data):
    plant.open({"own": (-2, 0, 0)})
    plant.tap.start()
    plant.own_vehicle("own", (-2, 0, 0))
    joining = "--keystore", plant.keystore.enclave("gate"), "--nats", plant.nats, "--broker", plant.broker
    gateway = plant.run("gate", sys.executable, "-m", "console", "gateway", *joining)
    async with Operator(Identity(plant.keystore.enclave("desk")), [plant.nats]).joined() as desk:
        with desk.listen([("status", EVERYONE)], plant.note):
            await plant.until(lambda: plant.all_idle(["own"]))
    route = [[f"{x},{y}", x, y] for x, y in [(-2, 0), (-1, 0), (0, 0), (0, 1), (0, 2)]]
    master = plant.node("master", "own", json.dumps(route))
    await plant.until(lambda: master.poll() is not None)
    assert (master.returncode, (plant.folder / "master.err").read_text()) == (0, "")
    assert plant.lines("master") == [
        ["connection", "ONLINE"],
        ["factsheet", 0.7],
        ["processed", "astray", "noRouteError"],
        *(["traversed", "there", name] for name, _, _ in route[:3]),
        ["processed", "there", "waits"],
        *(["traversed", "there", name] for name, _, _ in route[3:]),
        ["processed", "there", "done"],
        ["at", 0, 2],
        ["startPause", "FINISHED"],
        ["traversed", "back", "0,2"],
        ["processed", "back", "cancelled"],
        ["cancelOrder", "FINISHED"],
        ["stopPause", "FINISHED"],
    ]
    assert plant.lines("own")[-1][2:4] == pytest.approx([0, 2], abs=0.05)

    def connection():
        told = [message for message in plant.heard if message.topic.endswith("/connection")]
        return json.loads(told[-1].payload)["connectionState"]

    gateway.kill()
    await plant.until(lambda: connection() == "CONNECTIONBROKEN")
    gateway = plant.run("gate", sys.executable, "-m", "console", "gateway", *joining)
    await plant.until(lambda: connection() == "ONLINE")
    gateway.terminate()
    await plant.until(lambda: connection() == "OFFLINE" and gateway.poll() == 0)
    ours = [message for message in plant.heard if not message.topic.endswith(("/order", "/instantActions"))]
    assert check_against_standard(shared_data, ours) == {"state", "connection", "factsheet", "visualization"}

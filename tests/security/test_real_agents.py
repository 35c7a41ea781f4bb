"""Real agents, one a process, on a NATS server that the test starts on loopback."""

import asyncio
import json
import re
import sys
import urllib.request
from contextlib import AsyncExitStack, closing
from pathlib import Path

import numpy as np
import pytest
from shapely import affinity, box

from bus.link import Link
from bus.process import LOOPBACK, ChildProcess, free_ports
from bus.server import NatsCluster
from bus.server_config import server_settings
from console.operator import Operator
from edge.runtime.store import Store
from edge.traffic.quorum.founding import founding_store
from schemas.config.core import CoreConfig
from schemas.messages.command import Command, GoTo, Resume
from schemas.messages.status import State, Status
from schemas.places import EVERYONE, addressee
from schemas.site import District
from security.identity import Identity
from security.keystore import Keystore
from sim.fleet import found
from tests.support.security import STOP, Refusable, guest_of, sealed
from tests.support.vda5050 import crossing
from tests.support.waiting import until

pytestmark = pytest.mark.realtime

PATIENCE_S = 120


class Floor:
    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.keystore = Keystore.create(folder / "keys")
        self.statuses, self.metrics, self.agents = {}, {}, {}

    def found(self, starts, panel):
        """A start of None makes a roadside host."""
        self.starts = starts
        configs = [CoreConfig(name=name, start=start) for name, start in starts.items() if start]
        districts = (District(name="main", panel=panel),)
        self.site = found(crossing(), configs, "ideal").site.model_copy(update={"districts": districts})
        self.keystore.sign_site(self.site)

    def serve(self, enforcing):
        settings = (lambda: server_settings(self.keystore)) if enforcing else dict
        self.tls = enforcing
        self.urls = self.stack.enter_context(NatsCluster(self.folder / "nats", 1, settings)).urls

    def start(self, name, enclave):
        with closing(Store(self.folder / name, name)) as store:
            store.commit(founding_store(name, self.site))
        self.metrics[name] = f"{LOOPBACK}:{free_ports(1)[0]}"
        config = {"name": name, "keystore": str(enclave), "state": name, "nats": self.urls, "tls": self.tls}
        base = {"name": name, "start": self.starts[name], "log": str(self.folder / f"{name}.poses")}
        body = {"drivers": {"tests.support.vda5050:LoggedBase": base}} if base["start"] else {"vehicle": None}
        (path := self.folder / f"{name}.json").write_text(
            json.dumps({**config, **body, "metrics": self.metrics[name]})
        )
        command = [sys.executable, "-m", "console", "agent", path]
        environment = {"PYTHONPATH": str(Path(__file__).parents[2])}
        agent = self.agents[name] = ChildProcess(name, command, self.folder / f"{name}.log", environment)
        agent.start()
        self.stack.callback(agent.kill)

    async def desk(self, enclave):
        operator = await self.stack.enter_async_context(
            Operator(Identity(enclave), self.urls, tls=self.tls).joined()
        )
        self.stack.enter_context(operator.listen([("status", EVERYONE)], self._note))
        return operator

    def _note(self, sender, message):
        if isinstance(message, Status):
            self.statuses[sender] = message

    async def until(self, condition, each_time=lambda: None):
        try:
            await until(condition, PATIENCE_S, each_time)
        except AssertionError:
            logs = {name: agent.log.read_text()[-1500:] for name, agent in self.agents.items()}
            pytest.fail(f"{ {name: (s.state, s.reason) for name, s in self.statuses.items()} }\n{logs}")

    def is_idle(self, name, at=None):
        status = self.statuses.get(name)
        has_arrived = status and (at is None or (status.last_arrival and status.last_arrival.goal == at))
        return has_arrived and status.state == State.IDLE

    def refusals(self, name):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{self.metrics[name]}/metrics", timeout=30) as answer:
            pairs = re.findall(
                r'messages_refused_total\{.*?reason="(\w+)".*?\} (\S+)', answer.read().decode()
            )
        return {reason: float(count) for reason, count in pairs if float(count)}

    def track(self, name):
        """Rows of time, x, y and heading."""
        lines = (self.folder / f"{name}.poses").read_text().split("\n")[:-1]
        return np.array([json.loads(line)[1:] for line in lines])


@pytest.fixture
async def floor(tmp_path):
    async with AsyncExitStack() as stack:
        yield Floor(tmp_path, stack)


async def send(desk, name, goal):
    answers = await desk.command(addressee(name), GoTo(goal), {name}, PATIENCE_S)
    assert answers.accepted == [name]


async def test_a_fleet_works_on_while_every_bad_message_is_refused_and_a_witness_revoked(floor, tmp_path):
    keystore, starts = floor.keystore, {"agv": (-3, 0, 0), "post1": None, "post2": None}
    floor.found(starts, panel=("agv", "post1", "post2"))
    senders = Refusable(keystore, tmp_path / "other")
    floor.serve(enforcing=False)
    for name, start in starts.items():
        keystore.enrol(name, ["vehicle" if start else "witness"])
        floor.start(name, keystore.export(name, tmp_path / f"{name}.keys"))
    desk = await floor.desk(keystore.enrol("desk", ["operator"]))
    await floor.until(lambda: floor.is_idle("agv"))
    link = Link(floor.urls, "plain", lambda subject, data: None)
    link.start()
    floor.stack.push_async_callback(link.close)
    await link.wait_connected()

    await send(desk, "agv", "0,0")
    once = sealed(senders.operator, "to-agv", Command("once", Resume()))
    messages = [*senders.messages("to-agv").values(), ("replayed", *once)]
    expected = {reason for reason, _, _ in messages}
    while not expected <= (await asyncio.to_thread(floor.refusals, "agv")).keys():
        for _, subject, data in messages:
            link.publish(subject, data)
        await asyncio.sleep(0.5)
    assert len(expected) == 13
    await floor.until(lambda: floor.is_idle("agv", at="0,0"))

    keystore.revoke("post2")
    await floor.until(lambda: any("post2" not in seat.panel for seat in floor.statuses["post1"].seats))
    await send(desk, "agv", "1,0")
    await floor.until(lambda: floor.is_idle("agv", at="1,0"))
    await floor.until(lambda: not floor.agents["post2"].running)
    assert "has been revoked" in floor.agents["post2"].last_words()


def body_at(track, time_s):
    _, x, y, heading = track[np.searchsorted(track[:, 0], time_s)]
    return affinity.translate(affinity.rotate(box(-0.35, -0.3, 0.35, 0.3), heading, use_radians=True), x, y)


async def test_two_fleets_share_a_crossing_and_neither_commands_the_other(floor, tmp_path):
    # Both are as far from the crossing, so they would meet there.
    ours, theirs = "agv", "agv@acme"
    floor.found({ours: (-2, 0, 0), theirs: (0, -2, np.pi / 2)}, panel=(ours,))
    keystore = floor.keystore
    guest = guest_of(keystore, tmp_path / "acme", agv="vehicle", desk="operator")
    keystore.enrol(ours)
    keystore.enrol("desk", ["operator"])
    floor.serve(enforcing=True)
    floor.start(ours, keystore.enclave(ours))
    floor.start(theirs, guest.export(theirs, tmp_path / "their host"))
    our_desk, their_desk = await floor.desk(keystore.enclave("desk")), await floor.desk(guest.enclave("desk"))
    await floor.until(lambda: floor.is_idle(ours) and floor.is_idle(theirs))

    await asyncio.gather(send(our_desk, ours, "2,0"), send(their_desk, theirs, "0,2"))
    their_desk.bus.publish(addressee(ours), STOP)
    our_desk.bus.publish(addressee(theirs), STOP)
    await floor.until(lambda: floor.is_idle(ours, at="2,0") and floor.is_idle(theirs, at="0,2"))
    for desk, own in ((our_desk, ours), (their_desk, theirs)):
        answers = await desk.command(EVERYONE, Resume(), {own}, PATIENCE_S, least_s=0.6)
        assert answers.accepted == [own]

    tracks = [floor.track(ours), floor.track(theirs)]
    assert all(np.hypot(track[:, 1], track[:, 2]).min() < 0.2 for track in tracks), "one went round"
    times_s = np.arange(max(track[0, 0] for track in tracks), min(track[-1, 0] for track in tracks), 0.05)
    assert min(body_at(tracks[0], time_s).distance(body_at(tracks[1], time_s)) for time_s in times_s) > 0
    assert floor.statuses[ours].seats[0].panel == (ours,)

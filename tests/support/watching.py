"""Ways to watch a simulated fleet of real agent cores."""

import asyncio
import random
import time
from contextlib import AsyncExitStack
from functools import partial

from console.observer.fleet import Fleet
from console.observer.monitor import Limits, Monitor
from console.operator import Operator
from edge.jobs.rules import LEDGER_PLACE
from schemas.messages.cam import Cam
from schemas.messages.command import Reply
from schemas.messages.job import JobAnswer
from schemas.messages.status import Status
from schemas.places import EVERYONE, addressee
from security.identity import Identity
from sim.host import EPOCH_S


class Watcher:
    """The monitor in virtual time. `found` has the first finding of each kind and set of vehicles."""

    def __init__(self, simulation, loss=0.0):
        self._simulation, self._loss, self._chance = simulation, loss, random.Random(1)
        self.fleet = Fleet(Limits().lost_after_s)
        self._monitor = Monitor(self.fleet, simulation.atlas.site, Limits())
        self.found = {}
        simulation.network.taps.append(self._hear)
        simulation.each_step.append(self._look)

    def _hear(self, sender, message):
        hear = {Status: self.fleet.hear_status, Cam: self.fleet.hear_cam}.get(type(message))
        if hear and self._chance.random() >= self._loss:
            hear(EPOCH_S + self._simulation.now_s, sender, message)

    def _look(self):
        if round(self._simulation.now_s * 10) % 3 == 0:
            self.fleet.listened(EPOCH_S + self._simulation.now_s, 0.3)
            for finding in self._monitor.look():
                self.found.setdefault((finding.kind, *finding.vehicles), finding)


class Bridge:
    """Runs a reporting simulation against the clock, and joins it to a real bus for all that operators do."""

    def __init__(self, simulation, keystore, urls):
        self.simulation = simulation
        self._links = {name: Operator(Identity(keystore.enclave(name)), urls) for name in simulation.hosts}

    async def run(self):
        simulation, publish = self.simulation, self.simulation.network.publish

        def publish_on_both(sender, posts):
            publish(sender, posts)
            for place, message in posts:
                if isinstance(message, Status | Reply | JobAnswer):
                    self._links[sender].bus.publish(place, message)

        simulation.network.publish = publish_on_both
        async with AsyncExitStack() as stack:
            for name, link in self._links.items():
                await stack.enter_async_context(link.joined())
                topics = {("cmd", EVERYONE), ("cmd", addressee(name)), ("jobreq", LEDGER_PLACE)}
                stack.enter_context(link.listen(topics, partial(self._deliver, name)))
            started_s = time.time() - simulation.now_s
            for host in simulation.hosts.values():
                host.wall_offset_s = started_s - EPOCH_S
            while True:
                simulation.step()
                await asyncio.sleep(started_s + simulation.now_s - time.time())

    def _deliver(self, name, sender, message):
        self.simulation.hosts[name].deliver(self.simulation.now_s, sender, message)

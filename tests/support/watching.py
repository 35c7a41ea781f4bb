"""The observer's monitor beside a simulated fleet, in virtual time."""

import random

from console.observer.fleet import Fleet
from console.observer.monitor import Limits, Monitor
from schemas.messages.cam import Cam
from schemas.messages.status import Status
from sim.host import EPOCH_S


class Watcher:
    """`found` has the first finding of each kind and set of vehicles. The simulation must be reporting."""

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

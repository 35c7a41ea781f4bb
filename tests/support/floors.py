"""Small sites drawn as text, and fleets on them, for scenarios in virtual time."""

import math
from itertools import pairwise

from schemas.config.core import CoreConfig
from schemas.config.jobs import JobsConfig
from schemas.geometry import Pose
from schemas.messages.command import GoTo
from schemas.site import Lane, Node, Site, Station
from sim.fleet import found
from sim.simulation import Simulation
from sim.trial import VEHICLE

STAY = JobsConfig(park_after_s=None, handling_s=1.0)


def drawn(picture, **kinds):
    """Each character but a space is a metre of two-way lane, and each letter a station of that name."""
    rows = picture.strip("\n").splitlines()
    cells = {(x, -y): mark for y, row in enumerate(rows) for x, mark in enumerate(row) if mark != " "}
    ids = {cell: mark if mark.isalpha() else f"{cell[0]}_{cell[1]}" for cell, mark in cells.items()}
    lanes = [
        Lane(start=ids[x, y], end=ids[beside], width_m=1.6)
        for x, y in cells
        for beside in ((x + 1, y), (x, y + 1))
        if beside in cells
    ]
    kind_of = {name: kind for kind, names in kinds.items() for name in names}
    stations = [Station(name=n, node=n, kind=kind_of.get(n, "stop")) for n in ids.values() if n.isalpha()]
    nodes = [Node(id=name, x=x, y=y) for (x, y), name in ids.items()]
    return Site(name="drawn", nodes=tuple(nodes), lanes=tuple(lanes), stations=tuple(stations))


def joined(places, one_way=(), two_way=()):
    """Each word of `one_way` and `two_way` is a chain of lanes through the places that its letters name."""
    lanes = [
        Lane(start=start, end=end, two_way=both)
        for chains, both in ((one_way, False), (two_way, True))
        for chain in chains
        for start, end in pairwise(chain)
    ]
    nodes = tuple(Node(id=name, x=x, y=y) for name, (x, y) in places.items())
    return Site(
        name="joined",
        nodes=nodes,
        lanes=tuple(lanes),
        stations=tuple(Station(name=n, node=n) for n in places),
    )


class Scene(Simulation):
    """Each vehicle is named after the station at which it starts, in lower case."""

    def __init__(self, site, starts, seed=0, vehicles=None, fixed=(), jobs=STAY, roam=False, **settings):
        self.places = site.positions()
        configs = [
            CoreConfig(
                name=start.lower(),
                vehicle=(vehicles or {}).get(start.lower(), VEHICLE),
                start=Pose(*self.places[start], 0.0),
                jobs=jobs,
                roam=roam,
                seed=seed,
            )
            for start in starts
        ]
        configs += [CoreConfig(name=name, vehicle=None) for name in fixed]
        super().__init__(found(site, configs, "ideal"), seed, **settings)
        self.run(1.5)

    def send(self, **goals):
        return [self.desk.command(name, GoTo(goal)) for name, goal in goals.items()]

    def where(self, name):
        return self.world.bases[name].pose[:2]

    def is_at(self, name, place):
        return math.dist(self.where(name), self.places[place]) < 0.05

    def status(self, name):
        return self.agent(name).status()

    def alerts(self, name):
        return {alert.kind: alert for alert in self.status(name).alerts}

    def until(self, condition, limit_s=90):
        met = self.run_until(condition, limit_s)
        assert self.referee.findings + self.violations == []
        assert met, self.describe()

    def trips(self, limit_s=90, **goals):
        """Send each vehicle to its goal, and wait until every one has been there."""
        before = dict(self.referee.jobs_done)
        self.send(**goals)
        self.until(lambda: all(self.referee.jobs_done[name] > before[name] for name in goals), limit_s)

    def describe(self):
        statuses = {name: host.agent.status() for name, host in self.hosts.items() if host.agent}
        return "\n".join(
            f"{n} at ({s.x:.1f}, {s.y:.1f}): {s.state.name} {s.reason}" for n, s in statuses.items()
        )

"""Real agent cores among obstacles. They get true poses and simulated scans, which is quicker than tags."""

from itertools import pairwise

import numpy as np

from schemas.config.core import CoreConfig
from schemas.config.perception import PerceptionConfig
from schemas.geometry import Pose
from schemas.messages.command import GoTo
from schemas.site import Lane, Node, Site
from sim.fleet import found
from sim.sensors.lidar import Lidar, box_segments
from sim.simulation import Simulation
from sim.trial import VEHICLE


def site_of(places, lanes, width_m):
    """`lanes` is such as "a-b b>c", of which the second is one-way."""
    ends = [(*lane.replace(">", "-").split("-"), "-" in lane) for lane in lanes.split()]
    return Site(
        name="scene",
        nodes=[Node(id=name, x=x, y=y) for name, (x, y) in places.items()],
        lanes=[Lane(start=start, end=end, two_way=both, width_m=width_m) for start, end, both in ends],
    )


def config_of(name, x, y=0.0, heading=0.0, vehicle=VEHICLE, **perception):
    start = Pose(x, y, heading)
    return CoreConfig(name=name, start=start, vehicle=vehicle, perception=PerceptionConfig(**perception))


class Scene(Simulation):
    def __init__(self, fleet, seed=1, **options):
        super().__init__(fleet, seed, "ideal", **options)
        self.things = self.world.obstacles
        self.each_step.append(lambda: self.things.step(self.now_s, self.world.poses()))
        outlines = [wall.points + wall.points[: wall.solid] for wall in fleet.site.walls]
        sides = [(*a, *b) for outline in outlines for a, b in pairwise(outline)]
        self._walls = np.array(sides).reshape(-1, 4)

    @classmethod
    def of(cls, site, *configs, **options):
        return cls(found(site, configs, "ideal"), **options)

    def add(self, config):
        super().add(config)
        lidar = Lidar(config.docking.mount(config.vehicle), list(config.name.encode()))
        self.tamper[config.name] = lambda readings: readings._replace(scan=self._scan(config.name, lidar))

    def send(self, name, goal):
        self.desk.command(name, GoTo(goal))

    def pose(self, name):
        return self.world.poses().get(name) or self.hosts[name].config.start

    def blockages(self, name):
        return self.agent(name)._perception.blockages

    def events(self, name):
        """Ended ones too."""
        return [event.denm for event in self.agent(name)._perception._table.events.values()]

    def assert_safe(self):
        assert (self.referee.findings, self.things.touches, self.violations) == ([], [], [])

    def _scan(self, name, lidar):
        others = [base for other, base in self.world.bases.items() if other != name]
        bodies = [box_segments(base.pose, base.vehicle.length_m, base.vehicle.width_m) for base in others]
        segments = np.vstack([self._walls, self.things.segments, *bodies])
        return lidar.scan(self.now_s, self.pose(name), segments, self.things.circles)

"""Perception parts on a small floor, each on a cart that drives east as fast as its part allows."""

import math

import numpy as np

from edge.drivers.interface import Readings
from edge.estimate import Estimate
from edge.outbox import Outbox
from edge.perception.part import Perception
from schemas import wire
from schemas.config.core import CoreConfig
from schemas.config.perception import PerceptionConfig
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose
from schemas.messages.cam import Cam
from schemas.site import Lane, Node, Site, Wall
from sim.obstacles import Obstacles
from sim.sensors.lidar import Lidar, box_segments

STEP_S = 0.1
EPOCH_S = 1_800_000_000.0
DEFAULT_VEHICLE = VehicleConfig()


def aisle(width_m=None, length_m=60.0):
    """One lane along the x axis, between walls if it has a width."""
    sides = [width_m / 2, -width_m / 2] if width_m else []
    return Site(
        name="aisle",
        nodes=(Node(id="west", x=0, y=0), Node(id="east", x=length_m, y=0)),
        lanes=(Lane(start="west", end="east", width_m=width_m),),
        walls=tuple(Wall(points=((-1, y), (length_m + 1, y))) for y in sides),
    )


class Cart:
    def __init__(self, config, site, scanner, clock_offset_s, stored):
        self.name, self.vehicle, self.pose = config.name, config.vehicle, config.start
        self.disk = dict(stored)
        self.outbox = Outbox()
        self.part = Perception(config.name, config, site, stored, self.outbox)
        self.lidar = (
            Lidar(config.docking.mount(config.vehicle), list(config.name.encode())) if scanner else None
        )
        self.clock_offset_s = clock_offset_s
        self.speed = self.limit = 0.0
        self.goal_x = None
        self.located = self.sends_cams = self.online = True
        self.exempt = None
        self.sent = []

    def path(self):
        x, y, _ = self.pose
        return [(x, y), (max(x, min(x + 3, self.goal_x)), y)]

    def drive(self):
        if self.goal_x is None:
            return
        change = self.vehicle.acceleration_m_s2 * STEP_S
        self.limit = self.part.speed_limit(self.path(), self.speed)
        arriving = math.sqrt(max(0.0, self.goal_x - self.pose.x - 0.005))
        self.speed = min(max(min(self.limit, arriving), self.speed - change), self.speed + change)
        self.pose = self.pose._replace(x=self.pose.x + self.speed * STEP_S)

    def messages(self, kind):
        return [message for _, message in self.sent if isinstance(message, kind)]


class Rig:
    def __init__(self, site, true_site=None, **things):
        self.site, self.now_s, self.carts = site, 0.0, {}
        self.things = Obstacles(true_site or site, **{"seed": 1, **things})
        self.circles = []
        """Moved by the test, where a walker's own will is not wanted."""
        self.walls = np.array(
            [
                (*a, *b)
                for wall in (true_site or site).walls
                for a, b in zip(wall.points, wall.points[1:] + wall.points[: wall.solid], strict=False)
            ]
        ).reshape(-1, 4)

    def add(self, name, x, y=0.0, heading=0.0, *, goal_x=None, vehicle=DEFAULT_VEHICLE, **options):
        scanner, offset_s = options.pop("scanner", True), options.pop("clock_offset_s", 0.0)
        stored = options.pop("stored", {})
        config = CoreConfig(
            name=name, vehicle=vehicle, start=Pose(x, y, heading), perception=PerceptionConfig(**options)
        )
        cart = self.carts[name] = Cart(config, self.site, scanner, offset_s, stored)
        cart.goal_x = goal_x
        self.things.add_vehicle(name, vehicle)
        return cart

    def run(self, duration_s, each_step=lambda: None):
        for _ in range(round(duration_s / STEP_S)):
            self.now_s += STEP_S
            self.things.step(self.now_s, {c.name: c.pose for c in self.carts.values() if c.vehicle})
            each_step()
            for cart in self.carts.values():
                self._tick(cart)
            for cart in self.carts.values():
                cart.drive()

    def deliver(self, sender, place, message):
        kind, data = wire.encode_payload(message)
        for cart in self.carts.values():
            if cart.online and (kind, place) in cart.part.topics:
                cart.part.handlers[type(message)](self.now_s, sender, wire.decode_payload(kind, data))

    def _tick(self, cart):
        others = [other for other in self.carts.values() if other is not cart and other.vehicle]
        bodies = [box_segments(o.pose, o.vehicle.length_m, o.vehicle.width_m) for o in others]
        segments = np.vstack([self.walls, self.things.segments, *bodies])
        circles = np.vstack([self.things.circles, *self.circles])
        scan = cart.lidar.scan(self.now_s, cart.pose, segments, circles) if cart.lidar else None
        peers = {
            o.name: (self.now_s, Cam(0, 0, *o.pose, o.speed, o.vehicle.length_m, o.vehicle.width_m, 0.02))
            for o in others
            if o.sends_cams
        }
        estimate = Estimate(cart.pose, 0.02, 0.01, cart.speed, 0.0) if cart.vehicle and cart.located else None
        wall_s = EPOCH_S + self.now_s + cart.clock_offset_s
        cart.part.update(self.now_s, wall_s, Readings(scan=scan), estimate, peers, cart.exempt)
        cart.disk = {key: kept for key, kept in (cart.disk | cart.outbox.stores).items() if kept is not None}
        posts = list(cart.outbox.posts)
        cart.outbox.posts.clear()
        cart.outbox.stores.clear()
        for place, message in posts if cart.online else ():
            cart.sent.append((self.now_s, message))
            self.deliver(cart.name, place, message)

"""Seeded scenes for crate detection: one crate 1 to 2.5 m away, among walls and clutter."""

import math
import random
from typing import NamedTuple

import numpy as np
import shapely

from edge.drivers.interface import Scan
from schemas.config.docking import CrateConfig, Mount
from schemas.geometry import Point, Pose
from sim.sensors.lidar import Lidar, box_segments, outline_segments

SCANNER = Pose(0.0, 0.0, 0.0)
DEFAULT_CRATE = CrateConfig()


class Scene(NamedTuple):
    scan: Scan
    crate: Pose
    near: Point
    """Up to 0.3 m from the truth."""
    hidden: float
    """The share of the crate's beams that clutter takes."""


def make_scene(seed: int, shape: CrateConfig = DEFAULT_CRATE, with_crate: bool = True) -> Scene:
    """Clutter may stand anywhere off the crate, also in front of it, so long as half of it shows."""
    chance = random.Random(seed)
    crate = Pose(
        *_polar(chance.uniform(1, 2.5), chance.uniform(-1.5, 1.5)), chance.uniform(-math.pi, math.pi)
    )
    miss = _polar(0.3 * math.sqrt(chance.random()), chance.uniform(-math.pi, math.pi))
    sides = outline_segments(crate, shape.outline)
    exact = Lidar(Mount(), 0, noise_m=0)
    alone = exact.scan(0, SCANNER, sides).ranges
    taken = shapely.Polygon(sides[:, :2]) | shapely.Point(0, 0).buffer(0.3)
    while True:
        segments, circles = _clutter(chance, taken)
        hidden = np.mean((exact.scan(0, SCANNER, segments, circles).ranges < alone)[np.isfinite(alone)])
        if hidden <= 0.5:
            break
    scan = Lidar(Mount(), seed).scan(
        0, SCANNER, np.vstack((segments, sides)) if with_crate else segments, circles
    )
    return Scene(scan, crate, (crate.x + miss[0], crate.y + miss[1]), float(hidden))


def _clutter(chance: random.Random, taken: shapely.Geometry) -> tuple[np.ndarray, np.ndarray]:
    """A room, five boxes of other sizes, and eight posts, legs and drums, each at least 5 cm off `taken`."""
    segments, circles = [], []
    while not segments:
        room = box_segments(_anywhere(chance, 1), chance.uniform(5, 10), chance.uniform(5, 10))
        if shapely.Polygon(room[:, :2]).contains(taken.buffer(0.05)):
            segments.append(room)
    while len(segments) < 6:
        length_m = chance.choice((chance.uniform(0.1, 0.3), chance.uniform(0.8, 1.5)))
        box = box_segments(_anywhere(chance, 3.5), length_m, chance.uniform(0.1, 1.0))
        if shapely.Polygon(box[:, :2]).distance(taken) > 0.05:
            segments.append(box)
    while len(circles) < 8:
        x, y, _ = _anywhere(chance, 3)
        radius_m = chance.choice((0.03, 0.06, 0.1, 0.25))
        if shapely.Point(x, y).distance(taken) > radius_m + 0.05:
            circles.append((x, y, radius_m))
    return np.vstack(segments), np.array(circles)


def _anywhere(chance: random.Random, reach_m: float) -> Pose:
    return Pose(
        chance.uniform(-reach_m, reach_m), chance.uniform(-reach_m, reach_m), chance.uniform(0, math.tau)
    )


def _polar(distance_m: float, bearing: float) -> Point:
    return distance_m * math.cos(bearing), distance_m * math.sin(bearing)

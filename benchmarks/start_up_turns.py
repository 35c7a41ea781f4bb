"""Start-up turns with standard noise, and the published way of solving them."""

import math
import random
from collections import defaultdict
from itertools import combinations, pairwise, product

import numpy as np

from edge.localisation.motion import antenna_of
from edge.localisation.stops import LoggedRead
from edge.localisation.tag_map import TagMap
from schemas.config.localisation import Curve, LocalisationConfig
from schemas.geometry import Point, Pose
from sim.sensors.rfid import DISTANCE_NOISE_M, MISSED_SHARE, level_at

STOPS = 8
STOP_NOISE_RAD = math.radians(1)


def random_pose(rng: random.Random) -> Pose:
    return Pose(rng.uniform(0, 1), rng.uniform(0, 1), rng.uniform(-math.pi, math.pi))


def stepped_turn(pose: Pose, tags: TagMap, true: LocalisationConfig, rng: random.Random) -> list[LoggedRead]:
    reads = []
    for stop in range(STOPS):
        turned_rad = stop * math.tau / STOPS
        heading = pose.heading + turned_rad + rng.gauss(0, STOP_NOISE_RAD)
        antenna = antenna_of(Pose(pose.x, pose.y, heading), true.antenna_offset_m)
        for _, x, y in tags.near(*antenna, true.range_m + 5 * DISTANCE_NOISE_M):
            level = level_at(true.curve, math.dist((x, y), antenna) + rng.gauss(0, DISTANCE_NOISE_M))
            if level is not None and rng.random() >= MISSED_SHARE:
                reads.append(LoggedRead(turned_rad, (x, y), level))
    return reads


def stretched(config: LocalisationConfig, factor: float) -> LocalisationConfig:
    """A reader whose every limit is so many times as far."""
    return config.model_copy(
        update={"curve": tuple((limit * factor, level) for limit, level in config.curve)}
    )


def trilaterate_turn(reads: list[LoggedRead], config: LocalisationConfig) -> Pose | None:
    """The baseline: trilaterate each stop, and intersect the lines through opposite stops."""
    stops = defaultdict(list)
    for read in reads:
        stops[round(read.turned_rad / math.tau * STOPS)].append(read)
    antennas = {
        stop: place for stop in stops if (place := _trilaterate(stops[stop], config.curve)) is not None
    }
    pairs = [
        (stop, antennas[stop], antennas[stop + 4]) for stop in range(4) if {stop, stop + 4} <= set(antennas)
    ]
    if len(pairs) < 2:
        return None
    # The antenna is behind the centre, so a line from one stop to the opposite one points ahead.
    aheads = np.array([opposite - place for _, place, opposite in pairs])
    normals = np.column_stack([-aheads.imag, aheads.real])
    through = np.array([(place.real, place.imag) for _, place, _ in pairs])
    x, y = np.linalg.lstsq(normals, (normals * through).sum(axis=1))[0].tolist()
    turned = np.array([stop * math.tau / STOPS for stop, _, _ in pairs])
    return Pose(x, y, float(np.angle((aheads * np.exp(-1j * turned)).sum())))


def _trilaterate(reads: list[LoggedRead], curve: Curve) -> complex | None:
    """From the three strongest tags that are not in line, with the three distances that agree best."""
    for three in combinations(sorted(reads, key=lambda read: -(read.level or 0)), 3):
        tags = np.array([read.tag for read in three])
        if abs(np.linalg.det(tags[1:] - tags[0])) > 1e-6:
            choices = product(*(_distances_m(curve, read.level) for read in three))
            return complex(*min(_intersect(tags, np.array(distances_m)) for distances_m in choices)[1])
    return None


def _distances_m(curve: Curve, level: int | None) -> list[float]:
    """The middle of each ring that gives the level."""
    return [(inner + outer) / 2 for (inner, _), (outer, its) in pairwise([(0.0, 0), *curve]) if its == level]


def _intersect(tags: np.ndarray, distances_m: np.ndarray) -> tuple[float, Point]:
    powers = np.square(tags).sum(axis=1) - np.square(distances_m)
    place = np.linalg.solve(2 * (tags[1:] - tags[0]), powers[1:] - powers[0])
    return float(np.square(np.linalg.norm(tags - place, axis=1) - distances_m).sum()), tuple(place.tolist())

"""People who walk along the aisles and across them.

A walker goes from spot to spot along the lanes, each time to a random place beside the centre line, and now
and then stands for a while. Walkers do not step into a vehicle's stopping distance, but neither do they get
out of its way. One who is held up for long turns back.
"""

import math
import random
from itertools import accumulate, pairwise
from typing import NamedTuple

import shapely

from schemas.geometry import Point, Pose, squared_distance_to_segment
from schemas.site import Site

PERSON_RADIUS_M = 0.2
SPEED_M_S = (0.7, 1.4)
SPOT_SPACING_M = 3.0
WANDER_M = 1.2
PAUSE_CHANCE = 0.1
PAUSE_S = (1.0, 5.0)
PATIENCE_S = 1.5
DOCK_RADIUS_M = 0.8
TRIES = 8


class Zone(NamedTuple):
    """The floor within a radius of a segment."""

    start: Point
    end: Point
    radius_m: float

    def gap_m(self, point: Point) -> float:
        return math.sqrt(squared_distance_to_segment(*point, *self.start, *self.end)) - self.radius_m


class Footpaths:
    def __init__(self, site: Site) -> None:
        at = site.positions()
        self.docks = [Zone(at[s.node], s.crate[:2], DOCK_RADIUS_M) for s in site.stations if s.crate]
        """Closed to people, since a vehicle backs out of them and its scanner looks forwards."""
        self.next_to: dict[Point, list[Point]] = {}
        self._legs: list[tuple[Point, Point]] = []
        for lane in site.lanes:
            self._legs += pairwise((at[lane.start], *lane.via, at[lane.end]))
            line = shapely.LineString((at[lane.start], *lane.via, at[lane.end]))
            parts = math.ceil(line.length / SPOT_SPACING_M)
            between = [line.interpolate(part / parts, normalized=True) for part in range(1, parts)]
            for a, b in pairwise((at[lane.start], *((spot.x, spot.y) for spot in between), at[lane.end])):
                self.next_to.setdefault(a, []).append(b)
                self.next_to.setdefault(b, []).append(a)
        self._lengths_m = list(accumulate(math.dist(*leg) for leg in self._legs))
        self._walls = shapely.STRtree(
            [
                shapely.Polygon(wall.points) if wall.solid else shapely.LineString(wall.points)
                for wall in site.walls
            ]
        )

    def somewhere(self, chance: random.Random) -> Pose:
        """On a lane and heading along it, every metre being as likely."""
        [((x1, y1), (x2, y2))] = chance.choices(self._legs, cum_weights=self._lengths_m)
        share = chance.random()
        return Pose(x1 + share * (x2 - x1), y1 + share * (y2 - y1), math.atan2(y2 - y1, x2 - x1))

    def clear_of_walls(self, shape: shapely.Geometry, by_m: float) -> bool:
        return not len(self._walls.query(shape, predicate="dwithin", distance=by_m))


class Walker:
    def __init__(self, id_: int, position: Point, footpaths: Footpaths, chance: random.Random) -> None:
        self.id = id_
        self.position = self._target = position
        self._footpaths = footpaths
        self._chance = chance
        self._speed_m_s = chance.uniform(*SPEED_M_S)
        self._spot = self._last_spot = min(footpaths.next_to, key=lambda spot: math.dist(spot, position))
        self._pause_s = self._held_s = 0.0

    def step(self, step_s: float, zones: list[Zone]) -> None:
        if self._pause_s > 0:
            self._pause_s -= step_s
            return
        (x, y), (target_x, target_y) = self.position, self._target
        left_m = math.dist(self.position, self._target)
        if left_m < 1e-6:
            self._walk_on()
            return
        share = min(1.0, self._speed_m_s * step_s / left_m)
        ahead = x + share * (target_x - x), y + share * (target_y - y)
        if all((gap_m := z.gap_m(ahead)) > PERSON_RADIUS_M or gap_m > z.gap_m(self.position) for z in zones):
            self.position, self._held_s = ahead, 0.0
            return
        self._held_s += step_s
        if self._held_s > PATIENCE_S:
            self._head_for(self._last_spot)

    def _walk_on(self) -> None:
        spots = self._footpaths.next_to[self._spot]
        self._head_for(self._chance.choice([spot for spot in spots if spot != self._last_spot] or spots))
        if self._chance.random() < PAUSE_CHANCE:
            self._pause_s = self._chance.uniform(*PAUSE_S)

    def _head_for(self, spot: Point) -> None:
        """If a wall is in the way of every place by the spot, it stays where it is and thinks again."""
        self._target = self.position
        for attempt in range(TRIES):
            spread_m = WANDER_M * (1 - attempt / (TRIES - 1))
            x, y = (along + self._chance.uniform(-spread_m, spread_m) for along in spot)
            if self._footpaths.clear_of_walls(shapely.LineString((self.position, (x, y))), PERSON_RADIUS_M):
                self._target = x, y
                break
        self._last_spot, self._spot = self._spot, spot

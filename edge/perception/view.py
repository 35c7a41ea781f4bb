"""One scan in site coordinates, with each point put down to a wall, a crate, a peer, or nothing known."""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from edge.drivers.interface import Scan
from edge.estimate import Estimate
from edge.perception.floor import Floor
from edge.perception.shapes import Mask, distances_to_axes, inside
from edge.perception.wall_memory import MAX_MATCH_M
from edge.scans import Floats, clean_beams, to_local, to_parent, with_near_echoes
from schemas.config.core import CoreConfig
from schemas.geometry import Point, Pose
from schemas.messages.cam import Cam

Peers = Mapping[str, tuple[float, Cam]]
"""By name, when each neighbour's latest CAM was heard, and that CAM."""

MATCH_M = 0.08
"""Range noise, and the spacing of the map's index. Localisation error adds to it."""
EDGE_BEAMS = 4
SELF_INSET_M = 0.02
SAME_SURFACE_M = 0.05
BEYOND_M = 0.06
PEER_SILENCE_S = 5.0
"""After this, a peer's body counts as an obstacle."""
PEER_ACCELERATION_M_S2 = 1.5
CAM_DELAY_S = 0.2


class Label(IntEnum):
    UNMAPPED = 0
    WALL = 1
    CRATE = 2
    PEER = 3
    REMEMBERED = 4
    """Not a scan point, but the outline of something behind the scanner."""
    CLOSED = 5
    """Not a scan point, but the edge of an area that a DENM closes."""


class Region(Protocol):
    def contains(self, points: Floats) -> Mask:
        """The points are in the vehicle's frame."""


class View:
    def __init__(self, scan: Scan, estimate: Estimate, config: CoreConfig, exempt: Region | None) -> None:
        """`estimate` is of the moment of the scan."""
        mount = config.docking.mount(config.vehicle)
        beams = clean_beams(with_near_echoes(scan), mount)
        self.stamp_s = scan.stamp_s
        self.estimate = estimate
        self._config = config
        self._origin = beams.origin
        self.eye = estimate.pose.compose(Pose(beams.origin[0], beams.origin[1], 0.0))[:2]
        self._angles = beams.angles
        self._range_m = min(config.perception.range_m, scan.range_max or math.inf)
        self._free_m = _shortest_of_neighbours(np.where(np.isnan(beams.ranges), np.inf, beams.ranges))

        ranges = _smoothed(beams.ranges)
        local = beams._replace(ranges=ranges).points
        kept = ~self._on_own_body(local)
        if exempt is not None:
            kept &= ~exempt.contains(local)
        self.points = to_parent(estimate.pose, local[kept])
        """In the order of their beams."""
        self.labels = np.zeros(len(self.points), dtype=np.int8)
        self._ranges = ranges[~np.isnan(ranges)][kept]

    def explain(self, floor: Floor, peers: Peers) -> None:
        """Label the points that the map or a CAM accounts for, as far away as things are followed."""
        error_m = MATCH_M + self.estimate.error_m + self._ranges * self.estimate.heading_error_rad
        slack_m = np.minimum(error_m, MAX_MATCH_M)
        near = np.flatnonzero(self._ranges <= self._range_m + MAX_MATCH_M)
        on_walls = floor.on_walls(self.points[near], slack_m[near])
        self.labels[near[on_walls]] = Label.WALL
        rest = near[~on_walls]
        if len(rest):
            self.labels[rest[self._on_crates(floor, self.points[rest], slack_m[rest])]] = Label.CRATE
            self.labels[rest[self._on_peers(peers, self.points[rest], slack_m[rest])]] = Label.PEER

    def strangers(self) -> Floats:
        """The unmapped points that are near enough to follow."""
        wanted: Mask = (self.labels == Label.UNMAPPED) & (self._ranges <= self._range_m)
        return self.points[wanted]

    @property
    def sight(self) -> tuple[Point, float]:
        """A circle that holds all that is followed."""
        return self.estimate.pose[:2], self._range_m + math.hypot(*self._origin)

    def faces(self, points: Floats) -> Mask:
        """Whether each point is within the scanner's angles."""
        return self._beams_towards(points)[0] < len(self._angles)

    def cuts_off(self, cluster: Floats) -> bool:
        """Whether a run of points reaches the first or the last beam."""
        beams = self._beams_towards(cluster[[0, -1]])[0]
        return bool(((beams < EDGE_BEAMS) | (beams >= len(self._angles) - EDGE_BEAMS)).any())

    def sees_through(self, points: Floats) -> Mask:
        """Whether the beams at each point went on beyond it, so that nothing is there."""
        beam, distance_m = self._beams_towards(points)
        free_m = self._free_m[np.minimum(beam, len(self._angles))]
        return (distance_m <= self._range_m) & (free_m > distance_m + BEYOND_M)

    def _beams_towards(self, points: Floats) -> tuple[NDArray[np.intp], Floats]:
        x, y = (to_local(self.estimate.pose, points) - self._origin).T
        if len(self._angles) < 2:
            return np.full(len(points), len(self._angles)), np.hypot(x, y)
        first, step = self._angles[0], self._angles[1] - self._angles[0]
        return np.rint((np.arctan2(y, x) - first) % math.tau / step).astype(np.intp), np.hypot(x, y)

    def _on_own_body(self, local: Floats) -> Mask:
        vehicle = self._config.vehicle
        if vehicle is None:
            return np.zeros(len(local), dtype=np.bool_)
        return (np.abs(local[:, 0]) < vehicle.length_m / 2 - SELF_INSET_M) & (
            np.abs(local[:, 1]) < vehicle.width_m / 2 - SELF_INSET_M
        )

    def _on_crates(self, floor: Floor, points: Floats, slack_m: Floats) -> Mask:
        docking = self._config.docking
        reach_m = math.hypot(docking.crate.length_m, docking.crate.width_m) / 2 + docking.max_offset_m
        near = floor.crates[np.hypot(*(floor.crates - self.estimate.pose[:2]).T) < self._range_m + reach_m]
        distances = np.hypot(points[:, 0] - near[:, :1], points[:, 1] - near[:, 1:])
        return np.asarray((distances <= reach_m + slack_m).any(axis=0))

    def _on_peers(self, peers: Peers, points: Floats, slack_m: Floats) -> Mask:
        """A peer is where its CAM leads, or, if later CAMs were lost, on its floor as far as it could get."""
        x, y, _ = self.estimate.pose
        runs, floors = [], []
        for heard_s, cam in peers.values():
            age_s = max(0.0, self.stamp_s - heard_s) + CAM_DELAY_S
            body_m = math.hypot(cam.length_m, cam.width_m) / 2 + min(cam.position_error_m, MAX_MATCH_M)
            run_m = cam.speed_m_s * age_s
            reach_m = body_m + abs(run_m) + PEER_ACCELERATION_M_S2 * age_s**2 / 2
            if age_s <= PEER_SILENCE_S and math.hypot(cam.x - x, cam.y - y) <= self._range_m + reach_m:
                end = cam.x + run_m * math.cos(cam.heading), cam.y + run_m * math.sin(cam.heading)
                runs.append((cam.x, cam.y, *end, body_m, reach_m))
                floors.append(cam.floor)
        if not runs:
            return np.zeros(len(points), dtype=np.bool_)
        rows = np.array(runs)
        found = np.asarray((distances_to_axes(points, rows) <= rows[:, 4:5] + slack_m).any(axis=0))
        if len(rest := np.flatnonzero(~found)):
            away_m = np.hypot(points[rest, 0] - rows[:, :1], points[rest, 1] - rows[:, 1:2])
            in_reach = away_m <= rows[:, 5:] + slack_m[rest]
            for peer in np.flatnonzero(in_reach.any(axis=1)):
                near = rest[in_reach[peer]]
                found[near] |= inside(points[near], list(floors[peer])).any(axis=0)
        return found


def _smoothed(ranges: Floats) -> Floats:
    """Average five beams where they meet one surface. A 1 m aisle leaves a turning vehicle only 39 mm."""
    if len(ranges) < 5:
        return ranges
    mean = (ranges[:-4] + ranges[1:-3] + ranges[2:-2] + ranges[3:-1] + ranges[4:]) / 5
    result = ranges.copy()
    np.copyto(result[2:-2], mean, where=np.abs(mean - ranges[2:-2]) < SAME_SURFACE_M)
    return result


def _shortest_of_neighbours(ranges: Floats) -> Floats:
    """One lost echo must not pass for free floor. A last zero stands for all that is out of view."""
    padded = np.concatenate(((0.0,), ranges, (0.0, 0.0)))
    return np.minimum(np.minimum(padded[:-2], padded[1:-1]), padded[2:])

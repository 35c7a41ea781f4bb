"""Follows unexplained scan points until they prove to be an obstacle or a person.

A cluster's middle drifts whenever the vehicle sees more or less of it, so drift is no proof of motion. Each
track instead keeps an anchor: one point of the thing's surface. If the anchor is still occupied a little
later, the thing stands, and joins the picture's obstacles. If the scanner sees through the anchor, or then
saw through where the thing is now, it moves. From then on the picture is only checked against each scan:
obstacles with points in them are renewed, and those that the beams pass through are dropped.
"""

import math
from dataclasses import dataclass

import numpy as np

from edge.perception.floor import Floor
from edge.perception.picture import KnownObject, Picture
from edge.perception.shapes import PADDING_M, centre_of, fit_faces, inside, rows_of, span_m
from edge.perception.view import Label, View
from edge.scans import Floats
from schemas.geometry import Point, capsule, disc
from schemas.messages.common import Patch
from schemas.messages.cpm import ObjectKind

CLUSTER_GAP_M = 0.3
MIN_POINTS = 2
MAX_TRACKS = 64
GATE_M = 0.6
LOST_S = 0.6
ANCHOR_M = 0.07
STANDING_S = 0.7
PERSON_STANDING_S = 8.0
"""Whatever has stood this long is routed round, even if it once moved."""
MOVED_M = 0.2
PERSON_SPAN_M = 1.0
BEHIND_SHARE = 0.9
"""The middle of a round thing lies about this share of its radius behind the points seen on it."""
VELOCITY_SMOOTHING = 0.4
EMPTY_SCANS = 3


@dataclass(slots=True)
class Track:
    id: int
    centre: Point
    seen_s: float
    anchor: Point
    anchor_view: View
    moving: bool = False
    velocity: Point = (0.0, 0.0)
    whole: Patch | None = None
    """Its shape when all of it was last within the scanner's angles."""


class Tracker:
    def __init__(self, name: str, picture: Picture) -> None:
        self._name = name
        self._picture = picture
        self._tracks: list[Track] = []
        self._empty_scans: dict[Patch, int] = {}

    def observe(self, now_s: float, view: View, floor: Floor) -> list[KnownObject]:
        """Bring the picture up to date. Returns the obstacles and people in view."""
        points, in_view = self._renew_obstacles(now_s, view)
        points = points[np.isfinite(floor.lane_distances(points))]
        waiting = [track for track in self._tracks if now_s - track.seen_s <= LOST_S]
        self._tracks = []
        for cluster in _clusters(points):
            track = self._follow(now_s, view, cluster, waiting)
            if self._stands(track, view, cluster):
                self._picture.movers.pop((self._name, track.id), None)
                hidden = [track.whole] if track.whole and view.cuts_off(cluster) else []
                for face in fit_faces(cluster) + hidden:
                    self._picture.add_obstacle(now_s, self._name, face)
                continue
            self._tracks.append(track)
            if track.moving:
                in_view.append(self._as_mover(track, cluster, view))
                self._picture.put_mover(in_view[-1])
        self._tracks = (self._tracks + waiting)[:MAX_TRACKS]
        return in_view

    def seen_empty(self, view: View, shapes: list[Patch]) -> list[Patch]:
        """Those of the shapes that several scans in a row have shown to be empty. Call it once a scan."""
        empty = _empty(view, shapes)
        self._empty_scans = {shape: self._empty_scans.get(shape, 0) + 1 for shape in empty}
        return [shape for shape, scans in self._empty_scans.items() if scans >= EMPTY_SCANS]

    def _renew_obstacles(self, now_s: float, view: View) -> tuple[Floats, list[KnownObject]]:
        points = view.strangers()
        near = self._picture.obstacles_near(*view.sight)
        if not near or not len(points):
            return points, []
        hits = inside(points, [known.shape for known in near])
        seen = [near[i] for i in np.flatnonzero(hits.any(axis=1))]
        for known in seen:
            known.seen_s, known.source = now_s, self._name
        return points[~hits.any(axis=0)], seen

    def _follow(self, now_s: float, view: View, cluster: Floats, waiting: list[Track]) -> Track:
        """Take the cluster's track out of those waiting for a match, or start one."""
        x, y = cluster.mean(axis=0).tolist()
        track = min(waiting, key=lambda track: math.dist(track.centre, (x, y)), default=None)
        if track is None or math.dist(track.centre, (x, y)) > GATE_M:
            return Track(next(self._picture.ids), (x, y), now_s, _middle(cluster), view)
        waiting.remove(track)
        if (elapsed_s := now_s - track.seen_s) > 0:
            (vx, vy), (last_x, last_y) = track.velocity, track.centre
            track.velocity = (
                vx + VELOCITY_SMOOTHING * ((x - last_x) / elapsed_s - vx),
                vy + VELOCITY_SMOOTHING * ((y - last_y) / elapsed_s - vy),
            )
        track.centre, track.seen_s = (x, y), now_s
        return track

    def _stands(self, track: Track, view: View, cluster: Floats) -> bool:
        """Weigh the evidence of the anchor, and drop a new one when it has nothing more to tell."""
        anchored_s = view.stamp_s - track.anchor_view.stamp_s
        if np.hypot(*(cluster - track.anchor).T).min() <= ANCHOR_M:
            return anchored_s >= (PERSON_STANDING_S if track.moving else STANDING_S)
        middle = _middle(cluster)
        moved = math.dist(middle, track.anchor) > MOVED_M and bool(
            view.sees_through(np.array([track.anchor]))[0]
            or track.anchor_view.sees_through(np.array([middle]))[0]
        )
        if moved or anchored_s > STANDING_S:
            track.moving |= moved
            track.anchor, track.anchor_view = middle, view
        return False

    def _as_mover(self, track: Track, cluster: Floats, view: View) -> KnownObject:
        radius_m = float(np.hypot(*(cluster - track.centre).T).max())
        (x, y), (eye_x, eye_y) = track.centre, view.eye
        share = min(BEHIND_SHARE * radius_m, PERSON_SPAN_M / 4) / max(
            math.hypot(x - eye_x, y - eye_y), PADDING_M
        )
        shape = disc((x + share * (x - eye_x), y + share * (y - eye_y)), radius_m + PADDING_M)
        if not view.cuts_off(cluster):
            track.whole = shape
        elif track.whole and math.dist(centre_of(track.whole), track.centre) < GATE_M:
            # The part that has passed out of view is still there.
            shape = capsule(centre_of(track.whole), centre_of(shape), track.whole.radius_mm / 1000)
        kind = ObjectKind.PERSON if span_m(shape) <= PERSON_SPAN_M else ObjectKind.UNKNOWN
        return KnownObject(track.id, kind, shape, track.seen_s, self._name, *track.velocity)


def _clusters(points: Floats) -> list[Floats]:
    if len(points) < MIN_POINTS:
        return []
    breaks = np.flatnonzero(np.hypot(*(points[1:] - points[:-1]).T) > CLUSTER_GAP_M) + 1
    return [cluster for cluster in np.split(points, breaks) if len(cluster) >= MIN_POINTS][:MAX_TRACKS]


def _middle(cluster: Floats) -> Point:
    x, y = cluster[len(cluster) // 2].tolist()
    return x, y


def _empty(view: View, shapes: list[Patch]) -> list[Patch]:
    """The shapes whose axis the scanner sees through, and that hold no point but a wall's."""
    if not shapes:
        return []
    rows = rows_of(shapes)
    centres, halves = (rows[:, :2] + rows[:, 2:4]) / 2, (rows[:, :2] - rows[:, 2:4]) / 4
    probes = np.vstack((centres - halves, centres, centres + halves))
    through = view.sees_through(probes).reshape(3, -1).all(axis=0)
    shapes = [shapes[i] for i in np.flatnonzero(through)]
    if not shapes:
        return []
    occupied = inside(view.points[view.labels != Label.WALL], shapes).any(axis=1)
    return [shapes[i] for i in np.flatnonzero(~occupied)]

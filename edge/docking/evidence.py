"""Judges a fitted outline by what every beam near it should have seen.

Any corner of a room fits two sides of a crate. What tells them apart is the rest of the scan: no
beam passes through a crate, its faces are flat and square, and they end where its size says.
"""

import cmath
import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from edge.docking.fit import Pairing, pair
from edge.docking.outline import Indices, Outline, View
from schemas.geometry import Pose

_SHAPE_TOLERANCE_M = 0.005
_SIZE_TOLERANCE_M = 0.02
_APART_M = 0.15
_IN_FRONT_M = 0.08
"""Anything less far in front of a face is a bulge in it, not another thing that hides it."""


class End(Enum):
    CLEAR = "seen to end where it should"
    HIDDEN = "behind something else, or out of view"
    JOINED = "runs into something else"
    WRONG = "seen to end too soon, or to go on"


class Evidence(NamedTuple):
    hits: int
    """Beams whose echo lies on the outline."""
    conflicts: int
    """Beams whose echo lies behind it, or only just in front."""
    expected: int
    """Beams that would hit it if nothing were in the way."""
    flat: bool
    ends: tuple[End, End]
    second_face_m: float
    """How much was seen of sides that are at an angle to the best seen one."""


def count_beams(view: View, outline: Outline, pairing: Pairing) -> tuple[int, int, int]:
    """Hits, conflicts and expected beams, as in `Evidence`."""
    expected_m = outline.cast(pairing.origin, pairing.directions)
    conflicts = ~pairing.on & (view.ranges > expected_m - _IN_FRONT_M)
    return int(pairing.on.sum()), int(conflicts.sum()), int(np.isfinite(expected_m).sum())


def seen_through(view: View, outline: Outline, pose: Pose) -> bool:
    """A first look, by a few beams: whether they pass through a rectangle well inside a corner."""
    centre, shrink = complex(pose.x, pose.y) - view.origin, cmath.rect(0.7, pose.heading)
    for corner in outline.corners.tolist():
        distance_m, bearing = cmath.polar(centre + corner * shrink)
        beam = int((bearing - view.angles.item(0)) % math.tau / view.step_rad)
        ranges = view.ranges[beam : beam + 2].tolist()
        if ranges and all(range_m > distance_m + _IN_FRONT_M for range_m in ranges):
            return True
    return False


def weigh(view: View, outline: Outline, pose: Pose) -> Evidence | None:
    pairing = pair(view, outline, pose, _SHAPE_TOLERANCE_M)
    hits = np.flatnonzero(pairing.on)
    if len(hits) < 4:
        return None
    first, last = outline.silhouette(pairing.origin)
    ends = _end(view, outline, pairing, hits[::-1], first), _end(view, outline, pairing, hits, last)
    flat, second_face_m = _is_flat(outline, pairing, hits), _second_face_m(outline, pairing, hits)
    return Evidence(*count_beams(view, outline, pairing), flat, ends, second_face_m)


def _is_flat(outline: Outline, pairing: Pairing, hits: Indices) -> bool:
    """Noise averages out over a quarter of a side. A curve, a step or a wrong angle does not."""
    side = pairing.side[hits]
    quarter = 4 * side + (4 * pairing.along_m[hits] / outline.lengths[side]).clip(0, 3).astype(np.intp)
    excess_m = np.abs(np.bincount(quarter, pairing.inside_m[hits])) - _SHAPE_TOLERANCE_M * np.bincount(
        quarter
    )
    return bool((excess_m <= 2.5 * np.sqrt(np.bincount(quarter, pairing.variance[hits]))).all())


def _second_face_m(outline: Outline, pairing: Pairing, hits: Indices) -> float:
    side = pairing.side[hits]
    main = np.bincount(side).argmax()
    others = hits[np.abs((outline.tangents[side] / outline.tangents[main]).imag) > 0.4]
    if len(others) < 4:
        return 0.0
    side = pairing.side[others]
    points = outline.corners[side] + outline.tangents[side] * pairing.along_m[others]
    return float(np.abs(points - points[0]).max())


def _end(view: View, outline: Outline, pairing: Pairing, hits: Indices, corner: complex) -> End:
    """Judge the end at which `hits` finishes, where the outline's silhouette is `corner`."""
    last, outwards = int(hits[-1]), 1 if hits[-1] > hits[0] else -1
    beyond = np.arange(last + outwards, len(view.ranges) if outwards > 0 else -1, outwards)[:5]
    if not len(beyond):
        return End.HIDDEN
    side = pairing.side[last]
    to_side = complex(outline.tangents[side]).conjugate()
    points = pairing.origin + pairing.directions[beyond] * view.ranges[beyond]
    offsets = (points[~np.isnan(points)][:3] - outline.corners[side]) * to_side
    direction = complex(pairing.directions[last])
    squareness = abs((direction * to_side).imag)
    tolerance_m = 2.5 * pairing.variance[last] ** 0.5
    in_line = offsets.real[np.abs(offsets.imag) < tolerance_m]
    # Beams that graze a face meet the background near its line too, but all at one distance.
    if len(in_line) >= 2 and np.ptp(in_line) * squareness > view.ranges[last] * view.step_rad / 2:
        return End.WRONG
    next_m = np.fmin.reduce(view.ranges[beyond[:2]])
    if len(offsets) and offsets[0].imag < -tolerance_m and next_m < view.ranges[last] + _APART_M:
        return End.HIDDEN if next_m < view.ranges[last] - _APART_M else End.JOINED
    distance_m, short_rad = cmath.polar((corner - pairing.origin) / direction)
    dropouts = np.isnan(view.ranges[min(last, hits[0]) : max(last, hits[0])]).any()
    slack_rad = (0.004 + _SIZE_TOLERANCE_M * squareness) / distance_m
    # A beam that straddles the edge gives a range between the face and what is behind it.
    straddled = len(beyond) > 1 and view.ranges[beyond[0]] < view.ranges[beyond[1]] - _APART_M
    lost_beams = 4 if dropouts else 2 if straddled else 1
    fits = -slack_rad <= short_rad * outwards <= slack_rad + lost_beams * view.step_rad
    return End.CLEAR if fits else End.WRONG

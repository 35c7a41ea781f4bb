"""Fits an outline to a scan by iterative closest point, from a rough pose.

A scanner's noise lies along its beams, so a side that they graze is placed far more exactly than
one that they meet squarely, and each point is weighed accordingly. Where the outline ends against
the background, its corner must lie between the last beam that hit and the first that missed. That
places a lone face along its own line. The allowance for a wrong pose shrinks with each round.
"""

import cmath
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from edge.docking.outline import Complexes, Indices, Mask, Outline, View
from edge.scans import Floats
from schemas.geometry import Pose, wrap_angle

FLATNESS_M = 0.002
"""How far a real face strays from its plane: the last and smallest allowance."""
_GATE = 3.5**2
_DAMPING = np.diag((1.0, 1.0, 0.1))
"""Holds still whatever the scan says nothing about, such as a drum's heading."""


class Fit(NamedTuple):
    pose: Pose
    information: Floats
    """The inverse covariance of x, y and heading that the scan alone gives."""


class Pairing(NamedTuple):
    """Each beam's likeliest side, in the outline's frame."""

    origin: complex
    directions: Complexes
    on: Mask
    """The echo lies on that side."""
    side: Indices
    along_m: Floats
    """From the side's start."""
    inside_m: Floats
    variance: Floats
    """Of `inside_m`."""


def pair(view: View, outline: Outline, pose: Pose, allowance_m: float) -> Pairing:
    centre, back = complex(pose.x, pose.y), cmath.rect(1, -pose.heading)
    origin, directions = (view.origin - centre) * back, view.directions * back
    sides = outline.facing(origin, 3 * allowance_m)
    if not len(sides):
        sides = np.arange(len(outline.corners))
    to_side = outline.tangents[sides, None].conjugate()
    offsets = ((view.points - centre) * back - outline.corners[sides, None]) * to_side
    noise = directions * (to_side * view.noise_m)
    variances = noise.imag**2 + allowance_m**2
    half_m = outline.lengths[sides, None] / 2
    beyond_m = np.maximum(np.abs(offsets.real - half_m) - half_m, 0)
    costs = offsets.imag**2 / variances + beyond_m**2 / (noise.real**2 + allowance_m**2 + 0.005**2)
    best = costs.argmin(axis=0), np.arange(len(directions))
    offset, variance, noise = offsets[best], variances[best], noise[best]
    # Taking the noise back out along the beam keeps it from tilting a side that is seen aslant.
    along_m = offset.real - offset.imag * noise.real * noise.imag / variance
    return Pairing(origin, directions, costs[best] < _GATE, sides[best[0]], along_m, offset.imag, variance)


def refine(
    view: View, outline: Outline, start: Pose, allowances_m: Sequence[float], prior: Floats = _DAMPING
) -> Fit | None:
    """One round for each allowance. `prior` is the information behind `start`. None if no echoes are near."""
    state = np.array(start)
    for allowance_m in allowances_m:
        pose = Pose(*state.tolist())
        pairing = pair(view, outline, pose, allowance_m)
        hits = pairing.on.nonzero()[0]
        if len(hits) < 4:
            return None
        rows = _side_rows(outline, pose, pairing, hits)
        ends = np.array([*_silhouette_rows(view, outline, pose, pairing, hits, allowance_m)]).reshape(-1, 4)
        normal = rows.T @ rows + ends.T @ ends
        information = normal[:3, :3]
        state += np.linalg.solve(information + prior, normal[:3, 3] + prior @ (start - state))
    x, y, heading = state.tolist()
    return Fit(Pose(x, y, wrap_angle(heading)), information)


def _side_rows(outline: Outline, pose: Pose, pairing: Pairing, hits: Indices) -> Floats:
    """For each point: how its side moves towards the inside with x, y and heading, and how far it should."""
    side = pairing.side[hits]
    tangents = (outline.tangents * cmath.rect(1, pose.heading))[side]
    levers_m = (outline.corners * outline.tangents.conjugate()).real[side] + pairing.along_m[hits]
    inside_m, variance = pairing.inside_m[hits], pairing.variance[hits]
    weights = (variance + inside_m**2 / _GATE) ** -0.5
    return (np.array((-tangents.imag, tangents.real, levers_m, inside_m)) * weights).T


def _silhouette_rows(
    view: View, outline: Outline, pose: Pose, pairing: Pairing, hits: Indices, allowance_m: float
) -> Iterator[tuple[float, ...]]:
    ends = int(hits[0]), int(hits[-1])
    for corner, last, outwards in zip(outline.silhouette(pairing.origin), ends, (-1, 1), strict=True):
        beyond = last + outwards
        if not 0 <= beyond < len(view.ranges) or view.ranges[beyond] < view.ranges[last] + 4 * view.noise_m:
            continue
        edge = complex(pairing.directions[last]) * cmath.rect(1, outwards * view.step_rad / 2)
        offset = (corner - pairing.origin) / edge
        variance = (offset.real * view.step_rad) ** 2 / 12 + allowance_m**2 / 4
        # An end that dropouts have eaten away is far out, and then counts for next to nothing.
        weight = variance**-0.5 / (1 + offset.imag**2 / (_GATE * variance))
        turned = edge * cmath.rect(weight, pose.heading)
        yield -turned.imag, turned.real, (corner / edge).real * weight, -offset.imag * weight

"""Cuts a scan into clusters, and clusters into straight lines by iterative end-point fit."""

import math
from typing import NamedTuple

import numpy as np

from edge.docking.outline import Complexes, Indices, Mask, View

_SHALLOWEST_RAD = math.radians(10)
"""A surface that the beams meet at less than this cannot be told from a jump in range."""
_MAX_SPLITS = 12
_MIN_POINTS = 4


class Line(NamedTuple):
    """Runs anticlockwise round the scanner, which is therefore on its left."""

    start: complex
    end: complex
    tangent: complex
    length_m: float
    points: int
    start_is_edge: bool
    """The beams before it see something farther away, or nothing."""
    end_is_edge: bool


def clusters(view: View) -> tuple[Complexes, Indices]:
    """The echoes, and the index of each cluster's first one."""
    seen = ~np.isnan(view.ranges)
    points, ranges = view.points[seen], view.ranges[seen]
    reach_m = np.minimum(ranges[1:], ranges[:-1]) * (view.step_rad / math.sin(_SHALLOWEST_RAD))
    jumps = np.abs(points[1:] - points[:-1]) > reach_m + 5 * view.noise_m
    return points, np.flatnonzero(np.concatenate(([len(points) > 0], jumps)))


def find_lines(view: View, shortest_m: float, longest_m: float) -> list[Line]:
    points, firsts = clusters(view)
    if len(points) < _MIN_POINTS:
        return []
    firsts = _split(points, firsts, 4.5 * view.noise_m)
    counts = _counts(firsts, len(points))
    centres = np.add.reduceat(points, firsts) / counts
    # Squaring doubles a direction's angle, so the two ends of a line add up instead of cancelling.
    doubled = np.add.reduceat(points * points, firsts) / counts - centres * centres
    tangents = np.exp(0.5j * np.angle(doubled))
    tangents *= np.where(((view.origin - centres) * tangents.conjugate()).imag < 0, -1, 1)
    starts = ((points[firsts] - centres) * tangents.conjugate()).real
    ends = ((points[firsts + counts - 1] - centres) * tangents.conjugate()).real
    lengths = ends - starts
    kept = (counts >= _MIN_POINTS) & (lengths >= shortest_m) & (lengths <= longest_m)
    beams = np.flatnonzero(~np.isnan(view.ranges))
    edges = _is_edge(view, beams[firsts], -1), _is_edge(view, beams[firsts + counts - 1], 1)
    columns = centres + starts * tangents, centres + ends * tangents, tangents, lengths, counts, *edges
    return [Line(*row) for row in zip(*(column[kept].tolist() for column in columns), strict=True)]


def _counts(firsts: Indices, total: int) -> Indices:
    return np.concatenate((firsts[1:], (total,))) - firsts


def _is_edge(view: View, beams: Indices, outwards: int) -> Mask:
    # Two beams on, since a split may have given the last echo of a face to the next line.
    beyond_m = view.ranges.take(beams + 2 * outwards, mode="wrap")
    return ~(beyond_m < view.ranges[beams] + 4 * view.noise_m)


def _split(points: Complexes, firsts: Indices, tolerance_m: float) -> Indices:
    """Split every run at its point farthest from its chord, all runs at once, until all are straight."""
    # A little smoothing keeps one noisy point, above all at a chord's end, from breaking a straight face.
    smooth = points.copy()
    smooth[1:-1] = (points[:-2] + points[1:-1] + points[2:]) / 3
    smooth[firsts], smooth[firsts - 1] = points[firsts], points[firsts - 1]
    for _ in range(_MAX_SPLITS):
        counts = _counts(firsts, len(points))
        chords = smooth[firsts + counts - 1] - smooth[firsts]
        back = chords.conjugate() / np.maximum(np.abs(chords), 1e-9)
        off_m = np.abs(((smooth - smooth[firsts].repeat(counts)) * back.repeat(counts)).imag)
        worst_m = np.maximum(np.maximum.reduceat(off_m, firsts), tolerance_m)
        splits = np.flatnonzero(off_m >= worst_m.repeat(counts))
        if not len(splits):
            break
        firsts = np.sort(np.concatenate((firsts, splits)))
    return firsts

"""Rough poses at which an outline is worth fitting."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edge.docking.lines import Line, clusters, find_lines
from edge.docking.outline import Outline, View
from schemas.geometry import Pose

_SQUARE_TOLERANCE = math.sin(math.radians(20))
_TEMPLATE_HEADINGS = 16


class Guess(NamedTuple):
    pose: Pose
    strong: bool = True
    """It may show two faces, one of them whole. Others are worth trying only where a crate is expected."""


def rectangle_guesses(view: View, outline: Outline, expected: complex, reach_m: float) -> Iterator[Guess]:
    """The likeliest first: corners, then whole faces, then pieces of faces within reach of `expected`."""
    sizes = (outline.length_m, outline.width_m)
    slack_m = 0.03 + 3 * view.noise_m
    lines = find_lines(view, min(sizes) / 5, max(sizes) + slack_m)
    for index, first in enumerate(lines):
        # Something in front of the corner may have put lines of its own between the two faces.
        for skip in range(1, min(4, len(lines))):
            yield from _from_corner(first, lines[(index + skip) % len(lines)], outline, slack_m)
    faces = [(line, face_m) for line in lines for face_m in dict.fromkeys(sizes)]
    for line, face_m in faces:
        whole = abs(line.length_m * (1 + 1 / line.points) - face_m) < slack_m
        if whole and line.start_is_edge and line.end_is_edge:
            middle = (line.start + line.end) / 2
            # From beyond the face's ends, a second face may show as echoes too far apart to make a line.
            aside = abs(((view.origin - middle) / line.tangent).real) > face_m / 2
            yield Guess(_behind(middle, line.tangent, face_m, outline), aside)
    pieces = [face for face in faces if abs(face[0].start - expected) < reach_m + outline.radius_m]
    for line, face_m in sorted(pieces, key=lambda face: -face[0].length_m):
        half = line.tangent * face_m / 2
        for middle, is_edge in ((line.start + half, line.start_is_edge), (line.end - half, line.end_is_edge)):
            if is_edge and line.length_m < face_m + slack_m / 2:
                yield Guess(_behind(middle, line.tangent, face_m, outline), strong=False)


def _from_corner(first: Line, second: Line, outline: Outline, slack_m: float) -> Iterator[Guess]:
    turn = second.tangent / first.tangent
    # Seen from outside, a corner bends away from the scanner: to the right.
    if turn.imag > 0 or abs(turn.real) > _SQUARE_TOLERANCE:
        return
    tangent = first.tangent * first.length_m**3 + 1j * second.tangent * second.length_m**3
    tangent /= abs(tangent)
    middle = (first.start + first.end) / 2
    corner = middle + tangent * (((second.start + second.end) / 2 - middle) / tangent).real
    if ((first.end - corner) / tangent).real > slack_m or ((second.start - corner) / tangent).imag > slack_m:
        return
    sizes = (outline.length_m, outline.width_m)
    for face_m, depth_m in dict.fromkeys((sizes, sizes[::-1])):
        first_short_m, second_short_m = face_m - abs(first.start - corner), depth_m - abs(second.end - corner)
        if min(first_short_m, second_short_m) > -slack_m:
            strong = _is_whole(first, first.start_is_edge, first_short_m - slack_m)
            strong |= _is_whole(second, second.end_is_edge, second_short_m - slack_m)
            yield Guess(_behind(corner - tangent * face_m / 2, tangent, face_m, outline), strong)


def _is_whole(line: Line, is_edge: bool, short_m: float) -> bool:
    return is_edge and short_m < line.length_m / line.points


def _behind(middle: complex, tangent: complex, face_m: float, outline: Outline) -> Pose:
    """The rectangle that has a face of this length here."""
    centre = middle - 1j * tangent * (outline.length_m + outline.width_m - face_m) / 2
    return Pose(
        centre.real, centre.imag, cmath.phase(tangent if face_m == outline.length_m else 1j * tangent)
    )


def template_guesses(view: View, outline: Outline) -> Iterator[Guess]:
    """At each cluster of about the right size, every heading, with the part in view laid on the cluster."""
    points, firsts = clusters(view)
    for cluster in np.split(points, firsts[1:]):
        extent_m = abs(cluster[-1] - cluster[0]) if len(cluster) >= 8 else 0.0
        if not 0.4 * min(outline.length_m, outline.width_m) <= extent_m <= 2.3 * outline.radius_m:
            continue
        middle = complex(cluster.mean())
        for turn in range(_TEMPLATE_HEADINGS):
            rotation = cmath.rect(1, turn * math.tau / _TEMPLATE_HEADINGS)
            centre = middle - rotation * _middle_in_view(outline, (view.origin - middle) / rotation)
            yield Guess(Pose(centre.real, centre.imag, cmath.phase(rotation)))


def _middle_in_view(outline: Outline, towards_scanner: complex) -> complex:
    sides = outline.facing(100 * towards_scanner)
    widths = outline.lengths[sides] * np.abs((outline.tangents[sides] / towards_scanner).imag)
    middles = outline.corners[sides] + outline.tangents[sides] * outline.lengths[sides] / 2
    return complex((middles * widths).sum() / max(widths.sum(), 1e-9))

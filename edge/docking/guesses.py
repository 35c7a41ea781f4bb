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
    partial: bool = False
    """It rests on a piece of one face, which is worth trying only where a crate is expected."""


def rectangle_guesses(view: View, outline: Outline) -> Iterator[Guess]:
    """The likeliest first: corners, then whole faces, then pieces of faces."""
    sizes = (outline.length_m, outline.width_m)
    slack_m = 0.03 + 3 * view.noise_m
    lines = find_lines(view, min(sizes) / 5, max(sizes) + slack_m)
    for index, first in enumerate(lines):
        # Something in front of the corner may have put lines of its own between the two faces.
        for skip in range(1, min(4, len(lines))):
            yield from _from_corner(first, lines[(index + skip) % len(lines)], outline, slack_m)
    faces = [(line, face_m) for line in lines for face_m in dict.fromkeys(sizes)]
    for line, face_m in faces:
        if abs(line.length_m * (1 + 1 / line.points) - face_m) < slack_m:
            yield Guess(_behind((line.start + line.end) / 2, line.tangent, face_m, outline))
    for line, face_m in sorted(faces, key=lambda face: -face[0].length_m):
        if line.length_m < face_m:
            for middle in (line.start + line.tangent * face_m / 2, line.end - line.tangent * face_m / 2):
                yield Guess(_behind(middle, line.tangent, face_m, outline), partial=True)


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
    for face_m, depth_m in dict.fromkeys(
        ((outline.length_m, outline.width_m), (outline.width_m, outline.length_m))
    ):
        if abs(first.start - corner) < face_m + slack_m and abs(second.end - corner) < depth_m + slack_m:
            yield Guess(_behind(corner - tangent * face_m / 2, tangent, face_m, outline))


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

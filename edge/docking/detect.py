"""Finds crates in one scan: guess from lines or clusters, fit the outline, then weigh the evidence."""

import math
from typing import NamedTuple

from edge.docking.evidence import End, Evidence, weigh
from edge.docking.fit import FLATNESS_M, Fit, refine
from edge.docking.guesses import rectangle_guesses, template_guesses
from edge.docking.outline import Outline, View
from schemas.geometry import Point, Pose, wrap_angle

MAX_GUESSES = 200
_FROM_LINES_M = (0.015, 0.005, FLATNESS_M, FLATNESS_M)
_FROM_CLUSTERS_M = (0.08, 0.05, 0.03, 0.02, *_FROM_LINES_M)
_GUESS_ERROR_M = 0.15


class Hint(NamedTuple):
    """Where a crate is expected. There, and only there, one face is enough."""

    centre: Point
    radius_m: float = 0.5
    heading: float | None = None
    """If given, nothing is looked for but a crate at this place and within 45° of this heading."""

    def admits(self, pose: Pose, slack_m: float = 0.0) -> bool:
        near = math.dist(pose[:2], self.centre) <= self.radius_m + slack_m
        return near and (self.heading is None or abs(wrap_angle(pose.heading - self.heading)) <= math.pi / 4)


def detect(view: View, outline: Outline, hint: Hint | None = None) -> list[Fit]:
    """The crates in the view's frame, the nearest to the hint or to the scanner first."""
    found: list[tuple[int, Fit]] = []
    allowances_m = _FROM_LINES_M if outline.is_rectangle else _FROM_CLUSTERS_M
    tried = 0
    for guess in (rectangle_guesses if outline.is_rectangle else template_guesses)(view, outline):
        start = _facing_away(guess.pose, outline, hint)
        expected = hint is not None and hint.admits(start, _GUESS_ERROR_M)
        if not expected and (guess.partial or (hint and hint.heading is not None)):
            continue
        # Lines place a rectangle well enough that its first fit stands. A template's headings compete.
        if outline.is_rectangle and any(_clash(start, fit.pose, outline) for _, fit in found):
            continue
        if (tried := tried + 1) > MAX_GUESSES:
            break
        nearby = view.around(start, outline.radius_m + _GUESS_ERROR_M)
        fit = refine(nearby, outline, start, allowances_m)
        evidence = weigh(nearby, outline, fit.pose) if fit else None
        if fit and evidence and _convinces(evidence, outline, hint is not None and hint.admits(fit.pose)):
            found.append((evidence.hits - evidence.conflicts, fit))
    crates: list[Fit] = []
    for _, fit in sorted(found, key=lambda scored: -scored[0]):
        if not any(_clash(fit.pose, other.pose, outline) for other in crates):
            crates.append(fit)
    centre = hint.centre if hint else (view.origin.real, view.origin.imag)
    return sorted(crates, key=lambda fit: math.dist(fit.pose[:2], centre))


def _convinces(evidence: Evidence, outline: Outline, expected: bool) -> bool:
    if not evidence.flat or End.WRONG in evidence.ends or evidence.conflicts > 1 + 0.08 * evidence.hits:
        return False
    if expected:
        placed = End.CLEAR in evidence.ends or evidence.second_face_m > 0.1
        return placed and evidence.hits >= max(8, 0.35 * evidence.expected)
    two_faces = evidence.second_face_m >= 0.5 * min(outline.length_m, outline.width_m)
    return two_faces and End.CLEAR in evidence.ends and evidence.hits >= max(15, 0.6 * evidence.expected)


def _facing_away(pose: Pose, outline: Outline, hint: Hint | None) -> Pose:
    """Of a rectangle's equal headings, the one nearest to the hint's, or to straight ahead."""
    if not outline.is_rectangle:
        return pose
    wanted = hint.heading if hint and hint.heading is not None else 0.0
    period = math.pi / 2 if outline.length_m == outline.width_m else math.pi
    return pose._replace(heading=wanted + math.remainder(pose.heading - wanted, period))


def _clash(a: Pose, b: Pose, outline: Outline) -> bool:
    return math.dist(a[:2], b[:2]) < 0.8 * min(outline.length_m, outline.width_m)

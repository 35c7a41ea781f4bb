"""Finds crates in one scan: guess from lines or clusters, fit the outline, then weigh the evidence."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from edge.docking.evidence import End, Evidence, seen_through, weigh
from edge.docking.fit import FLATNESS_M, Fit, refine
from edge.docking.guesses import rectangle_guesses, template_guesses
from edge.docking.outline import Outline, View
from schemas.geometry import Point, Pose, wrap_angle

MAX_GUESSES = 400
_FROM_LINES_M = (0.012, FLATNESS_M)
_FROM_CLUSTERS_M = (0.08, 0.05, 0.03, 0.02, 0.012, 0.004, FLATNESS_M)
_GUESS_ERROR_M = 0.1
_LEAST_HITS = 20
"""With fewer, beams are too far apart to measure both faces to a tenth of their length."""
_HITS_PER_M = 30


class Hint(NamedTuple):
    """Where a crate is expected. There, and only there, one face is enough."""

    centre: Point
    radius_m: float = 0.5
    heading: float | None = None
    """If given, nothing is looked for but a crate at this place and within 45° of this heading."""

    def admits(self, pose: Pose, slack_m: float = 0.0) -> bool:
        near = math.dist(pose[:2], self.centre) <= self.radius_m + slack_m
        return near and (self.heading is None or abs(wrap_angle(pose.heading - self.heading)) <= math.pi / 4)


class _Candidate(NamedTuple):
    fit: Fit
    score: float
    settled: bool
    """No other guess at this place could do better."""


def detect(view: View, outline: Outline, hint: Hint | None = None) -> list[Fit]:
    """The crates in the view's frame, the nearest to the hint or to the scanner first."""
    found: list[_Candidate] = []
    for start in islice(_starts(view, outline, hint), MAX_GUESSES):
        if not any(each.settled and _clash(start, each.fit.pose, outline) for each in found):
            found += _try(view, outline, start, hint)
    crates: list[Fit] = []
    for fit, _, _ in sorted(found, key=lambda each: -each.score):
        if not any(_clash(fit.pose, other.pose, outline) for other in crates):
            crates.append(fit)
    centre = hint.centre if hint else (view.origin.real, view.origin.imag)
    return sorted(crates, key=lambda fit: math.dist(fit.pose[:2], centre))


def _starts(view: View, outline: Outline, hint: Hint | None) -> Iterator[Pose]:
    anywhere = hint is None or hint.heading is None
    farthest_m = 2 * outline.radius_m / (_LEAST_HITS * view.step_rad or 1)
    reach_m = hint.radius_m + _GUESS_ERROR_M if hint else 0.0
    centre = complex(*hint.centre) if hint else 0j
    if outline.is_rectangle:
        guesses = rectangle_guesses(view, outline, centre, reach_m)
    else:
        guesses = template_guesses(view, outline)
    for pose, strong in guesses:
        place = complex(pose.x, pose.y)
        if anywhere and strong and abs(place - view.origin) < farthest_m:
            yield _facing_away(pose, outline, hint)
        elif hint and abs(place - centre) <= reach_m:
            start = _facing_away(pose, outline, hint)
            if hint.admits(start, _GUESS_ERROR_M):
                yield start


def _try(view: View, outline: Outline, start: Pose, hint: Hint | None) -> Iterator[_Candidate]:
    # Most guesses lie on things of another size, which shows at a small part of the cost of a fit.
    if outline.is_rectangle and seen_through(view, outline, start):
        return
    nearby = view.around(start, outline.radius_m + _GUESS_ERROR_M)
    fit = refine(nearby, outline, start, _FROM_LINES_M if outline.is_rectangle else _FROM_CLUSTERS_M)
    evidence = weigh(nearby, outline, fit.pose) if fit else None
    if fit and evidence and _convinces(evidence, outline, hint is not None and hint.admits(fit.pose)):
        # Part of a long face can pass for a short one. Then the reading nearer to the hint wins.
        doubt = _HITS_PER_M * math.dist(fit.pose[:2], hint.centre) if hint else 0.0
        settled = outline.is_rectangle and evidence.ends == (End.CLEAR, End.CLEAR)
        yield _Candidate(fit, evidence.hits - evidence.conflicts - doubt, settled)


def _convinces(evidence: Evidence, outline: Outline, expected: bool) -> bool:
    hits, conflicts, beams, flat, ends, second_face_m = evidence
    if not flat or End.WRONG in ends or conflicts > 1 + 0.08 * hits:
        return False
    two_faces = second_face_m >= 0.5 * min(outline.length_m, outline.width_m)
    if expected:
        return (two_faces or End.CLEAR in ends) and hits >= max(8, 0.35 * beams)
    # Buildings are full of square corners, so elsewhere a crate must stand free and show its size.
    least_hits = 2 * _LEAST_HITS if End.HIDDEN in ends else _LEAST_HITS
    return two_faces and End.CLEAR in ends and End.JOINED not in ends and hits >= max(least_hits, 0.6 * beams)


def _facing_away(pose: Pose, outline: Outline, hint: Hint | None) -> Pose:
    """Of a rectangle's equal headings, the one nearest to the hint's, or to straight ahead."""
    if not outline.is_rectangle:
        return pose
    wanted = hint.heading if hint and hint.heading is not None else 0.0
    period = math.pi / 2 if outline.length_m == outline.width_m else math.pi
    return pose._replace(heading=wanted + math.remainder(pose.heading - wanted, period))


def _clash(a: Pose, b: Pose, outline: Outline) -> bool:
    return math.dist(a[:2], b[:2]) < 0.8 * min(outline.length_m, outline.width_m)

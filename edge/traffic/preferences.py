"""One-way preferences: neighbouring parallel two-way lanes are best driven in opposite directions."""

import math
from collections import defaultdict

from edge.traffic.roadmap import Roadmap

DIRECTIONS = 36
"""Lines are parallel if they fall in the same one of this many slices of a half turn."""


def steps_against_the_flow(roadmap: Roadmap) -> set[int]:
    against: set[int] = set()
    for direction, steps in _two_way_steps_by_direction(roadmap).items():
        angle = direction * math.pi / DIRECTIONS
        cos, sin = math.cos(angle), math.sin(angle)
        middle = {step: _middle(roadmap, step) for step in steps}
        lines = sorted(
            _lines(roadmap, steps), key=lambda line: cos * middle[line[0]][1] - sin * middle[line[0]][0]
        )
        # Sweeping across the lines, each opposes the one that lies beside most of its length.
        beside: dict[int, int] = {}
        for line in lines:
            metres = [math.floor(cos * middle[step][0] + sin * middle[step][1] + 0.25) for step in line]
            forward = sum(beside.get(metre, 0) for metre in metres) <= 0
            beside.update(dict.fromkeys(metres, 1 if forward else -1))
            against.update(roadmap.steps[step].reverse if forward else step for step in line)
    return against


def _middle(roadmap: Roadmap, step: int) -> tuple[float, float]:
    (x1, y1), *_, (x2, y2) = roadmap.steps[step].points
    return (x1 + x2) / 2, (y1 + y2) / 2


def _two_way_steps_by_direction(roadmap: Roadmap) -> dict[int, list[int]]:
    """Of each straight pair, the step that points into the upper half plane."""
    by_direction = defaultdict(list)
    for number, step in enumerate(roadmap.steps):
        direction = round(step.start_heading * DIRECTIONS / math.pi) % (2 * DIRECTIONS)
        if step.reverse >= 0 and step.curvature == 0 and direction < DIRECTIONS:
            by_direction[direction].append(number)
    return by_direction


def _lines(roadmap: Roadmap, steps: list[int]) -> list[list[int]]:
    leaving = {roadmap.steps[step].tail: step for step in steps}
    heads = {roadmap.steps[step].head for step in steps}
    lines = []
    for stop in [stop for stop in leaving if stop not in heads]:
        line = []
        while stop in leaving:
            line.append(leaving[stop])
            stop = roadmap.steps[line[-1]].head
        lines.append(line)
    return lines

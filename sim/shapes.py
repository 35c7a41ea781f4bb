"""The geometry by which the simulator judges. It shares nothing with the agent's."""

import math
from collections.abc import Sequence

Corners = Sequence[tuple[float, float]]
Line = tuple[float, float, float, float]


def corners_of(pose: Sequence[float], length_m: float, width_m: float) -> Corners:
    x, y, cos, sin = pose[0], pose[1], math.cos(pose[2]), math.sin(pose[2])
    offsets = [
        (along * length_m / 2, across * width_m / 2) for along, across in ((1, 1), (-1, 1), (-1, -1), (1, -1))
    ]
    return [(x + cos * along - sin * across, y + sin * along + cos * across) for along, across in offsets]


def sides_of(corners: Corners) -> list[Line]:
    return [(*corners[number - 1], *corner) for number, corner in enumerate(corners)]


def rectangles_meet(these: Corners, those: Corners) -> bool:
    """Two convex shapes are apart if and only if one has a side with all of the other beyond it."""
    for one, other in ((these, those), (those, these)):
        for x1, y1, x2, y2 in sides_of(one):
            if all((x2 - x1) * (y - y1) - (y2 - y1) * (x - x1) < 0 for x, y in other):
                return False
    return True


def from_line(x: float, y: float, line: Line) -> float:
    x1, y1, x2, y2 = line
    dx, dy = x2 - x1, y2 - y1
    share = ((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy) if dx or dy else 0.0
    share = 0.0 if share < 0 else 1.0 if share > 1 else share
    return math.hypot(x - x1 - share * dx, y - y1 - share * dy)


def between_lines(one: Line, other: Line) -> float:
    if _is_cut(one, other) and _is_cut(other, one):
        return 0.0
    return min(
        from_line(one[0], one[1], other),
        from_line(one[2], one[3], other),
        from_line(other[0], other[1], one),
        from_line(other[2], other[3], one),
    )


def _is_cut(line: Line, by: Line) -> bool:
    x, y, dx, dy = by[0], by[1], by[2] - by[0], by[3] - by[1]
    return (dx * (line[1] - y) - dy * (line[0] - x)) * (dx * (line[3] - y) - dy * (line[2] - x)) < 0

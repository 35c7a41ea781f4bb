"""Curves as polylines whose bends are gentle enough to drive through without stopping."""

import bisect
import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from schemas.geometry import Point, squared_distance_to_segment, wrap_angle

# Under the site format's 10°, with room for rounding.
_MAX_BEND_RAD = math.radians(9)
_MIN_STEP_M = 0.02
_MAX_HALVINGS = 10


def rounded(point: Point) -> Point:
    """To a tenth of a millimetre, and without negative zero."""
    return round(point[0], 4) + 0.0, round(point[1], 4) + 0.0


def length_m(points: Sequence[Point]) -> float:
    return sum(math.dist(a, b) for a, b in pairwise(points))


def bend_rad(a: Point, b: Point, c: Point) -> float:
    return abs(wrap_angle(math.atan2(c[1] - b[1], c[0] - b[0]) - math.atan2(b[1] - a[1], b[0] - a[0])))


def same_shape(first: Sequence[Point], second: Sequence[Point], tolerance_m: float = 0.02) -> bool:
    def follows(points: Sequence[Point], line: Sequence[Point]) -> bool:
        return all(
            any(squared_distance_to_segment(*point, *a, *b) <= tolerance_m**2 for a, b in pairwise(line))
            for point in points[1:-1]
        )

    return first == second or (follows(first, second) and follows(second, first))


def rectangle(west: float, south: float, east: float, north: float) -> list[Point]:
    return [(west, south), (east, south), (east, north), (west, north)]


def arc(centre: Point, radius_m: float, start_rad: float, sweep_rad: float) -> list[Point]:
    steps = math.ceil(abs(sweep_rad) / _MAX_BEND_RAD)
    angles = [start_rad + sweep_rad * step / steps for step in range(steps + 1)]
    return [
        (centre[0] + radius_m * math.cos(angle), centre[1] + radius_m * math.sin(angle)) for angle in angles
    ]


def bezier(controls: Sequence[Point]) -> list[Point]:
    order = len(controls)
    return nurbs(controls, [1.0] * order, [0.0] * order + [1.0] * order, order - 1)


def nurbs(
    controls: Sequence[Point], weights: Sequence[float], knots: Sequence[float], degree: int
) -> list[Point]:
    """Raises ValueError where the numbers describe no curve."""
    count = len(controls)
    if not 1 <= degree < count or len(knots) != count + degree + 1:
        raise ValueError(f"{count} control points and {len(knots)} knots make no curve of degree {degree}")
    if list(knots) != sorted(knots) or knots[degree] == knots[count]:
        raise ValueError("its knots do not rise")
    if min(weights) <= 0:
        raise ValueError("a weight is not positive")
    if degree == 1:
        return list(controls)
    weighted = [(x * weight, y * weight, weight) for (x, y), weight in zip(controls, weights, strict=True)]
    last_span = bisect.bisect_left(knots, knots[count]) - 1

    def de_boor(at: float) -> Point:
        span = min(bisect.bisect_right(knots, at) - 1, last_span)
        points: list[Sequence[float]] = list(weighted[span - degree : span + 1])
        for level in range(1, degree + 1):
            for n in range(degree, level - 1, -1):
                low, high = knots[span - degree + n], knots[span + 1 + n - level]
                share = (at - low) / (high - low)
                points[n] = [a + share * (b - a) for a, b in zip(points[n - 1], points[n], strict=True)]
        x, y, weight = points[degree]
        return x / weight, y / weight

    spans = pairwise(sorted(set(knots[degree : count + 1])))
    seeds = [low + (high - low) * step / 8 for low, high in spans for step in range(8)]
    return _refine(de_boor, [*seeds, knots[count]])


def _refine(curve: Callable[[float], Point], seeds: list[float]) -> list[Point]:
    """Halve the steps beside each sharp bend. A true corner stays sharp, and stops at the least step."""
    samples = [(at, curve(at)) for at in seeds]
    for _ in range(_MAX_HALVINGS):
        points = [point for _, point in samples]
        sharp = {n for n in range(1, len(points) - 1) if bend_rad(*points[n - 1 : n + 2]) > _MAX_BEND_RAD}
        middles = [
            (samples[n][0] + samples[n + 1][0]) / 2
            for n in range(len(points) - 1)
            if (n in sharp or n + 1 in sharp) and math.dist(points[n], points[n + 1]) > 2 * _MIN_STEP_M
        ]
        if not middles:
            break
        samples = sorted(samples + [(at, curve(at)) for at in middles])
    return [point for _, point in samples]


def inner_points(points: Sequence[Point]) -> tuple[Point, ...]:
    """A lane's `via`: without the two ends, repeated points, or points on a straight run."""
    kept = [points[0]]
    for point, following in pairwise(points[1:]):
        apart = min(math.dist(kept[-1], point), math.dist(point, following)) > 0.001
        if apart and squared_distance_to_segment(*point, *kept[-1], *following) > 1e-10:
            kept.append(point)
    return tuple(map(rounded, kept[1:]))

"""Plans a way past obstacles that stays inside the lanes of a route.

It is the cheapest path over a grid of the floor on which the vehicle could turn on the spot, so the vehicle
can always stop and plan again. Leaving the centre line costs, and so do passing close and cutting in behind a
face, where the scanner has yet to look. The path is then rounded off, to be driven without stopping.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from edge.perception.shapes import PADDING_M, Mask, distances_to_axes, rows_of
from edge.scans import Floats
from schemas.geometry import Point, wrap_angle
from schemas.messages.common import Patch

CELL_M = 0.1
SPACING_M = 0.04
LEAD_M = 0.4
"""The way begins and ends with this much of the centre line, if that is free."""
START_ROOM_M = 0.45
"""Within this of its start, a vehicle may be as close to a thing, or as far off its lane, as it is."""
SLACK_M = 0.03
"""For rounding off to use up."""
COMFORT_M = 0.25
UNSEEN_DEPTHS_M = (0.4, 0.8)
OFFSET_COST = 1.0
CLOSE_COST = 8.0
UNSEEN_COST = 12.0
ROUNDINGS_M = (0.35, 0.22, 0.12, 0.06)
BEND_RAD = 0.06
_MOVES = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2))


class Stretch(NamedTuple):
    """A straight piece of a route's centre line, and how far from it the vehicle's centre may go."""

    x1: float
    y1: float
    x2: float
    y2: float
    room_m: float


class Surroundings(NamedTuple):
    things: Sequence[Patch]
    wall_distances: Callable[[Floats, float], Floats]

    def clearances(self, points: Floats, limit_m: float) -> Floats:
        walls = self.wall_distances(points, limit_m)
        return np.minimum(walls, _clearances(points, rows_of(self.things)))


def plan_bypass(
    start: Point, route: Sequence[Stretch], surroundings: Surroundings, radius_m: float
) -> tuple[Point, ...] | None:
    """From `start` to the route's end, keeping `radius_m` from everything. None if there is no room."""
    rows, reach_m = np.array(route), radius_m + COMFORT_M
    start_m = float(surroundings.clearances(np.array([start]), reach_m)[0])

    def has_room(points: Floats, slack_m: float = 0.0) -> Mask:
        leaving = np.hypot(*(points - start).T) < START_ROOM_M
        needed_m = np.where(leaving, min(radius_m + slack_m, start_m - 0.01), radius_m + slack_m)
        return surroundings.clearances(points, reach_m) >= needed_m

    first, last = rows[0, :2], rows[-1, 2:4]
    lead_in, lead_out = _towards(first, rows[0, 2:4]), _towards(last, rows[-1, :2])
    is_free = has_room(np.array([lead_in, lead_out]), COMFORT_M)
    entry = lead_in if is_free[0] and math.dist(start, first) < SPACING_M else np.array(start)
    exit_ = lead_out if is_free[1] else last
    path = _cheapest_path(entry, exit_, rows, surroundings, radius_m, has_room)
    if path is None:
        return None
    points = _resampled(np.vstack((start, path[:-1], exit_, last)))
    rounded = (_rounded(points, over_m) for over_m in ROUNDINGS_M)
    way = next((way for way in rounded if has_room(way).all()), None)
    return None if way is None else _thinned(way)


def _cheapest_path(
    start: Floats,
    goal: Floats,
    route: Floats,
    surroundings: Surroundings,
    radius_m: float,
    has_room: Callable[[Floats, float], Mask],
) -> Floats | None:
    from scipy.sparse import coo_array, csgraph  # Slow to import, and most agents never meet an obstacle.

    cells, offsets_m = _cells_of(route - (*start, *start, 0.0))
    free = has_room(start + cells * CELL_M, SLACK_M) | ~cells.any(axis=1)
    cells, offsets_m = cells[free], offsets_m[free]
    points = start + cells * CELL_M
    source, target = (int(np.hypot(*(points - end).T).argmin()) for end in (start, goal))
    if math.dist(points[target], goal) > 1.5 * CELL_M:
        return None
    closeness = 1 - (surroundings.clearances(points, radius_m + COMFORT_M) - radius_m) / COMFORT_M
    unseen = 1 - _clearances(points, _shadows(rows_of(surroundings.things), start)) / (
        radius_m + COMFORT_M / 2
    )
    costs = (
        1 + OFFSET_COST * offsets_m + CLOSE_COST * closeness.clip(0, 1) ** 2 + UNSEEN_COST * unseen.clip(0, 1)
    )

    cells = cells - cells.min(axis=0) + 2
    numbers = np.full(cells.max(axis=0) + 3, -1)
    numbers[tuple(cells.T)] = np.arange(len(cells))
    heads = np.array([numbers[tuple((cells + move).T)] for move in _MOVES])
    moves, tails = np.nonzero(heads >= 0)
    heads = heads[moves, tails]
    weights = np.hypot(*np.array(_MOVES).T)[moves] * (costs[tails] + costs[heads])
    graph = coo_array((weights, (tails.astype(np.int32), heads.astype(np.int32))), shape=(len(cells),) * 2)
    totals, before = csgraph.dijkstra(graph.tocsr(), directed=False, indices=target, return_predecessors=True)
    if math.isinf(totals[source]):
        return None
    path = [source]
    while path[-1] != target:
        path.append(before[path[-1]])
    found: Floats = points[path]
    return found


def _cells_of(route: Floats) -> tuple[Floats, Floats]:
    """The cells in the route's lanes or round (0, 0), and how far each is off the centre line."""
    rows = np.vstack((route, (0.0, 0.0, 0.0, 0.0, START_ROOM_M)))
    rows[:, 4] = np.maximum(rows[:, 4], 0.75 * CELL_M)
    lows = np.floor((np.minimum(rows[:, :2], rows[:, 2:4]) - rows[:, 4:]) / CELL_M).astype(int)
    highs = np.ceil((np.maximum(rows[:, :2], rows[:, 2:4]) + rows[:, 4:]) / CELL_M).astype(int) + 1
    corner = lows.min(axis=0)
    offsets_m = np.full(highs.max(axis=0) - corner, np.inf)
    for number, (row, low, high) in enumerate(zip(rows, lows, highs, strict=True)):
        box = np.indices(high - low).reshape(2, -1).T + low
        distances_m = distances_to_axes(box * CELL_M, row[None])[0]
        inside = distances_m <= row[4]
        at = tuple((box[inside] - corner).T)
        offsets_m[at] = np.minimum(
            offsets_m[at], distances_m[inside] if number < len(route) else rows[:, 4].max()
        )
    known = np.isfinite(offsets_m)
    return np.argwhere(known) + corner, offsets_m[known]


def _clearances(points: Floats, things: Floats) -> Floats:
    """To the surfaces that were seen, which lie within the padding of their shapes."""
    gaps = distances_to_axes(points, things) - np.maximum(things[:, 4:] - PADDING_M, 0.0)
    clearances: Floats = gaps.min(axis=0, initial=np.inf)
    return clearances


def _shadows(things: Floats, eye: Floats) -> Floats:
    away = (things[:, :2] + things[:, 2:4]) / 2 - eye
    away /= np.maximum(np.hypot(*away.T), 1e-6)[:, None]
    shift = np.column_stack((away, away, np.zeros(len(things))))
    return np.vstack([things + depth_m * shift for depth_m in UNSEEN_DEPTHS_M])


def _towards(point: Floats, other: Floats) -> Floats:
    ahead: Floats = point + (other - point) * min(1.0, LEAD_M / math.dist(point, other))
    return ahead


def _resampled(points: Floats) -> Floats:
    along_m = np.concatenate(((0.0,), np.hypot(*np.diff(points, axis=0).T).cumsum()))
    at_m = np.linspace(0, along_m[-1], 2 + math.ceil(along_m[-1] / SPACING_M))
    return np.column_stack([np.interp(at_m, along_m, values) for values in points.T])


def _rounded(points: Floats, over_m: float) -> Floats:
    """A weighted mean along the line. Mirroring the line about its ends keeps them in place."""
    reach = math.ceil(3 * over_m / SPACING_M)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) * SPACING_M / over_m) ** 2)
    padded = np.pad(points, ((reach, reach), (0, 0)), mode="reflect", reflect_type="odd")
    return np.column_stack([np.convolve(values, weights / weights.sum(), "valid") for values in padded.T])


def _thinned(points: Floats) -> tuple[Point, ...]:
    dx, dy = np.diff(points, axis=0).T
    kept: list[Point] = []
    last_heading = 0.0
    for (x, y), heading in zip(points.tolist(), np.arctan2(dy, dx).tolist(), strict=False):
        if not kept or abs(wrap_angle(heading - last_heading)) > BEND_RAD:
            kept.append((x, y))
            last_heading = heading
    x, y = points[-1].tolist()
    return (*kept, (x, y))

"""Whether a layout can carry a fleet. These are signs of trouble; their absence proves nothing."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, pairwise

from schemas.geometry import Point
from schemas.maps.curves import length_m
from schemas.maps.draft import listing
from schemas.maps.graph import drivable_part, lane_points, neighbours, strong_parts
from schemas.site import Lane, Site

SPACING_M = 1.0
"""The default vehicle turns within a circle of 0.92 m, and claims a margin beyond it."""

_STEP_M = SPACING_M / 4


def fleet_warnings(site: Site, vehicles: int | None = None) -> list[str]:
    """Without a number of vehicles, only what holds for any fleet."""
    part = drivable_part(site)
    if not part or vehicles == 1:
        return []
    warnings = []
    inside, positions = set(part), site.positions()
    lanes = [lane for lane in site.lanes if lane.start in inside and lane.end in inside]
    beside = neighbours(site)
    if len(lanes) == len(part) - 1 and all(sum(n in inside for n in beside[node]) <= 2 for node in part):
        warnings.append("the main part is a single two-way line with nowhere to pass: it carries one vehicle")
    if vehicles is None:
        return warnings
    places = sum(1 for _ in islice(_spaced(_lane_samples(part, lanes, positions)), 2 * vehicles))
    room = f"the main part has {places} standing places {SPACING_M:g} m apart"
    if places <= vehicles:
        warnings.append(f"too many vehicles: {room}, and {vehicles} vehicles need more than one each to move")
    elif places < 2 * vehicles:
        warnings.append(f"crowded: {room}, and {vehicles} vehicles take more than half of them")
    loop_m, loop = _shortest_one_way_loop(lanes, positions, (vehicles + 1) * SPACING_M)
    if loop:
        filling = max(1, int(loop_m / SPACING_M))
        warnings.append(
            f"{filling} vehicles would fill the {loop_m:.1f} m one-way loop through {listing(loop)}"
        )
    return warnings


def _lane_samples(part: list[str], lanes: list[Lane], positions: Mapping[str, Point]) -> Iterator[Point]:
    yield from (positions[node] for node in part)
    for lane in lanes:
        for (x, y), end in pairwise(lane_points(lane, positions)):
            span_m = math.dist((x, y), end)
            for step in range(math.ceil(span_m / _STEP_M)):
                share = step * _STEP_M / span_m
                yield x + share * (end[0] - x), y + share * (end[1] - y)


def _spaced(points: Iterator[Point]) -> Iterator[Point]:
    """Each point that is clear of those given before it."""
    cells: dict[tuple[int, int], list[Point]] = defaultdict(list)
    for point in points:
        column, row = math.floor(point[0] / SPACING_M), math.floor(point[1] / SPACING_M)
        near = (
            other for i in (0, -1, 1) for j in (0, -1, 1) for other in cells.get((column + i, row + j), ())
        )
        if all(math.dist(point, other) >= SPACING_M - 1e-6 for other in near):
            cells[column, row].append(point)
            yield point


def _shortest_one_way_loop(
    lanes: list[Lane], positions: Mapping[str, Point], under_m: float
) -> tuple[float, list[str]]:
    steps: dict[str, list[tuple[str, float]]] = {node: [] for node in positions}
    for lane in lanes:
        if not lane.two_way:
            steps[lane.start].append((lane.end, length_m(lane_points(lane, positions))))
    shortest: tuple[float, list[str]] = (under_m, [])
    for part in strong_parts({node: [end for end, _ in onward] for node, onward in steps.items()}):
        # Every loop passes a fork, unless it is the whole part.
        for start in [node for node in part if len(steps[node]) > 1] or part[:1]:
            shortest = _loop_through(start, steps, shortest[0]) or shortest
    return shortest


def _loop_through(
    start: str, steps: Mapping[str, Sequence[tuple[str, float]]], under_m: float
) -> tuple[float, list[str]] | None:
    queue = [(step_m, end, start) for end, step_m in steps[start]]
    heapq.heapify(queue)
    came_from: dict[str, str] = {}
    while queue and queue[0][0] < under_m:
        distance_m, node, previous = heapq.heappop(queue)
        if node == start:
            loop = [previous]
            while loop[-1] != start:
                loop.append(came_from[loop[-1]])
            return distance_m, loop[::-1]
        if node not in came_from:
            came_from[node] = previous
            for end, step_m in steps[node]:
                heapq.heappush(queue, (distance_m + step_m, end, node))
    return None

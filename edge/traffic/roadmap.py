"""The site's lanes, cut into steps of about a metre between stops.

Vehicles stand only at stops and claim floor a step at a time. The cut depends on the site alone, so agents
name stops and steps to each other by number.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import shapely
from shapely.ops import substring

from edge.traffic.welding import welded_lanes
from schemas.geometry import Point, wrap_angle
from schemas.messages.common import Patch
from schemas.site import Lane, Site

STEP_M = 1.0
CORNER_RAD = 0.22
"""At a sharper bend a vehicle stops and turns on the spot."""
SAME_PLACE_M = 0.02
CELL_M = 2.0


class Step(NamedTuple):
    tail: int
    head: int
    points: tuple[Point, ...]
    length_m: float
    start_heading: float
    end_heading: float
    curvature: float
    max_speed_m_s: float
    width_m: float
    reverse: int
    """The step that leads back, or -1 on a one-way lane."""


def heading_between(start: Point, end: Point) -> float:
    return math.atan2(end[1] - start[1], end[0] - start[0])


class Roadmap:
    def __init__(self, site: Site) -> None:
        self.revision = site.revision
        self.stops: list[Point] = []
        self.steps: list[Step] = []
        self.leaving: list[list[int]] = []
        self.arriving: list[list[int]] = []
        lanes = welded_lanes(site)
        self.stop_of_node = self._place_nodes(site, lanes)
        for lane in lanes:
            self._add_lane(lane)
        self.heads = [step.head for step in self.steps]
        self._cells: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        for number, step in enumerate(self.steps):
            xs, ys = zip(*step.points, strict=True)
            for cell in _cells_in(min(xs), min(ys), max(xs), max(ys)):
                self._cells[cell].append(number)

    def neighbours(self, stop: int) -> set[int]:
        heads = {self.steps[step].head for step in self.leaving[stop]}
        return heads | {self.steps[step].tail for step in self.arriving[stop]}

    def steps_near(self, patch: Patch, reach_m: float) -> list[int]:
        """Every step within `reach_m` of the patch, and some beyond."""
        x1, y1, x2, y2, radius = (value / 1000 for value in patch)
        reach = radius + reach_m
        left, bottom = min(x1, x2) - reach, min(y1, y2) - reach
        right, top = max(x1, x2) + reach, max(y1, y2) + reach
        if (right - left) * (top - bottom) > CELL_M**2 * (len(self._cells) + 100):
            return list(range(len(self.steps)))
        cells = _cells_in(left, bottom, right, top)
        return sorted({step for cell in cells for step in self._cells.get(cell, ())})

    def _add_stop(self, point: Point) -> int:
        self.stops.append(point)
        self.leaving.append([])
        self.arriving.append([])
        return len(self.stops) - 1

    def _place_nodes(self, site: Site, lanes: Sequence[Lane]) -> dict[str, int]:
        """Nodes joined by a lane of no length share a stop, since such a lane has no direction."""
        points = {node.id: (node.x, node.y) for node in site.nodes}
        group = {node.id: [node.id] for node in site.nodes}
        for lane in lanes:
            start, end = group[lane.start], group[lane.end]
            if start is not end and math.dist(points[lane.start], points[lane.end]) < SAME_PLACE_M:
                start += end
                group.update(dict.fromkeys(end, start))
        stop_of: dict[str, int] = {}
        for node in site.nodes:
            if node.id not in stop_of:
                stop_of.update(dict.fromkeys(group[node.id], self._add_stop(points[node.id])))
        return stop_of

    def _add_lane(self, lane: Lane) -> None:
        tail, last = self.stop_of_node[lane.start], self.stop_of_node[lane.end]
        pieces = list(_pieces(_without_repeats([self.stops[tail], *lane.via, self.stops[last]])))
        for number, points in enumerate(pieces, start=1):
            head = last if number == len(pieces) else self._add_stop(points[-1])
            if head == tail:
                continue
            first = len(self.steps)
            self._add_step(lane, tail, head, points, reverse=first + 1 if lane.two_way else -1)
            if lane.two_way:
                self._add_step(lane, head, tail, points[::-1], reverse=first)
            tail = head

    def _add_step(self, lane: Lane, tail: int, head: int, points: tuple[Point, ...], reverse: int) -> None:
        headings = [heading_between(*pair) for pair in pairwise(points)]
        length = sum(math.dist(*pair) for pair in pairwise(points))
        curvature = sum(abs(wrap_angle(after - before)) for before, after in pairwise(headings)) / length
        speed, width = lane.max_speed_m_s or math.inf, lane.width_m or math.inf
        self.leaving[tail].append(len(self.steps))
        self.arriving[head].append(len(self.steps))
        self.steps.append(
            Step(tail, head, points, length, headings[0], headings[-1], curvature, speed, width, reverse)
        )


def _cells_in(left: float, bottom: float, right: float, top: float) -> Iterator[tuple[int, int]]:
    for column in range(math.floor(left / CELL_M), math.floor(right / CELL_M) + 1):
        for row in range(math.floor(bottom / CELL_M), math.floor(top / CELL_M) + 1):
            yield column, row


def _without_repeats(points: Sequence[Point]) -> list[Point]:
    """The same line with no piece too short to have a direction, and the same two ends."""
    kept = [points[0]]
    for point in points[1:]:
        if math.dist(point, kept[-1]) >= SAME_PLACE_M:
            kept.append(point)
    return [*kept[:-1], points[-1]]


def _pieces(points: list[Point]) -> Iterator[tuple[Point, ...]]:
    """Cut a line at its corners, and between them into equal pieces."""
    headings = [heading_between(*pair) for pair in pairwise(points)]
    corners = [
        number
        for number, (before, after) in enumerate(pairwise(headings), start=1)
        if abs(wrap_angle(after - before)) > CORNER_RAD
    ]
    for first, last in pairwise([0, *corners, len(points) - 1]):
        if first < last:
            yield from _equal_pieces(points[first : last + 1])


def _equal_pieces(points: list[Point]) -> Iterator[tuple[Point, ...]]:
    length = sum(math.dist(*pair) for pair in pairwise(points))
    pieces = max(1, round(length / STEP_M))
    if pieces == 1:
        yield tuple(points)
    elif len(points) == 2:
        (x1, y1), (x2, y2) = points
        between = [(x1 + (x2 - x1) * n / pieces, y1 + (y2 - y1) * n / pieces) for n in range(1, pieces)]
        yield from pairwise([points[0], *between, points[1]])
    else:
        line = shapely.LineString(points)
        for number in range(pieces):
            part = substring(line, number / pieces, (number + 1) / pieces, normalized=True)
            yield tuple(_without_repeats([(x, y) for x, y in part.coords]))

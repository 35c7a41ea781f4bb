"""Lines drawn with no named nodes, joined into lanes."""

import math
from collections import Counter, defaultdict
from itertools import pairwise
from typing import Any

import shapely

from schemas.geometry import Point
from schemas.maps.curves import bend_rad
from schemas.maps.draft import Draft

_JOIN_M = 0.02
_STATION_REACH_M = 5.0
_CORNER_RAD = math.radians(10)


class Network:
    """Nodes are made at ends, shared vertices, corners and stations. Gentler bends stay inside a lane."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._lines: list[tuple[list[Point], dict[str, Any]]] = []
        self._vertices: dict[tuple[int, int], Point] = {}

    def add_line(self, points: list[Point], limits: dict[str, Any]) -> None:
        """`limits` are the keyword arguments of `Draft.add_lane`."""
        self._lines.append((points, limits))

    def join(self, stations: list[Point]) -> list[str | None]:
        """Adds the nodes and lanes to the draft. Gives each station's node, if any is within reach."""
        nodes = {self._vertex(place): node for node, place in self._draft.positions.items()}
        self._lines = [([self._vertex(point) for point in points], limits) for points, limits in self._lines]
        self._insert(
            [end for points, _ in self._lines for end in (points[0], points[-1])], _JOIN_M, move=False
        )
        stops = set(self._insert(stations, _STATION_REACH_M, move=True))
        uses = Counter(point for points, _ in self._lines for point in points)
        for points, limits in self._lines:
            inner = [
                n
                for n in range(1, len(points) - 1)
                if uses[points[n]] > 1
                or points[n] in stops
                or points[n] in nodes
                or bend_rad(*points[n - 1 : n + 2]) > _CORNER_RAD
            ]
            for first, last in pairwise([0, *inner, len(points) - 1]):
                start, end = (self._node(points[n], nodes) for n in (first, last))
                if start != end or last > first + 1:
                    self._draft.add_lane(start, end, points[first + 1 : last], **limits)
        return self._nearest_nodes(stations)

    def _vertex(self, point: Point) -> Point:
        """The first vertex seen at about this place."""
        column, row = round(point[0] / _JOIN_M), round(point[1] / _JOIN_M)
        for cell in ((column + i, row + j) for i in (0, -1, 1) for j in (0, -1, 1)):
            if cell in self._vertices and math.dist(self._vertices[cell], point) <= _JOIN_M:
                return self._vertices[cell]
        return self._vertices.setdefault((column, row), point)

    def _node(self, point: Point, nodes: dict[Point, str]) -> str:
        if point not in nodes:
            nodes[point] = f"{point[0]:z.2f}_{point[1]:z.2f}"
            self._draft.add_node(nodes[point], point)
        return nodes[point]

    def _insert(self, places: list[Point], reach_m: float, *, move: bool) -> list[Point]:
        """Make each place a vertex of the lines within reach, or move it onto the nearest line first."""
        segments = [(n, pair) for n, (points, _) in enumerate(self._lines) for pair in pairwise(points)]
        if not places or not segments:
            return []
        tree = shapely.STRtree(shapely.linestrings([pair for _, pair in segments]))
        spots = [shapely.Point(place) for place in places]
        if move:
            found = tree.query_nearest(spots, reach_m, all_matches=False).T
            spots = [
                shapely.Point(shapely.shortest_line(tree.geometries[j], spots[i]).coords[0]) for i, j in found
            ]
        vertices = [self._vertex((spot.x, spot.y)) for spot in spots]
        added: dict[tuple[int, tuple[Point, Point]], set[Point]] = defaultdict(set)
        for i, j in tree.query(spots, "dwithin", _JOIN_M).T if spots else ():
            added[segments[j]].add(vertices[i])
        for n, (points, limits) in enumerate(self._lines):
            filled = points[:1]
            for start, end in pairwise(points):
                between = sorted(
                    (math.dist(start, point), point) for point in added[n, (start, end)] - {start, end}
                )
                filled += [*(point for _, point in between), end]
            self._lines[n] = filled, limits
        return vertices

    def _nearest_nodes(self, places: list[Point]) -> list[str | None]:
        ids = list(self._draft.positions)
        if not places or not ids:
            return [None] * len(places)
        tree = shapely.STRtree([shapely.Point(place) for place in self._draft.positions.values()])
        spots = [shapely.Point(place) for place in places]
        found = dict(tree.query_nearest(spots, _STATION_REACH_M + _JOIN_M, all_matches=False).T.tolist())
        return [ids[found[n]] if n in found else None for n in range(len(places))]

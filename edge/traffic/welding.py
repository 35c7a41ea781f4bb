"""Makes one lane of two-way lanes that are drawn on top of each other, as the graphs of a building often are.

Left apart, each would obstruct the other all along. No vehicle could wait anywhere on them, and none would
know another to be coming the other way. No node moves: a lane is led through the nodes of its twin.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

import shapely

from schemas.geometry import Point
from schemas.site import Lane, Site

WELD_M = 0.3
"""Nearer than two vehicles could pass, and within what the observer takes to be on a lane."""
LEAST_SHARED_M = 2.0
"""Lanes that only cross or branch stay this near for less."""
LEAST_PIECE_M = 3 * WELD_M
"""A shorter twin counts if all of it lies on the other, and it is too long to lie across."""


def welded_lanes(site: Site) -> list[Lane]:
    places = site.positions()
    twins = _twins(site.lanes, places)
    ends = {
        number: [end for lane in (site.lanes[n] for n in (number, *others)) for end in (lane.start, lane.end)]
        for number, others in twins.items()
    }
    stand_in = _stand_ins(list(ends.values()), places)
    pieces: dict[frozenset[str], Lane] = {}
    for number, nodes in ends.items():
        lane = site.lanes[number]
        line = shapely.LineString([places[lane.start], places[lane.end]])
        points = {node: shapely.Point(places[node]) for node in nodes}
        along = sorted(
            (line.project(point), node) for node, point in points.items() if line.distance(point) <= WELD_M
        )
        inner = [stand_in[node] for at_m, node in along if 0 < at_m < line.length]
        first, last = stand_in[lane.start], stand_in[lane.end]
        chain = [lane.start, first, *(node for node in inner if node not in (first, last)), last, lane.end]
        for start, end in pairwise(dict.fromkeys(chain)):
            key = frozenset((start, end))
            pieces[key] = _joined(pieces.get(key, lane), lane, start, end)
    return [lane for number, lane in enumerate(site.lanes) if number not in twins] + list(pieces.values())


def _twins(lanes: Sequence[Lane], places: Mapping[str, Point]) -> dict[int, list[int]]:
    """For each straight two-way lane that has any, by their numbers."""
    ends = {
        number: (places[lane.start], places[lane.end])
        for number, lane in enumerate(lanes)
        if lane.two_way and not lane.via
    }
    long = [number for number, pair in ends.items() if math.dist(*pair) >= LEAST_SHARED_M]
    if not long:
        return {}
    numbers, lines = list(ends), shapely.linestrings(list(ends.values()))
    strips = shapely.buffer(shapely.linestrings([ends[number] for number in long]), WELD_M, cap_style="flat")
    ones, others = shapely.STRtree(lines).query(strips, "intersects")
    shared_m = shapely.length(shapely.intersection(strips[ones], lines[others]))
    least_m = (0.99 * shapely.length(lines[others])).clip(LEAST_PIECE_M, LEAST_SHARED_M)
    twins: defaultdict[int, list[int]] = defaultdict(list)
    found = shared_m >= least_m
    for one, other in sorted((long[a], numbers[b]) for a, b in zip(ones[found], others[found], strict=True)):
        if one != other:
            twins[one].append(other)
            twins[other].append(one)
    return dict(twins)


def _stand_ins(groups: Sequence[Sequence[str]], places: Mapping[str, Point]) -> dict[str, str]:
    """Twins that end side by side both pass through one of the two nodes, and a stub serves the other."""
    stand_in: dict[str, str] = {}
    for nodes in groups:
        for node in nodes:
            near = (n for n in nodes if stand_in.get(n) == n and math.dist(places[n], places[node]) <= WELD_M)
            stand_in.setdefault(node, next(near, node))
    return stand_in


def _joined(one: Lane, other: Lane, start: str, end: str) -> Lane:
    """The lower speed limit holds, and the floor is as wide as either says."""
    speed_m_s = min(filter(None, (one.max_speed_m_s, other.max_speed_m_s)), default=None)
    width_m = max(one.width_m, other.width_m) if one.width_m and other.width_m else None
    return Lane(start=start, end=end, max_speed_m_s=speed_m_s, width_m=width_m)

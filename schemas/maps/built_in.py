"""The sites that need no file."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from schemas.geometry import Point, Pose
from schemas.maps.curves import arc, rectangle, rounded
from schemas.maps.draft import Draft
from schemas.site import Site

_MAIN_AISLE_M = 3.0
_NARROW_AISLE_M = 1.4
_SPUR_WIDTH_M = 1.2
_SPUR_M = 2.0
"""Long enough that a vehicle at its end is clear of a main aisle."""
_STAGING_M = 1.4

_EAST, _NORTH, _WEST, _SOUTH = 0.0, math.pi / 2, math.pi, -math.pi / 2


def warehouse() -> Site:
    """32 by 21 m: an anticlockwise ring, two cross aisles, and a middle aisle whose centre is single-lane."""
    draft = Draft("warehouse", "warehouse")
    west, east, south, north, middle = 3.0, 29.0, 4.5, 16.5, 10.5
    up, down = 11.5, 20.5
    docks = (5.6, 8.2, 13.4, 16.0, 18.6, 23.8, 26.4)
    bays = (5.7, 7.3, 8.9, 12.1, 13.7, 15.3)
    alcoves = (7.5, 13.5)

    corner_m = bays[0] - south
    along = sorted((west + corner_m, *docks, up, down, east - corner_m))
    across = sorted((*bays, middle))
    sides = [
        [(x, south) for x in along],
        [(east, y) for y in across],
        [(x, north) for x in reversed(along)],
        [(west, y) for y in reversed(across)],
    ]
    for quarter, (side, following) in enumerate(pairwise([*sides, sides[0]])):
        _aisle(draft, side)
        centre = Pose(*side[-1], quarter * math.pi / 2).compose(Pose(0, corner_m, 0))
        bend = arc(centre[:2], corner_m, (quarter - 1) * math.pi / 2, math.pi / 2)
        start, end = _node(draft, side[-1]), _node(draft, following[0])
        draft.add_lane(start, end, bend[1:-1], two_way=False, width_m=_MAIN_AISLE_M)

    rungs = sorted((south, *alcoves, middle, north))
    _aisle(draft, [(up, y) for y in rungs])
    _aisle(draft, [(down, y) for y in reversed(rungs)])
    _aisle(draft, [(west, middle), (up, middle)])
    _aisle(draft, [(east, middle), (down, middle)])
    draft.add_lane(
        _node(draft, (up, middle)), _node(draft, (down, middle)), two_way=True, width_m=_NARROW_AISLE_M
    )

    _spurs(draft, "A", "crate", [Pose(x, north, _NORTH) for x in docks])
    _spurs(draft, "B", "crate", [Pose(x, south, _SOUTH) for x in docks])
    outwards = [(west, bays, _WEST), (east, bays, _EAST), (up, alcoves, _WEST), (down, alcoves, _EAST)]
    _spurs(draft, "P", "parking", [Pose(x, y, heading) for x, ys, heading in outwards for y in ys])
    _spurs(
        draft, "C", "charger", [Pose(x, y, way) for x, way in ((up, _EAST), (down, _WEST)) for y in alcoves]
    )
    _add_fence(draft, rectangle(0, 0, 32, 21))
    _add_racks(draft)
    return draft.finish().site


def _add_racks(draft: Draft) -> None:
    rows = ((6.1, 7.3), (7.7, 8.9), (12.1, 13.3), (13.7, 14.9))
    racks = [(west, south, east, north) for west, east in ((4.6, 8.4), (23.6, 27.4)) for south, north in rows]
    racks += [(13.1, 8.6, 18.9, 9.8), (13.1, 11.2, 18.9, 12.4)]
    racks += [(14.6, 6.1, 17.4, 8.2), (14.6, 12.8, 17.4, 14.9)]
    racks += [(x - 0.6, y, x + 0.6, y + 2.6) for x in (10.8, 21.2) for y in (0.2, 18.2)]
    for rack in racks:
        draft.add_wall(rectangle(*rack), solid=True)


def _add_fence(draft: Draft, outline: list[Point]) -> None:
    draft.add_wall([*outline, outline[0]])


def _node(draft: Draft, point: Point) -> str:
    """The node at a point, named after it."""
    x, y = rounded(point)
    name = f"{x:g}_{y:g}"
    if name not in draft.positions:
        draft.add_node(name, point)
    return name


def _aisle(draft: Draft, points: Sequence[Point]) -> None:
    for start, end in pairwise(points):
        draft.add_lane(_node(draft, start), _node(draft, end), two_way=False, width_m=_MAIN_AISLE_M)


def _spurs(draft: Draft, prefix: str, kind: str, mouths: Sequence[Pose]) -> None:
    for number, mouth in enumerate(mouths, 1):
        name = f"{prefix}{number}"
        draft.add_node(name, mouth.compose(Pose(_SPUR_M, 0, 0))[:2])
        draft.add_lane(_node(draft, mouth[:2]), name, two_way=True, width_m=_SPUR_WIDTH_M)
        crate = Pose(*rounded(mouth.compose(Pose(_SPUR_M + _STAGING_M, 0, 0))[:2]), mouth.heading)
        draft.add_station(name, name, kind, crate if kind == "crate" else None)


def four_loops() -> Site:
    """One 69.7 m lap shaped like ⌘: four straights that cross like a #, joined by three-quarter circles."""
    draft = Draft("four-loops", "four-loops")
    half_gap_m = radius_m = 2.0
    reach_m = half_gap_m + radius_m
    half_loop_rad = 0.75 * math.pi
    # Each quadrant is the north-east one turned: east along y = 2, then left round the loop.
    frames = {name: Pose(0, 0, -n * math.pi / 2) for n, name in enumerate(("NE", "SE", "SW", "NW"))}
    for name, frame in frames.items():
        centre = frame.compose(Pose(reach_m, reach_m, 0))[:2]
        outward = arc(centre, radius_m, frame.heading + _SOUTH, half_loop_rad)
        inward = arc(centre, radius_m, frame.heading + _SOUTH + half_loop_rad, half_loop_rad)
        for node, point in ((f"{name}-in", outward[0]), (name, inward[0]), (f"{name}-out", inward[-1])):
            draft.add_node(node, point)
        draft.add_lane(f"{name}-in", name, outward[1:-1], two_way=False, width_m=_MAIN_AISLE_M)
        draft.add_lane(name, f"{name}-out", inward[1:-1], two_way=False, width_m=_MAIN_AISLE_M)
        draft.add_station(name, name)
    for name, following in pairwise([*frames, "NE"]):
        draft.add_lane(f"{name}-out", f"{following}-in", two_way=False, width_m=_MAIN_AISLE_M)

    # Evenly spaced, and just off the centre line: a tag passed dead centre cannot tell left from right.
    first_m, aside_m = 0.3, 0.04
    spacing_m = 2 * (reach_m + radius_m * half_loop_rad) / 3
    turns = [(first_m + n * spacing_m - reach_m) / radius_m + _SOUTH for n in (1, 2)]
    spots = [Pose(first_m, half_gap_m + aside_m, 0)]
    spots += [Pose(reach_m, reach_m, turn).compose(Pose(radius_m - aside_m, 0, 0)) for turn in turns]
    places = [rounded(frame.compose(spot)[:2]) for frame in frames.values() for spot in spots]
    draft.fields["tags"] = [{"uid": f"E0040150{n:08X}", "x": x, "y": y} for n, (x, y) in enumerate(places, 1)]
    _add_fence(draft, rectangle(-8, -8, 8, 8))
    return draft.finish().site


BUILT_IN: dict[str, Callable[[], Site]] = {"warehouse": warehouse, "four-loops": four_loops}

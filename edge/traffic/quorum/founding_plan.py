"""Chooses a new fleet's districts and first panels."""

import math
from collections import Counter
from collections.abc import Sequence

from edge.traffic.quorum.roster import PANEL_SIZE
from schemas.geometry import Point
from schemas.site import District, Founder, Site

VEHICLES_PER_DISTRICT = 50
BORDER_M = 1.0

Bounds = tuple[float, float, float, float]


def with_fleet(site: Site, founders: Sequence[Founder], fixed: Sequence[str] = ()) -> Site:
    """The site with these founders and, unless it has its own, districts of about fifty vehicles.

    Fixed hosts get the first seats, and each other seat goes to a vehicle that starts nearby.
    """
    districts = site.districts or _districts(site, founders, fixed)
    return site.model_copy(update={"founders": tuple(founders), "districts": districts})


def _districts(site: Site, founders: Sequence[Founder], fixed: Sequence[str]) -> tuple[District, ...]:
    points = list(site.positions().values()) or [(0.0, 0.0)]
    xs, ys = [x for x, _ in points], [y for _, y in points]
    whole = min(xs) - BORDER_M, min(ys) - BORDER_M, max(xs) + BORDER_M, max(ys) + BORDER_M
    areas = _split(points, whole, max(1, round(len(founders) / VEHICLES_PER_DISTRICT)))
    size = min(PANEL_SIZE, len(founders) + len(fixed))
    size -= 1 - size % 2  # An even panel survives no more failures than the odd one below it.
    if len(areas) == 1:
        return (District(name="main", panel=(*fixed, *(founder.name for founder in founders))[:size]),)
    seats: Counter[str] = Counter()
    districts = []
    for number, (left, bottom, right, top) in enumerate(areas, 1):
        middle = (left + right) / 2, (bottom + top) / 2
        nearest = sorted(founders, key=lambda founder: math.dist((founder.x, founder.y), middle))
        panel = sorted([*fixed, *(founder.name for founder in nearest)], key=seats.__getitem__)[:size]
        seats.update(panel)
        districts.append(District(name=f"d{number}", bounds=(left, bottom, right, top), panel=tuple(panel)))
    return tuple(districts)


def _split(points: list[Point], bounds: Bounds, count: int) -> list[Bounds]:
    """Cuts across the longer side, midway between nodes, so that the parts have about as many each."""
    left, bottom, right, top = bounds
    for axis in (0, 1) if right - left >= top - bottom else (1, 0):
        values = sorted(point[axis] for point in points)
        if count > 1 and values[0] < values[-1]:
            first = count // 2
            above = max(values[len(values) * first // count], min(v for v in values if v > values[0]))
            cut = (max(value for value in values if value < above) + above) / 2
            low = (left, bottom, cut, top) if axis == 0 else (left, bottom, right, cut)
            high = (cut, bottom, right, top) if axis == 0 else (left, cut, right, top)
            return [
                *_split([point for point in points if point[axis] < above], low, first),
                *_split([point for point in points if point[axis] >= above], high, count - first),
            ]
    return [bounds]

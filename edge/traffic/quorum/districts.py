"""Which districts a patch of floor needs.

The districts' edges cut the plane into cells, and each cell has exactly one owner, outside all bounds too.
Two patches that overlap share a point, and so share that point's district.
"""

import math
from bisect import bisect_right
from itertools import pairwise

from schemas.geometry import Point
from schemas.messages.common import Patch
from schemas.site import District, Site


class Districts:
    def __init__(self, site: Site) -> None:
        self._districts = site.districts
        self.names = tuple(district.name for district in site.districts)
        bounds = [district.bounds for district in site.districts if district.bounds]
        self._cuts_x_mm = sorted({round(box[side] * 1000) for box in bounds for side in (0, 2)})
        self._cuts_y_mm = sorted({round(box[side] * 1000) for box in bounds for side in (1, 3)})
        self._middles_x = _middles_m(self._cuts_x_mm)
        self._middles_y = _middles_m(self._cuts_y_mm)
        self._owners: dict[tuple[int, int], str] = {}

    def touched_by(self, patch: Patch) -> tuple[str, ...]:
        if len(self.names) == 1:
            return self.names
        x1, y1, x2, y2, radius = patch
        columns = _cells(self._cuts_x_mm, min(x1, x2) - radius, max(x1, x2) + radius)
        rows = _cells(self._cuts_y_mm, min(y1, y2) - radius, max(y1, y2) + radius)
        return tuple(dict.fromkeys([self._owner(column, row) for column in columns for row in rows]))

    def nearest_first(self, point: Point) -> list[str]:
        """A district without bounds comes after those that contain the point, and before all others."""
        return [district.name for district in sorted(self._districts, key=lambda d: _remoteness(d, point))]

    def _owner(self, column: int, row: int) -> str:
        if (column, row) not in self._owners:
            self._owners[column, row] = self.nearest_first((self._middles_x[column], self._middles_y[row]))[0]
        return self._owners[column, row]


def _cells(cuts_mm: list[int], low_mm: int, high_mm: int) -> range:
    return range(bisect_right(cuts_mm, low_mm), bisect_right(cuts_mm, high_mm) + 1)


def _middles_m(cuts_mm: list[int]) -> list[float]:
    if not cuts_mm:
        return [0.0]
    return [(low + high) / 2000 for low, high in pairwise([cuts_mm[0] - 2000, *cuts_mm, cuts_mm[-1] + 2000])]


def _remoteness(district: District, point: Point) -> tuple[int, bool]:
    if district.bounds is None:
        return 0, True
    (x, y), (left, bottom, right, top) = point, district.bounds
    # Whole millimetres, so that every machine breaks a tie alike.
    gap_x_mm = math.ceil(max(left - x, x - right, 0) * 1000)
    gap_y_mm = math.ceil(max(bottom - y, y - top, 0) * 1000)
    return gap_x_mm**2 + gap_y_mm**2, False

"""Where the floor's tags lie: by name, and by place."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

from schemas.geometry import Point
from schemas.site import Tag, TagGrid

_CELL_M = 0.5
# A grid tag's UID holds its column and its row, each in 28 bits that count from the middle of their range.
_GRID_UID = re.compile("E1([0-9A-F]{7})([0-9A-F]{7})")
_GRID_ZERO = 1 << 27


class TagMap:
    """It never changes, so any number of localisers and simulated readers can share one."""

    def __init__(self, tags: Sequence[Tag] = (), grid: TagGrid | None = None) -> None:
        self._pitch_m = grid.pitch_m if grid else None
        self._places = {tag.uid: (tag.x, tag.y) for tag in tags}
        self._cells: dict[tuple[int, int], list[str]] = defaultdict(list)
        for uid, (x, y) in self._places.items():
            self._cells[math.floor(x / _CELL_M), math.floor(y / _CELL_M)].append(uid)

    def place(self, uid: str) -> Point | None:
        place = self._places.get(uid)
        if place is None and self._pitch_m and (match := _GRID_UID.fullmatch(uid)):
            column, row = int(match[1], 16) - _GRID_ZERO, int(match[2], 16) - _GRID_ZERO
            return column * self._pitch_m, row * self._pitch_m
        return place

    def near(self, x: float, y: float, radius_m: float) -> list[tuple[str, float, float]]:
        """The UID and place of each tag within the radius."""
        found = [
            (uid, *place)
            for column in range(
                math.floor((x - radius_m) / _CELL_M), math.floor((x + radius_m) / _CELL_M) + 1
            )
            for row in range(math.floor((y - radius_m) / _CELL_M), math.floor((y + radius_m) / _CELL_M) + 1)
            for uid in self._cells.get((column, row), ())
            if math.dist(place := self._places[uid], (x, y)) <= radius_m
        ]
        if pitch_m := self._pitch_m:
            found += [
                (f"E1{column + _GRID_ZERO:07X}{row + _GRID_ZERO:07X}", column * pitch_m, row * pitch_m)
                for column in range(
                    math.ceil((x - radius_m) / pitch_m), math.floor((x + radius_m) / pitch_m) + 1
                )
                for row in range(
                    math.ceil((y - radius_m) / pitch_m), math.floor((y + radius_m) / pitch_m) + 1
                )
                if math.hypot(column * pitch_m - x, row * pitch_m - y) <= radius_m
            ]
        return found

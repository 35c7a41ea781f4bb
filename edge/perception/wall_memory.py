"""Which scan points lie on the map's walls, without searching the map for each.

A scanner sees much the same walls from one scan to the next. So for each small cell in which a point has
fallen, this remembers the wall nearest the cell's centre. That settles nearly every later point.
"""

import math
from typing import Any

import numpy as np

from edge.perception.shapes import Mask
from edge.scans import Floats

MAX_MATCH_M = 0.5
CELL_M = 0.05
SIDE = 512
"""In cells. The table wraps round, which bounds it whatever the size of the site."""
DIAGONAL_M = CELL_M * math.sqrt(2)


class WallMemory:
    def __init__(self, index: Any) -> None:
        """`index` is a k-d tree of points along the walls."""
        self._index = index
        self._walls = np.append(index.data @ (1, 1j), math.inf)
        """As x + iy. The last is the tree's answer where it finds none."""
        self._cells = np.full(SIDE * SIDE, np.iinfo(np.int64).min)
        self._nearest = np.zeros(SIDE * SIDE, dtype=np.int32)

    def within(self, points: Floats, slack_m: Floats) -> Mask:
        """Whether each point has a wall within its slack, which is at most MAX_MATCH_M."""
        grid = np.floor(points / CELL_M).astype(np.int64)
        column, row = grid.T
        cells, slots = (column << 32) + row, column % SIDE * SIDE + row % SIDE
        nearest, new = self._nearest[slots], np.flatnonzero(self._cells[slots] != cells)
        if len(new):
            centres = (grid[new] + 0.5) * CELL_M
            nearest[new] = self._index.query(centres, distance_upper_bound=MAX_MATCH_M + DIAGONAL_M)[1]
            self._cells[slots[new]], self._nearest[slots[new]] = cells[new], nearest[new]
        excess_m = np.abs(points[:, 0] + 1j * points[:, 1] - self._walls[nearest]) - slack_m
        found: Mask = excess_m <= 0
        if len(unsure := np.flatnonzero(~found & (excess_m <= DIAGONAL_M))):
            found[unsure] = self._index.query(points[unsure])[0] <= slack_m[unsure]
        return found

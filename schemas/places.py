"""The place in a subject: a map tile, a district, an addressee, or everyone."""

import math

TILE_M = 10.0
EVERYONE = "all"


def tile_name(column: int, row: int) -> str:
    return f"t{column}_{row}"


def tile_at(x: float, y: float) -> str:
    return tile_name(math.floor(x / TILE_M), math.floor(y / TILE_M))


def tiles_within(x: float, y: float, reach_m: float) -> list[tuple[int, int]]:
    """The column and row of each tile that comes this near. The reach is at most a tile's width."""
    column, row = math.floor(x / TILE_M), math.floor(y / TILE_M)
    x, y = x - column * TILE_M, y - row * TILE_M
    columns = (column - 1, x), (column, 0.0), (column + 1, TILE_M - x)
    rows = (row - 1, y), (row, 0.0), (row + 1, TILE_M - y)
    return [(c, r) for c, dx in columns for r, dy in rows if math.hypot(dx, dy) <= reach_m]


def district_place(district: str) -> str:
    return f"d-{district}"


def addressee(name: str) -> str:
    return f"to-{name}"

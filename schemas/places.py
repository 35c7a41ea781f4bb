"""The place in a subject: a map tile, a district, an addressee, or everyone."""

import math

TILE_M = 10.0
EVERYONE = "all"


def tile_at(x: float, y: float) -> str:
    return f"t{math.floor(x / TILE_M)}_{math.floor(y / TILE_M)}"


def tiles_around(x: float, y: float, rings: int = 1) -> list[str]:
    offsets = [ring * TILE_M for ring in range(-rings, rings + 1)]
    return [tile_at(x + dx, y + dy) for dx in offsets for dy in offsets]


def district_place(district: str) -> str:
    return f"d-{district}"


def addressee(name: str) -> str:
    return f"to-{name}"

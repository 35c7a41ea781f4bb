"""Benchmark grid maps (Moving AI, League of Robot Runners): each free cell is a station, 1 m square."""

import re

from schemas.documents import validate
from schemas.errors import InputError
from schemas.geometry import Point
from schemas.maps.curves import rectangle
from schemas.maps.draft import Reading
from schemas.site import MAX_NODES, Site

_FREE = ".GSE"
_BLOCKED = "@OTW"
_MAX_CELLS = 4_000_000
_HEADER = re.compile(r"\s*((?:(?:type|height|width)[ \t]+\S+\s*\n\s*){2,3})map[ \t]*(?:\n|$)", re.IGNORECASE)


def is_grid(text: str) -> bool:
    return bool(re.match(r"\s*(type[ \t]+\w+|(height|width)[ \t]+\S+)[ \t]*(\n|$)", text, re.IGNORECASE))


def read_grid(text: str, source: str, name: str) -> Reading:
    rows = _rows(text, source)[::-1]
    free = {(x, y): f"{x}_{y}" for y, row in enumerate(rows) for x, cell in enumerate(row) if cell in _FREE}
    if len(free) > MAX_NODES:
        raise InputError(f"{source}: more than {MAX_NODES:,} free cells")
    fence = _outline(0, 0, len(rows[0]), len(rows))
    fields = {
        "name": name,
        "nodes": [{"id": node, "x": x, "y": y} for (x, y), node in free.items()],
        "lanes": [
            {"start": node, "end": free[neighbour], "width_m": 1.0}
            for (x, y), node in free.items()
            for neighbour in ((x + 1, y), (x, y + 1))
            if neighbour in free
        ],
        "stations": [{"name": node, "node": node} for node in free.values()],
        "walls": [
            {"points": [*fence, fence[0]]},
            *({"points": outline, "solid": True} for outline in _blocks(rows)),
        ],
    }
    return Reading(validate(Site, fields, source), [])


def _rows(text: str, source: str) -> list[str]:
    header = _HEADER.match(text)
    sizes = dict(re.findall(r"(height|width)\s+([1-9]\d{0,8})\s", header[1].lower())) if header else {}
    if not header or len(sizes) != 2:
        raise InputError(
            f"{source}: a grid map begins with the lines `type`, `height N`, `width N` and `map`"
        )
    height, width = int(sizes["height"]), int(sizes["width"])
    if height * width > _MAX_CELLS:
        raise InputError(f"{source}: more than {_MAX_CELLS:,} cells")
    rows = []
    for line, typed in enumerate(text[header.end() :].split("\n"), header[0].count("\n") + 1):
        if not (row := typed.strip().upper()):
            continue
        if len(row) != width:
            raise InputError(f"{source}: line {line} has {len(row)} cells, but the width is {width}")
        if strangers := row.strip(_FREE + _BLOCKED):
            raise InputError(f"{source}: line {line}: {strangers[0]!r} is neither free (.) nor blocked (@)")
        rows.append(row)
    if len(rows) != height:
        raise InputError(f"{source}: {len(rows)} rows, but the height is {height}")
    return rows


def _blocks(rows: list[str]) -> list[list[Point]]:
    """Rectangles over the blocked cells: each run in a row grows upwards while the next row repeats it."""
    outlines = []
    first_rows: dict[tuple[int, int], int] = {}
    for y, row in enumerate([*rows, ""]):
        runs = {run.span(): first_rows.get(run.span(), y) for run in re.finditer(f"[{_BLOCKED}]+", row)}
        outlines += [_outline(run[0], low, run[1], y) for run, low in first_rows.items() if run not in runs]
        first_rows = runs
    return outlines


def _outline(x: int, y: int, beyond_x: int, beyond_y: int) -> list[Point]:
    return rectangle(x - 0.5, y - 0.5, beyond_x - 0.5, beyond_y - 0.5)

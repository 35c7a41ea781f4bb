"""A site being put together from another program's file, with notes on what did not carry over."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from schemas.documents import validate
from schemas.errors import InputError
from schemas.geometry import Point, Pose
from schemas.maps.curves import inner_points, rounded, same_shape
from schemas.site import MAX_COORDINATE_M, Site, describe_lane
from schemas.spelling import parse_number, quoted, suggestion

_NAMES_SHOWN = 5
_MAX_PARALLEL_LANES = 20


class Reading(NamedTuple):
    site: Site
    warnings: list[str]


def listing(names: Sequence[str]) -> str:
    """The first few names, for a warning."""
    shown = ", ".join(quoted(name) for name in names[:_NAMES_SHOWN])
    return shown if len(names) <= _NAMES_SHOWN else f"{shown} and {len(names) - _NAMES_SHOWN} more"


def choose_level(levels: Sequence[str], wanted: str | None, draft: "Draft") -> str:
    """The level asked for, or else the first."""
    if wanted is None:
        if len(levels) > 1:
            draft.warn(f"only the level {quoted(levels[0])} is read; --level chooses another", *levels[1:])
        return levels[0]
    for level in (*(level for level in levels if level == wanted), *levels):
        if level.casefold() == wanted.casefold():
            return level
    raise draft.error(f"no level {quoted(wanted)}; it has {listing(levels)}")


@dataclass
class _Lane:
    start: str
    end: str
    via: tuple[Point, ...]
    two_way: bool
    max_speed_m_s: float | None
    width_m: float | None


class Draft:
    def __init__(self, source: str, name: str) -> None:
        self.source = source
        self.positions: dict[str, Point] = {}
        self.fields: dict[str, Any] = {"name": name}
        """Further fields of the site, as plain data."""
        self._lanes: dict[frozenset[str], list[_Lane]] = defaultdict(list)
        self._stations: dict[str, dict[str, Any]] = {}
        self._walls: list[dict[str, Any]] = []
        self._warnings: dict[str, list[str]] = defaultdict(list)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}: {cause}")

    def warn(self, text: str, *names: str) -> None:
        """Warnings with the same text become one, which lists the names."""
        self._warnings[text] += names

    def number(self, text: str | None, what: str) -> float:
        if text is None:
            raise self.error(f"{what} is missing")
        try:
            return parse_number(text)
        except ValueError as error:
            raise self.error(f"{what}: {error}") from None

    def add_node(self, node: str, position: Point) -> None:
        if node in self.positions:
            raise self.error(f"the node {quoted(node)} is listed twice")
        if not all(abs(coordinate) <= MAX_COORDINATE_M for coordinate in position):
            raise self.error(f"the node {quoted(node)} is more than {MAX_COORDINATE_M:,} m from the origin")
        self.positions[node] = rounded(position)

    def position(self, node: str, user: str) -> Point:
        if node not in self.positions:
            raise self.error(
                f"{user} names the unknown node {quoted(node)}{suggestion(node, self.positions)}"
            )
        return self.positions[node]

    def add_lane(
        self,
        start: str,
        end: str,
        via: Sequence[Point] = (),
        *,
        two_way: bool,
        max_speed_m_s: float | None = None,
        width_m: float | None = None,
    ) -> None:
        """A lane with the shape of an earlier one is merged into it, keeping the stricter limits."""
        ends = [self.position(node, describe_lane(start, end)) for node in (start, end)]
        via = inner_points([ends[0], *via, ends[1]])
        if start != end:
            self._merge(_Lane(start, end, via, two_way, max_speed_m_s, width_m))
        elif via:
            half = len(via) // 2
            middle = _unused(f"{start} loop", self.positions)
            self.add_node(middle, via[half])
            self._merge(_Lane(start, middle, via[:half], two_way, max_speed_m_s, width_m))
            self._merge(_Lane(middle, end, via[half + 1 :], two_way, max_speed_m_s, width_m))
        else:
            self.warn("lanes from a node to itself are left out", start)

    def _merge(self, lane: _Lane) -> None:
        others = self._lanes[frozenset((lane.start, lane.end))]
        if len(others) == _MAX_PARALLEL_LANES:
            raise self.error(
                f"more than {len(others)} lanes join {quoted(lane.start)} and {quoted(lane.end)}"
            )
        for other in others:
            opposite = other.start != lane.start
            if same_shape(self._shape(other), self._shape(lane)[:: -1 if opposite else 1]):
                other.two_way |= lane.two_way or opposite
                other.max_speed_m_s = min(
                    filter(None, (other.max_speed_m_s, lane.max_speed_m_s)), default=None
                )
                other.width_m = min(filter(None, (other.width_m, lane.width_m)), default=None)
                return
        others.append(lane)

    def _shape(self, lane: _Lane) -> list[Point]:
        return [self.positions[lane.start], *lane.via, self.positions[lane.end]]

    def add_station(self, name: str, node: str, kind: str = "stop", crate: Pose | None = None) -> None:
        """A name that is taken, as by a station with several nodes, gets its node's name after an @."""
        self.position(node, f"the station {quoted(name)}")
        if name in self._stations:
            name = _unused(f"{name}@{node}", self._stations)
        self._stations[name] = {"name": name, "node": node, "kind": kind, "crate": crate}

    def add_wall(self, points: Sequence[Point], *, solid: bool = False) -> None:
        outline = [rounded(point) for n, point in enumerate(points) if n == 0 or point != points[n - 1]]
        solid = solid and len(set(outline)) > 2
        if solid and outline[0] == outline[-1]:
            outline.pop()
        if len(outline) > 1:
            self._walls.append({"points": outline, "solid": solid})

    def add_polygon(self, rings: Sequence[Sequence[Point]]) -> None:
        """A building with a courtyard has floor inside its outline, so it is not solid."""
        for ring in rings:
            self.add_wall(ring, solid=len(rings) == 1)

    def finish(self) -> Reading:
        lanes = [lane for parallel in self._lanes.values() for lane in parallel]
        self._lengthen(lanes)
        fields = self.fields | {
            "nodes": [{"id": node, "x": x, "y": y} for node, (x, y) in self.positions.items()],
            "lanes": [vars(lane) for lane in lanes],
            "stations": list(self._stations.values()),
            "walls": self._walls,
        }
        warnings = [
            f"{text}: {listing(list(dict.fromkeys(names)))}" if names else text
            for text, names in self._warnings.items()
        ]
        return Reading(validate(Site, fields, self.source), warnings)

    def _lengthen(self, lanes: list[_Lane]) -> None:
        """Some formats write a turn on the spot as a lane with no length, and so with no heading."""
        points = [lane for lane in lanes if not lane.via and len(set(self._shape(lane))) == 1]
        onward = {lane.start: self._shape(lane)[1] for lane in lanes} if points else {}
        for count, lane in enumerate(points):
            x, y = self.positions[lane.end]
            towards_x, towards_y = onward.get(lane.end, (x, y))
            heading, step_m = math.atan2(towards_y - y, towards_x - x), 0.001 * (1 + count % 5)
            self.positions[lane.end] = rounded(
                (x + step_m * math.cos(heading), y + step_m * math.sin(heading))
            )
            self.warn("nodes at the end of a lane with no length are moved by up to 5 mm", lane.end)


def _unused(name: str, taken: dict[str, Any]) -> str:
    return f"{name} {len(taken)}" if name in taken else name

"""A site: the floor, its lanes and stations, and who first witnesses its traffic."""

import math
import re
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from schemas.geometry import Point, Pose
from schemas.model import Model
from schemas.spelling import quoted, suggestion

MAX_NODES = 300_000
MAX_COORDINATE_M = 1_000_000
"""Claims travel as 32-bit millimetres."""
MAX_HEADING_RAD = 2 * math.tau
"""A heading beyond two full turns was meant in degrees."""

Name = Annotated[str, Field(min_length=1, max_length=500)]
Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Points = tuple[tuple[Coordinate, Coordinate], ...]


class Node(Model):
    id: Name
    x: Coordinate
    y: Coordinate


class Lane(Model):
    start: str
    end: str
    two_way: bool = True
    via: Points = ()
    """Points between the two nodes. Curves are sampled so that each bend is under 10°."""
    max_speed_m_s: float | None = Field(default=None, gt=0)
    width_m: float | None = Field(default=None, gt=0)
    """Free floor across the lane. A wider vehicle keeps off it; a narrower one may pass obstacles on it."""


class Station(Model):
    name: Name
    node: str
    kind: Literal["stop", "crate", "parking", "charger"] = "stop"
    crate: Pose | None = None
    """Where a crate station's crate stands, heading away from the node, which is the staging place."""

    @model_validator(mode="after")
    def _check_crate(self) -> Self:
        if self.kind == "crate" and self.crate is None:
            raise ValueError(f"the crate station {quoted(self.name)} needs `crate: [x, y, heading]`")
        if self.kind != "crate" and self.crate is not None:
            raise ValueError(f"the station {quoted(self.name)} has a crate, so it needs `kind: crate`")
        return self


class Wall(Model):
    points: Points = Field(min_length=2)
    solid: bool = False
    """A closed outline with no floor inside it: a rack or a building. Its last point joins its first."""

    @model_validator(mode="after")
    def _check_outline(self) -> Self:
        if self.solid and len(set(self.points)) < 3:
            raise ValueError("a solid wall needs at least three different points")
        return self

    @property
    def outline(self) -> Points:
        """The line of its faces, closed if it is solid."""
        return self.points + self.points[:1] if self.solid else self.points


class Tag(Model):
    uid: Name
    """Hexadecimal is kept as readers print it: in upper case, with no separators."""
    x: Coordinate
    y: Coordinate

    @field_validator("uid")
    @classmethod
    def _as_readers_print(cls, uid: str) -> str:
        digits = re.sub(r"^0X|[\s:-]", "", uid.upper())
        return digits if re.fullmatch(r"[0-9A-F]{8,}", digits) else uid


class TagGrid(Model):
    """Tags on a square grid over the whole floor, one at (0, 0), each programmed with its column and row."""

    pitch_m: float = Field(default=0.1, ge=0.02, le=10)


class District(Model):
    name: Name
    bounds: tuple[float, float, float, float] | None = None
    """Least x, least y, greatest x, greatest y. Without bounds, the whole floor."""
    panel: tuple[str, ...] = Field(min_length=1, max_length=5)
    """The first witnesses. Later panels are agreed among them."""

    @model_validator(mode="after")
    def _check_bounds_and_panel(self) -> Self:
        if self.bounds and (self.bounds[0] >= self.bounds[2] or self.bounds[1] >= self.bounds[3]):
            raise ValueError("bounds are least x, least y, greatest x, greatest y")
        _check_unique("witness", self.panel)
        return self


class Founder(Model):
    """Where a vehicle stands when the fleet first starts, so that its floor is held before it has spoken."""

    name: Name
    x: Coordinate
    y: Coordinate
    radius_m: float = Field(gt=0)


class Origin(Model):
    """Where the site's (0, 0) lies on the Earth. The x axis points east."""

    latitude_deg: float = Field(ge=-90, le=90)
    longitude_deg: float = Field(ge=-180, le=180)


class Site(Model):
    giveway_site: Literal[1] = 1
    """The version of this format."""
    name: str
    revision: int = Field(default=1, ge=1)
    """A fleet accepts only a higher revision than the one that it has."""
    nodes: tuple[Node, ...] = Field(max_length=MAX_NODES)
    lanes: tuple[Lane, ...]
    stations: tuple[Station, ...] = ()
    walls: tuple[Wall, ...] = ()
    tags: tuple[Tag, ...] = ()
    tag_grid: TagGrid | None = None
    districts: tuple[District, ...] = ()
    founders: tuple[Founder, ...] = ()
    origin: Origin | None = None

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        _check_unique("node", (node.id for node in self.nodes))
        _check_unique("station", (station.name for station in self.stations))
        _check_unique("tag", (tag.uid for tag in self.tags))
        _check_unique("district", (district.name for district in self.districts))
        _check_unique("founder", (founder.name for founder in self.founders))
        positions = self.positions()
        for lane in self.lanes:
            _check_lane(lane, positions)
        for station in self.stations:
            if station.node not in positions:
                raise _unknown_node(f"the station {quoted(station.name)}", station.node, positions)
        return self

    def positions(self) -> dict[str, Point]:
        """Where each node is, by id."""
        return {node.id: (node.x, node.y) for node in self.nodes}


def _check_unique(what: str, names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise ValueError(f"the {what} {quoted(name)} is listed twice")
        seen.add(name)


def _check_lane(lane: Lane, positions: dict[str, Point]) -> None:
    for end in (lane.start, lane.end):
        if end not in positions:
            raise _unknown_node(describe_lane(lane.start, lane.end), end, positions)
    if lane.start == lane.end:
        raise ValueError(f"{describe_lane(lane.start, lane.end)} ends where it starts; put a node on the way")
    if positions[lane.start] == positions[lane.end] and not lane.via:
        raise ValueError(f"{describe_lane(lane.start, lane.end)} has no length; make its two nodes one")


def describe_lane(start: str, end: str) -> str:
    return f"the lane from {quoted(start)} to {quoted(end)}"


def _unknown_node(user: str, node: str, known: Iterable[str]) -> ValueError:
    return ValueError(f"{user} names the unknown node {quoted(node)}{suggestion(node, known)}")

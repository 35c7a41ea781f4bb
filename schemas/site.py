"""A site: the floor, its lanes and stations, and who first witnesses its traffic."""

from typing import Literal

from pydantic import Field

from schemas.geometry import Point, Pose
from schemas.model import Model


class Node(Model):
    id: str
    x: float
    y: float


class Lane(Model):
    start: str
    end: str
    two_way: bool = True
    via: tuple[Point, ...] = ()
    """Points between the two nodes. Curves are sampled so that each bend is under 10°."""
    max_speed_m_s: float | None = Field(default=None, gt=0)
    width_m: float | None = Field(default=None, gt=0)
    """Free floor across the lane. A wider vehicle keeps off it; a narrower one may pass obstacles on it."""


class Station(Model):
    name: str
    node: str
    kind: Literal["stop", "crate", "parking", "charger"] = "stop"
    crate: Pose | None = None
    """Where a crate station's crate stands, heading away from the node, which is the staging place."""


class Wall(Model):
    points: tuple[Point, ...] = Field(min_length=2)
    solid: bool = False
    """A closed outline with no floor inside it: a rack or a building."""


class Tag(Model):
    uid: str
    x: float
    y: float


class District(Model):
    name: str
    bounds: tuple[float, float, float, float] | None = None
    """Least x, least y, greatest x, greatest y. Without bounds, the whole floor."""
    panel: tuple[str, ...] = Field(min_length=1, max_length=5)
    """The first witnesses. Later panels are agreed among them."""


class Founder(Model):
    """Where a vehicle stands when the fleet first starts, so that its floor is held before it has spoken."""

    name: str
    x: float
    y: float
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
    nodes: tuple[Node, ...]
    lanes: tuple[Lane, ...]
    stations: tuple[Station, ...] = ()
    walls: tuple[Wall, ...] = ()
    tags: tuple[Tag, ...] = ()
    districts: tuple[District, ...] = ()
    founders: tuple[Founder, ...] = ()
    origin: Origin | None = None

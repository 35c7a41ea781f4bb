"""A GeoJSON file as simple features in metres.

The standard says longitude and latitude, but floor plans are commonly written in metres all the same. The
file's own word counts first; failing that, the numbers tell, since no site spans half a degree.
"""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from schemas.documents import validate
from schemas.geometry import Point
from schemas.maps.draft import Draft
from schemas.maps.earth import EQUATOR_RADIUS_M, is_on_earth, origin_amid, to_metres
from schemas.maps.foreign import Foreign
from schemas.site import Origin
from schemas.spelling import fold

_MAX_SPAN_DEG = 0.5
_FAR_M = 100_000

_Position = Annotated[Point, BeforeValidator(lambda given: given[:2] if isinstance(given, list) else given)]
_DEPTHS = {
    "Point": 0,
    "MultiPoint": 1,
    "LineString": 1,
    "MultiLineString": 2,
    "Polygon": 2,
    "MultiPolygon": 3,
}


class Feature(NamedTuple):
    where: str
    shape: str
    """Point, LineString or Polygon."""
    lines: list[list[Point]]
    """A point or a line as one list, or a polygon's rings."""
    properties: dict[str, Any]
    """By folded name."""


class _Geometry(Foreign):
    type: Literal[
        "Point",
        "MultiPoint",
        "LineString",
        "MultiLineString",
        "Polygon",
        "MultiPolygon",
        "GeometryCollection",
    ]
    coordinates: tuple[Any, ...] = ()
    geometries: tuple["_Geometry", ...] = ()


class _Parts(Foreign):
    coordinates: list[list[list[_Position]]]


class _Feature(Foreign):
    id: str | None = None
    geometry: _Geometry | None = None
    properties: dict[str, Any] = Field(default_factory=dict)


class _Heading(Foreign):
    """What a site has besides its features."""

    giveway_site: int = 1
    revision: int = 1
    origin: Origin | None = None
    tag_grid: Any = None
    districts: Any = ()
    founders: Any = ()


class _File(Foreign):
    name: str = ""
    features: list[_Feature]
    crs: Any = ""
    units: Literal["metres", "meters", "m", "degrees"] | None = None
    giveway: _Heading = _Heading()


def read_features(tree: dict[str, Any], draft: Draft) -> list[Feature]:
    """Also gives the draft its name, origin and other fields."""
    is_collection = any(fold(key) == "features" for key in tree)
    lone = tree if any(fold(key) == "geometry" for key in tree) else {"geometry": tree}
    file = validate(_File, tree if is_collection else {"features": [lone]}, draft.source)
    draft.fields |= dict(file.giveway) | ({"name": file.name} if file.name else {})
    features = []
    for number, feature in enumerate(file.features):
        given = {"id": feature.id} | feature.properties
        properties = {fold(key): value for key, value in given.items() if value not in (None, "")}
        where = f"features[{number}]"
        for shape, lines in _simple_shapes(feature.geometry, f"{draft.source}: {where}"):
            features.append(Feature(where, shape, lines, properties))
    points = [point for feature in features for line in feature.lines for point in line]
    if not points:
        raise draft.error("no feature has coordinates")
    project = _projection(file, points, draft)
    return [
        each._replace(lines=[[project(point) for point in line] for line in each.lines]) for each in features
    ]


def _simple_shapes(geometry: _Geometry | None, source: str) -> Iterator[tuple[str, list[list[Point]]]]:
    if geometry is None:
        return
    if geometry.type == "GeometryCollection":
        for member in geometry.geometries:
            yield from _simple_shapes(member, source)
        return
    shape = geometry.type.removeprefix("Multi")
    if not geometry.coordinates:
        yield shape, [[]]
        return
    parts = list(geometry.coordinates) if shape != geometry.type else [list(geometry.coordinates)]
    for _ in range(2 - _DEPTHS[shape]):
        parts = [[part] for part in parts]
    for lines in validate(_Parts, {"coordinates": parts}, source).coordinates:
        yield shape, lines or [[]]


def _projection(file: _File, points: list[Point], draft: Draft) -> Callable[[Point], Point]:
    crs = str(file.crs).upper()
    far = max(abs(coordinate) for point in points for coordinate in point) > _FAR_M
    if far and "3857" in crs:
        origin = draft.fields["origin"] = origin_amid(map(_from_web_mercator, points))
        return lambda point: to_metres(origin, *_from_web_mercator(point))
    if _is_in_degrees(file, points, draft):
        origin = draft.fields["origin"] = file.giveway.origin or origin_amid(points)
        return lambda point: to_metres(origin, *point)
    if not far or file.units:
        return lambda point: point
    west, south = (math.floor(min(axis) / 1000) * 1000 for axis in zip(*points, strict=True))
    draft.warn(f"the projected coordinates ({west}, {south}) are the site's (0, 0)")
    return lambda point: (point[0] - west, point[1] - south)


def _is_in_degrees(file: _File, points: list[Point], draft: Draft) -> bool:
    on_earth = all(map(is_on_earth, points))
    if file.units == "degrees" and not on_earth:
        raise draft.error(
            "the units are degrees, but a position is not a longitude and a latitude, in that order"
        )
    if file.units:
        return file.units == "degrees"
    # GIS programs write WGS 84 as the reference system even of a plan that has none.
    if file.crs and not any(name in str(file.crs).upper() for name in ("CRS84", "4326", "4258", "4269")):
        return False
    if max(max(axis) - min(axis) for axis in zip(*points, strict=True)) >= _MAX_SPAN_DEG:
        if on_earth:
            draft.warn(
                'coordinates are read as metres; add "units": "degrees" or "metres" to the file to say'
            )
        return False
    if not on_earth:
        raise draft.error("positions are neither metres nor a longitude and a latitude, in that order")
    return True


def _from_web_mercator(point: Point) -> Point:
    x, y = (coordinate / EQUATOR_RADIUS_M for coordinate in point)
    return math.degrees(x), math.degrees(2 * math.atan(math.tanh(y / 2)))

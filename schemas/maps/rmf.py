"""Open-RMF building files and navigation graphs, one level at a time.

A building's vertices are pixels of a floor plan, with y downwards. The reference level takes its scale from
its measurements, and another level is laid over it by the fiducials that they share. A building's parameters
are [type, value] pairs. A navigation graph is in metres, with plain parameters and one-way lanes.
"""

import statistics
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from schemas.documents import validate
from schemas.geometry import Point
from schemas.maps.draft import Draft, Reading, choose_level
from schemas.maps.earth import is_on_earth, origin_amid, to_metres
from schemas.maps.foreign import Foreign
from schemas.spelling import quoted


def _from_row(*fields: str) -> BeforeValidator:
    """Reads [value, value, ..., {parameters}] as keys and values."""

    def read(row: Any) -> Any:
        if not isinstance(row, list):
            raise ValueError(f"should be a list that begins [{', '.join(fields[:2])}, not {quoted(row)}")
        values, parameters = (row[:-1], row[-1]) if row and isinstance(row[-1], dict) else (row, {})
        plain = {
            key: value[-1] if isinstance(value, list) and value else value
            for key, value in parameters.items()
        }
        return plain | dict(zip(fields, values, strict=False))

    return BeforeValidator(read)


class _Vertex(Foreign):
    x: float
    y: float
    name: str = ""
    is_charger: bool = False
    is_parking_spot: bool = False


class _Edge(Foreign):
    start: int = Field(ge=0)
    end: int = Field(ge=0)
    bidirectional: bool = False
    graph_idx: int = 0
    speed_limit: float = Field(default=0.0, ge=0)
    distance: float = Field(default=0.0, ge=0)


_Edges = tuple[Annotated[_Edge, _from_row("start", "end")], ...]


class _Level(Foreign):
    vertices: tuple[Annotated[_Vertex, _from_row("x", "y", "z", "name")], ...] = ()
    fiducials: tuple[Annotated[_Vertex, _from_row("x", "y", "name")], ...] = ()
    lanes: _Edges = ()
    walls: _Edges = ()
    measurements: _Edges = ()
    doors: tuple[Any, ...] = ()

    @model_validator(mode="after")
    def _check_edges(self) -> "_Level":
        for edge in (*self.lanes, *self.walls, *self.measurements):
            if max(edge.start, edge.end) >= len(self.vertices):
                raise ValueError(
                    f"[{edge.start}, {edge.end}] names a vertex beyond the {len(self.vertices)} listed"
                )
        return self


class _File(Foreign):
    name: str = ""
    building_name: str = ""
    coordinate_system: Literal["reference_image", "cartesian_meters", "wgs84"] = "reference_image"
    reference_level_name: str = ""
    levels: dict[str, _Level] = Field(min_length=1)


def read_rmf(tree: object, source: str, name: str, wanted_level: str | None) -> Reading:
    file = validate(_File, tree, source)
    draft = Draft(source, file.name or file.building_name or name)
    with_lanes_first = sorted(file.levels, key=lambda level: not file.levels[level].lanes)
    level_name = choose_level(with_lanes_first, wanted_level, draft)
    level = file.levels[level_name]
    if not level.lanes:
        raise draft.error(f"the level {quoted(level_name)} has no lanes")
    places = _places(file, level_name, draft)
    names = Counter(vertex.name for vertex in level.vertices)
    ids = [
        vertex.name if vertex.name and names[vertex.name] == 1 else f"{vertex.name}#{n}"
        for n, vertex in enumerate(level.vertices)
    ]
    for n in sorted({end for lane in level.lanes for end in (lane.start, lane.end)}):
        vertex = level.vertices[n]
        draft.add_node(ids[n], places[n])
        kind = "charger" if vertex.is_charger else "parking" if vertex.is_parking_spot else "stop"
        if vertex.name or kind != "stop":
            draft.add_station(ids[n], ids[n], kind)
    for lane in level.lanes:
        speed_m_s = lane.speed_limit or None
        draft.add_lane(ids[lane.start], ids[lane.end], two_way=lane.bidirectional, max_speed_m_s=speed_m_s)
    for wall in level.walls:
        draft.add_wall([places[wall.start], places[wall.end]])
    if len(graphs := sorted({lane.graph_idx for lane in level.lanes})) > 1:
        draft.warn("the lanes of several graphs are open to every vehicle", *map(str, graphs))
    if level.doors:
        draft.warn("doors are taken to stand open")
    return draft.finish()


def _places(file: _File, level_name: str, draft: Draft) -> list[Point]:
    """Each vertex in metres."""
    level = file.levels[level_name]
    given = [(vertex.x, vertex.y) for vertex in level.vertices]
    is_graph = file.building_name and not any(each.measurements for each in file.levels.values())
    if is_graph or file.coordinate_system == "cartesian_meters":
        return given
    if file.coordinate_system == "wgs84":
        if not all(map(is_on_earth, given)):
            raise draft.error("the coordinate system is wgs84, but a vertex is not a longitude and latitude")
        origin = draft.fields["origin"] = origin_amid(given)
        return [to_metres(origin, *place) for place in given]
    to_floor = _pixels_to_floor(file, level_name, draft)
    return [(place.real, place.imag) for place in (to_floor(_pixel(vertex)) for vertex in level.vertices)]


def _pixel(vertex: _Vertex) -> complex:
    return complex(vertex.x, -vertex.y)


def _pixels_to_floor(file: _File, level_name: str, draft: Draft) -> Callable[[complex], complex]:
    """As complex numbers, scaling and turning are one multiplication."""
    level = file.levels[level_name]
    reference = file.levels.get(file.reference_level_name) or next(iter(file.levels.values()))
    marks = {fiducial.name: _pixel(fiducial) for fiducial in reference.fiducials}
    pairs = [
        (_pixel(fiducial), marks[fiducial.name]) for fiducial in level.fiducials if fiducial.name in marks
    ]
    reference_scale_m = _metres_per_pixel(reference)
    if level is not reference and reference_scale_m and len({here for here, _ in pairs}) > 1:
        middle, target = (sum(side) / len(pairs) for side in zip(*pairs, strict=True))
        fit = sum((there - target) * (here - middle).conjugate() for here, there in pairs)
        fit /= sum((here - middle) * (here - middle).conjugate() for here, _ in pairs)
        return lambda pixel: (target + (pixel - middle) * fit) * reference_scale_m
    if scale_m := _metres_per_pixel(level):
        return lambda pixel: pixel * scale_m
    raise draft.error(f"the level {quoted(level_name)} is in pixels and has no measurement to give its scale")


def _metres_per_pixel(level: _Level) -> float:
    scales = [
        edge.distance / pixels
        for edge in level.measurements
        if edge.distance
        and (pixels := abs(_pixel(level.vertices[edge.start]) - _pixel(level.vertices[edge.end])))
    ]
    return statistics.fmean(scales) if scales else 0.0

"""Reading the VDMA Layout Interchange Format.

The official examples break the official schema, and editors break it further, so only what a site needs is
demanded. The lanes of all vehicle types are read as one network.
"""

import math
from itertools import combinations

from pydantic import Field

from schemas.documents import validate
from schemas.geometry import Point, Pose
from schemas.maps.curves import nurbs
from schemas.maps.draft import Draft, Reading, choose_level
from schemas.maps.foreign import Foreign
from schemas.spelling import quoted

KIND_DESCRIPTIONS = {"crate": "Giveway crate station", "parking": "Giveway parking bay"}
"""LIF has no kinds of station, so these two travel in `stationDescription`."""
CHARGING_ACTION = "startCharging"

_END_TOLERANCE_M = 0.1


class _Position(Foreign):
    x: float
    y: float
    theta: float = 0.0
    weight: float = 1.0


class _Action(Foreign):
    action_type: str = ""
    requirement_type: str = ""


class _Trajectory(Foreign):
    degree: int = Field(default=1, le=15)
    knot_vector: tuple[float, ...] = ()
    control_points: tuple[_Position, ...] = Field(default=(), max_length=10_000)


class _LoadRestriction(Foreign):
    loaded: bool = True
    unloaded: bool = True


class _Properties(Foreign):
    vehicle_type_id: str = ""
    actions: tuple[_Action, ...] = ()
    max_speed: float = Field(default=0.0, ge=0)
    trajectory: _Trajectory = _Trajectory()
    load_restriction: _LoadRestriction = _LoadRestriction()


class _Node(Foreign):
    node_id: str
    node_position: _Position
    map_id: str = ""
    vehicle_type_node_properties: tuple[_Properties, ...] = ()


class _Edge(Foreign):
    edge_id: str = ""
    start_node_id: str
    end_node_id: str
    vehicle_type_edge_properties: tuple[_Properties, ...] = ()


class _Station(Foreign):
    station_id: str
    interaction_node_ids: list[str]
    station_description: str = ""
    station_position: _Position | None = None


class _Layout(Foreign):
    layout_id: str = ""
    layout_level_id: str = ""
    nodes: list[_Node]
    edges: list[_Edge]
    stations: tuple[_Station, ...] = ()

    @property
    def level(self) -> str:
        return self.layout_level_id or (self.nodes[0].map_id if self.nodes else "") or self.layout_id


class _Meta(Foreign):
    project_identification: str = ""


class _File(Foreign):
    meta_information: _Meta = _Meta()
    layouts: list[_Layout] = Field(min_length=1, max_length=1000)


def read_lif(tree: object, source: str, name: str, level: str | None) -> Reading:
    file = validate(_File, tree, source)
    draft = Draft(source, file.meta_information.project_identification or name)
    layouts = _choose_layouts(file.layouts, level, draft)
    nodes = [node for layout in layouts for node in layout.nodes]
    for node in nodes:
        draft.add_node(node.node_id, (node.node_position.x, node.node_position.y))
    elsewhere = {node.node_id for layout in file.layouts for node in layout.nodes} - draft.positions.keys()
    edges = [edge for layout in layouts for edge in layout.edges]
    for edge in edges:
        if edge.start_node_id in elsewhere or edge.end_node_id in elsewhere:
            draft.warn("edges to another level are left out", edge.edge_id)
        else:
            _add_edge(edge, draft)
    types = {properties.vehicle_type_id for edge in edges for properties in edge.vehicle_type_edge_properties}
    if len(types) > 1:
        draft.warn("the edges of several vehicle types are open to every vehicle", *sorted(types))
    _add_stations([station for layout in layouts for station in layout.stations], nodes, elsewhere, draft)
    return draft.finish()


def _choose_layouts(layouts: list[_Layout], wanted: str | None, draft: Draft) -> list[_Layout]:
    """A site is one plane, so levels go together only where they lie side by side."""
    if named := [layout for layout in layouts if layout.layout_id == wanted]:
        return named
    levels = list(dict.fromkeys(layout.level for layout in layouts))
    extents = [(layout.level, _extent(layout)) for layout in layouts if layout.nodes]
    stacked = any(
        level != other_level and all(a[0] <= b[1] and b[0] <= a[1] for a, b in zip(one, other, strict=True))
        for (level, one), (other_level, other) in combinations(extents, 2)
    )
    ids = [node.node_id for layout in layouts for node in layout.nodes]
    if wanted is None and not stacked and len(set(ids)) == len(ids):
        if len(levels) > 1:
            draft.warn("levels that do not overlap are read as one floor; --level chooses one", *levels)
        return layouts
    level = choose_level(levels, wanted, draft)
    return [layout for layout in layouts if layout.level == level]


def _extent(layout: _Layout) -> list[tuple[float, float]]:
    axes = zip(*((node.node_position.x, node.node_position.y) for node in layout.nodes), strict=True)
    return [(min(axis), max(axis)) for axis in axes]


def _add_edge(edge: _Edge, draft: Draft) -> None:
    start, end = edge.start_node_id, edge.end_node_id
    name = edge.edge_id or f"{start}-{end}"
    ends = [draft.position(node, f"the edge {quoted(name)}") for node in (start, end)]
    for properties in edge.vehicle_type_edge_properties or (_Properties(),):
        if not (properties.load_restriction.loaded and properties.load_restriction.unloaded):
            draft.warn("load restrictions on edges are not enforced", name)
        if any(action.requirement_type.upper() == "REQUIRED" for action in properties.actions):
            draft.warn("required actions on edges are not carried out", name)
        try:
            via = _via(properties.trajectory, ends)
        except ValueError as error:
            draft.warn(f"edges are straight where the trajectory is unusable ({error})", name)
            via = []
        draft.add_lane(start, end, via, two_way=False, max_speed_m_s=properties.max_speed or None)


def _via(trajectory: _Trajectory, ends: list[Point]) -> list[Point]:
    if not (controls := trajectory.control_points):
        return []
    positions, weights = [(point.x, point.y) for point in controls], [point.weight for point in controls]
    points = nurbs(positions, weights, trajectory.knot_vector, trajectory.degree)
    # Some editors give both directions of a lane the same curve.
    for curve in (points, points[::-1]):
        if max(math.dist(curve[0], ends[0]), math.dist(curve[-1], ends[1])) <= _END_TOLERANCE_M:
            return curve[1:-1]
    raise ValueError("it does not join the edge's nodes")


def _add_stations(stations: list[_Station], nodes: list[_Node], elsewhere: set[str], draft: Draft) -> None:
    chargers = {
        node.node_id
        for node in nodes
        for properties in node.vehicle_type_node_properties
        if any(action.action_type.lower() == CHARGING_ACTION.lower() for action in properties.actions)
    }
    for station in stations:
        place, description = station.station_position, station.station_description
        for node in station.interaction_node_ids:
            if node in elsewhere:
                continue
            if description == KIND_DESCRIPTIONS["crate"] and place:
                draft.add_station(station.station_id, node, "crate", Pose(place.x, place.y, place.theta))
            elif description == KIND_DESCRIPTIONS["parking"]:
                draft.add_station(station.station_id, node, "parking")
            else:
                draft.add_station(station.station_id, node, "charger" if node in chargers else "stop")
    for node in sorted(chargers.difference(*(station.interaction_node_ids for station in stations))):
        draft.add_station(node, node, "charger")

"""Reading the VDMA Layout Interchange Format, versions 1.0 and 2.0.

The official examples break the official schema, and editors break it further, so only what a site needs is
demanded. The lanes of all vehicle types are read as one network. Fields have their names of 1.0.
"""

import math
from itertools import combinations
from typing import Any

from pydantic import AliasChoices, Field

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
_FORWARD_RAD = 0.01


def _renamed(old: str, new: str, default: Any, **limits: Any) -> Any:
    return Field(default=default, validation_alias=AliasChoices(old, new), **limits)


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

    @property
    def knots(self) -> tuple[float, ...]:
        """By default they are evenly spaced, and the curve ends at its outer control points."""
        count, degree = len(self.control_points), max(1, self.degree)
        even = (min(max(0, n), count - degree) for n in range(-degree, count + 1))
        return self.knot_vector or tuple(even)


class _LoadRestriction(Foreign):
    loaded: bool = True
    unloaded: bool = True
    load_set_names: tuple[Any, ...] = ()


class _VehicleType(Foreign):
    manufacturer: str = ""
    series_name: str = ""


class _Properties(Foreign):
    vehicle_type_id: str = ""
    mobile_robot_types: tuple[_VehicleType, ...] = ()
    actions: tuple[_Action, ...] = _renamed("actions", "feasibleActions", ())
    required_actions: tuple[_Action, ...] = ()
    max_speed: float = _renamed("max_speed", "maximumSpeed", 0.0, ge=0)
    max_height: Any = _renamed("max_height", "maximumMobileRobotHeight", None)
    vehicle_orientation: Any = _renamed("vehicle_orientation", "mobileRobotOrientations", None)
    orientation_type: Any = None
    rotation_at_start_node_allowed: Any = None
    rotation_at_end_node_allowed: Any = None
    trajectory: _Trajectory = _Trajectory()
    load_restriction: _LoadRestriction = _LoadRestriction()

    @property
    def vehicle_types(self) -> list[str]:
        named = [f"{one.manufacturer}.{one.series_name}" for one in self.mobile_robot_types]
        return named or [self.vehicle_type_id]

    @property
    def allows_driving_forward(self) -> bool:
        given = self.vehicle_orientation
        angles = [
            one for one in (given if isinstance(given, list) else [given]) if isinstance(one, int | float)
        ]
        is_forward = any(abs(angle) < _FORWARD_RAD for angle in angles)
        return not angles or (is_forward and self.orientation_type != "GLOBAL")


class _Node(Foreign):
    node_id: str
    node_position: _Position
    map_id: str = ""
    vehicle_type_node_properties: tuple[_Properties, ...] = _renamed(
        "vehicle_type_node_properties", "mobileRobotTypeNodeProperties", ()
    )


class _Edge(Foreign):
    edge_id: str = ""
    start_node_id: str
    end_node_id: str
    vehicle_type_edge_properties: tuple[_Properties, ...] = _renamed(
        "vehicle_type_edge_properties", "mobileRobotTypeEdgeProperties", ()
    )


class _Station(Foreign):
    station_id: str
    interaction_node_ids: list[str]
    station_description: str = _renamed("station_description", "stationDescriptor", "")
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
    project_identification: str = _renamed("project_identification", "lifId", "")


class _Origin(Foreign):
    """Layouts that share their coordinates. A file of 1.0 is one of these."""

    layouts: list[_Layout] = Field(min_length=1, max_length=1000)


class _File(Foreign):
    meta_information: _Meta = _Meta()
    origins: list[_Origin] = Field(default=[], max_length=1000)


def read_lif(tree: object, source: str, name: str, level: str | None) -> Reading:
    file = validate(_File, tree, source)
    draft = Draft(source, file.meta_information.project_identification or name)
    origins = file.origins or [validate(_Origin, tree, source)]
    layouts = _choose_layouts(_choose_origin(origins, level, draft).layouts, level, draft)
    nodes = [node for layout in layouts for node in layout.nodes]
    for node in nodes:
        draft.add_node(node.node_id, (node.node_position.x, node.node_position.y))
        for properties in node.vehicle_type_node_properties:
            _warn_of_unheeded(properties, "nodes", node.node_id, draft)
    everywhere = {node.node_id for origin in origins for layout in origin.layouts for node in layout.nodes}
    elsewhere = everywhere - draft.positions.keys()
    edges = [edge for layout in layouts for edge in layout.edges]
    for edge in edges:
        if edge.start_node_id in elsewhere or edge.end_node_id in elsewhere:
            draft.warn("edges to another level are left out", edge.edge_id)
        else:
            _add_edge(edge, draft)
    types = {
        name for edge in edges for one in edge.vehicle_type_edge_properties for name in one.vehicle_types
    }
    if len(types) > 1:
        draft.warn("the edges of several vehicle types are open to every vehicle", *sorted(types))
    _add_stations([station for layout in layouts for station in layout.stations], nodes, elsewhere, draft)
    return draft.finish()


def _choose_origin(origins: list[_Origin], wanted: str | None, draft: Draft) -> _Origin:
    """Nothing says how two origins lie to each other."""
    if wanted is None:
        if others := [layout.layout_id for origin in origins[1:] for layout in origin.layouts]:
            draft.warn("only the first origin is read; --level chooses a layout of another", *others)
        return origins[0]
    owners = {
        name: one for one in origins[::-1] for each in one.layouts for name in (each.layout_id, each.level)
    }
    levels = list(dict.fromkeys(layout.level for origin in origins for layout in origin.layouts))
    return owners[wanted if wanted in owners else choose_level(levels, wanted, draft)]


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
        _warn_of_unheeded(properties, "edges", name, draft)
        try:
            via = _via(properties.trajectory, ends)
        except ValueError as error:
            draft.warn(f"edges are straight where the trajectory is unusable ({error})", name)
            via = []
        draft.add_lane(start, end, via, two_way=False, max_speed_m_s=properties.max_speed or None)


def _warn_of_unheeded(properties: _Properties, where: str, name: str, draft: Draft) -> None:
    """LIF asks a reader to say which of a file's rules it will not keep."""
    loads = properties.load_restriction
    if loads.load_set_names or not (loads.loaded and loads.unloaded):
        draft.warn(f"load restrictions on {where} are not enforced", name)
    if properties.required_actions or any(
        one.requirement_type.upper() == "REQUIRED" for one in properties.actions
    ):
        draft.warn(f"required actions on {where} are not carried out", name)
    if properties.max_height:
        draft.warn(f"height limits on {where} are not enforced", name)
    turns = properties.rotation_at_start_node_allowed, properties.rotation_at_end_node_allowed
    if not properties.allows_driving_forward or any(turn in ("NONE", "CW", "CCW") for turn in turns):
        draft.warn(f"orientations and limits on turning on {where} are not kept", name)


def _via(trajectory: _Trajectory, ends: list[Point]) -> list[Point]:
    if not (controls := trajectory.control_points):
        return []
    positions, weights = [(point.x, point.y) for point in controls], [point.weight for point in controls]
    points = nurbs(positions, weights, trajectory.knots, trajectory.degree)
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
        for action in (*properties.actions, *properties.required_actions)
        if action.action_type.lower() == CHARGING_ACTION.lower()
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

"""A site as GeoJSON or as LIF, for other programs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import accumulate, pairwise
from math import dist
from typing import Any

import shapely

from schemas.geometry import Point
from schemas.maps.earth import to_degrees
from schemas.maps.graph import lane_points
from schemas.maps.lif import CHARGING_ACTION, KIND_DESCRIPTIONS
from schemas.maps.native import site_fields
from schemas.site import Lane, Site, Station

_VEHICLE_TYPE = "default"


def site_to_geojson(site: Site) -> dict[str, Any]:
    """Longitude and latitude if the site has an origin, otherwise its metres. Nothing is lost."""
    positions = site.positions()

    def feature(layer: str, shape: str, points: Sequence[Point], **properties: Any) -> dict[str, Any]:
        if site.origin:
            # Eleven places are a micrometre, so that reading the file gives the same tenths of a millimetre.
            line = [[round(angle, 11) for angle in to_degrees(site.origin, *point)] for point in points]
        else:
            line = [list(point) for point in points]
        coordinates = {"Point": line[0], "LineString": line, "Polygon": [[*line, line[0]]]}[shape]
        geometry = {"type": shape, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": {"layer": layer, **properties}}

    features = [
        feature("wall", "Polygon", _anticlockwise(wall.points))
        if wall.solid
        else feature("wall", "LineString", wall.points)
        for wall in site.walls
    ]
    for lane in site.lanes:
        properties = lane.model_dump(mode="json", exclude={"via"}, exclude_none=True)
        features.append(feature("lane", "LineString", lane_points(lane, positions), **properties))
    features += [feature("node", "Point", [place], id=node) for node, place in positions.items()]
    features += [
        feature(
            "station",
            "Point",
            [positions[station.node]],
            **station.model_dump(mode="json", exclude_none=True),
        )
        for station in site.stations
    ]
    features += [feature("tag", "Point", [(tag.x, tag.y)], uid=tag.uid) for tag in site.tags]
    return {
        "type": "FeatureCollection",
        "name": site.name,
        "units": "degrees" if site.origin else "metres",
        "giveway": site_fields(site, without={"name", "nodes", "lanes", "stations", "walls", "tags"}),
        "features": features,
    }


def _anticlockwise(outline: Sequence[Point]) -> Sequence[Point]:
    return outline if shapely.LinearRing(outline).is_ccw else outline[::-1]


def site_to_lif(site: Site, exported_at: datetime) -> dict[str, Any]:
    positions = site.positions()
    actions: dict[str, list[dict[str, str]]] = defaultdict(list)
    for station in site.stations:
        actions[station.node] += [
            {"actionType": action, "requirementType": "CONDITIONAL", "blockingType": "HARD"}
            for action in {"charger": (CHARGING_ACTION, "stopCharging"), "crate": ("pick", "drop")}.get(
                station.kind, ()
            )
        ]
    nodes = [
        {
            "nodeId": node,
            "mapId": site.name,
            "nodePosition": {"x": x, "y": y},
            "vehicleTypeNodeProperties": [{"vehicleTypeId": _VEHICLE_TYPE, "actions": actions[node]}],
        }
        for node, (x, y) in positions.items()
    ]
    edges = [edge for lane in site.lanes for edge in _lif_edges(lane, lane_points(lane, positions))]
    return {
        "metaInformation": {
            "projectIdentification": site.name,
            "creator": "Giveway",
            "exportTimestamp": exported_at.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.00Z"),
            "lifVersion": "1.0.0",
        },
        "layouts": [
            {
                "layoutId": site.name,
                "layoutVersion": str(site.revision),
                "nodes": nodes,
                "edges": [{"edgeId": f"E{number}", **edge} for number, edge in enumerate(edges, 1)],
                "stations": [_lif_station(station) for station in site.stations],
            }
        ],
    }


def lost_in_lif(site: Site) -> list[str]:
    """What this site has that LIF cannot hold."""
    held = {
        "walls": site.walls,
        "lane widths": any(lane.width_m for lane in site.lanes),
        "tags": site.tags or site.tag_grid,
        "districts": site.districts,
        "founders": site.founders,
        "the origin": site.origin,
    }
    return [name for name, value in held.items() if value]


def _lif_edges(lane: Lane, points: list[Point]) -> Iterator[dict[str, Any]]:
    ways = [(lane.start, lane.end, points), (lane.end, lane.start, points[::-1])]
    for start, end, line in ways[: 2 if lane.two_way else 1]:
        properties: dict[str, Any] = {
            "vehicleTypeId": _VEHICLE_TYPE,
            "vehicleOrientation": 0.0,
            "orientationType": "TANGENTIAL",
            "rotationAllowed": False,
        }
        if lane.max_speed_m_s:
            properties["maxSpeed"] = lane.max_speed_m_s
        if lane.via:
            along_m = list(accumulate((dist(a, b) for a, b in pairwise(line)), initial=0.0))
            knots = [0.0, *(round(distance_m / (along_m[-1] or 1), 9) for distance_m in along_m), 1.0]
            controls = [{"x": x, "y": y} for x, y in line]
            properties["trajectory"] = {"degree": 1, "knotVector": knots, "controlPoints": controls}
        yield {"startNodeId": start, "endNodeId": end, "vehicleTypeEdgeProperties": [properties]}


def _lif_station(station: Station) -> dict[str, Any]:
    fields: dict[str, Any] = {"stationId": station.name, "interactionNodeIds": [station.node]}
    if station.kind in KIND_DESCRIPTIONS:
        fields["stationDescription"] = KIND_DESCRIPTIONS[station.kind]
    if station.crate:
        fields["stationPosition"] = dict(zip(("x", "y", "theta"), station.crate, strict=True))
    return fields

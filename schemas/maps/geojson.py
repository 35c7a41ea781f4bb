"""GeoJSON layers as a site.

A feature's `layer` says what it is. Without one, a line is a lane, a polygon is a solid wall and a point is a
station. Lanes that name their `start` and `end` keep those nodes. Other lanes are joined where they share a
vertex, or where one ends on another; lines that merely cross are not joined.
"""

from collections import defaultdict
from functools import lru_cache
from typing import Any

import shapely
from pydantic import Field

from schemas.documents import validate
from schemas.geometry import Pose
from schemas.maps import road_tags
from schemas.maps.curves import rounded
from schemas.maps.draft import Draft, Reading
from schemas.maps.foreign import Foreign
from schemas.maps.geojson_features import Feature, read_features
from schemas.maps.junctions import Network
from schemas.spelling import closest, fold, quoted

_STATION_KINDS = ("stop", "crate", "parking", "charger")
_TYPED_KEYS: tuple[str, ...] = ("layer", "two_way", "max_speed_m_s", "width_m")
_ROAD_KEYS = ("oneway", "maxspeed", "width")
_LAYERS = {
    "Point": {"node": "node", "tag": "tag", **dict.fromkeys(("station", *_STATION_KINDS), "station")},
    "LineString": {
        "wall": "wall",
        **dict.fromkeys(("lane", "road", "path", "edge", "route", "aisle"), "lane"),
    },
    "Polygon": dict.fromkeys(("wall", "building", "rack", "shelf", "obstacle"), "wall"),
}


class _Properties(Foreign):
    id: str = ""
    name: str = ""
    uid: str = ""
    node: str = ""
    crate: Pose | None = None
    start: str = ""
    end: str = ""
    startid: str = ""
    endid: str = ""
    """With `startid`, how Nav2's route graphs name the nodes of a one-way edge."""
    two_way: bool | None = None
    max_speed_m_s: float | None = Field(default=None, gt=0)
    width_m: float | None = Field(default=None, gt=0)


_Item = tuple[Feature, _Properties]


def read_geojson(tree: dict[str, Any], source: str, name: str) -> Reading:
    draft = Draft(source, name)
    layers: dict[str, list[_Item]] = defaultdict(list)
    for feature in read_features(tree, draft):
        _warn_of_misspellings(feature, draft)
        if layer := _layer(feature):
            layers[layer].append(
                (feature, validate(_Properties, feature.properties, f"{source}: {feature.where}"))
            )
        else:
            draft.warn("features that are no lane, station, wall or tag are left out", feature.where)
    _add_nodes(layers, draft)
    network = Network(draft)
    for feature, properties in layers["lane"]:
        _add_lane(feature, properties, network, draft)
    _add_stations(layers["station"], network, draft)
    _add_walls(layers["wall"], draft)
    draft.fields["tags"] = [
        {"uid": properties.uid or properties.id, "x": x, "y": y}
        for feature, properties in layers["tag"]
        for x, y in map(rounded, feature.lines[0])
    ]
    return draft.finish()


def _warn_of_misspellings(feature: Feature, draft: Draft) -> None:
    """Any property is allowed, so a slip in one that matters would pass unseen."""
    typed = [("property", key, _TYPED_KEYS) for key in feature.properties]
    for key in ("kind", "layer"):
        typed.append(
            (key, fold(str(feature.properties.get(key, ""))).removesuffix("s"), (*_LAYERS[feature.shape],))
        )
    for what, word, known in typed:
        if (meant := _meant(word, known)) and fold(meant) not in feature.properties:
            draft.warn(
                f"the {what} {quoted(word)} may be a slip for {meant!r}, and is not used", feature.where
            )


@lru_cache(maxsize=1024)
def _meant(folded: str, known: tuple[str, ...]) -> str | None:
    is_known = folded in map(fold, (*known, *_ROAD_KEYS))
    return None if is_known else closest(folded, known, 0.8)


def _tags(feature: Feature) -> road_tags.Tags:
    return {key: str(value).strip().lower() for key, value in feature.properties.items()}


def _layer(feature: Feature) -> str | None:
    tags, known = _tags(feature), _LAYERS[feature.shape]
    if not feature.lines[0] and feature.shape != "LineString":
        return None
    for key in ("layer", "kind", "type"):
        word = fold(tags.get(key, ""))
        if layer := known.get(word) or known.get(word.removesuffix("s")):
            return layer
    if feature.shape == "Point":
        return "tag" if "uid" in tags else "station"
    if "building" in tags or "barrier" in tags:
        return "wall" if road_tags.is_building(tags) or "barrier" in tags else None
    if "highway" in tags:
        is_way = road_tags.is_road(tags) or road_tags.is_footway(tags)
        return "lane" if is_way and feature.shape == "LineString" and not road_tags.is_closed(tags) else None
    # OpenStreetMap's own `layer` is a height, such as -1.
    is_other_layer = any(map(str.isalpha, tags.get("layer", ""))) and "start" not in tags
    if is_other_layer or tags.keys() & {"railway", "waterway", "landuse", "natural", "leisure", "boundary"}:
        return None
    return "lane" if feature.shape == "LineString" else "wall"


def _add_nodes(layers: dict[str, list[_Item]], draft: Draft) -> None:
    """A point that a lane names is a node, whatever its layer. It stays a station if it has a name."""
    named = {
        end for _, lane in layers["lane"] for end in (lane.start, lane.end, lane.startid, lane.endid) if end
    }
    stations = []
    for feature, properties in layers["node"]:
        draft.add_node(properties.id or properties.name or feature.where, feature.lines[0][0])
    for feature, properties in layers["station"]:
        node = properties.id if properties.id in named else properties.name
        is_node = node in named and node not in draft.positions
        if is_node:
            draft.add_node(node, feature.lines[0][0])
            properties.node = node
        if properties.name or not is_node:
            stations.append((feature, properties))
    layers["station"] = stations


def _add_lane(feature: Feature, properties: _Properties, network: Network, draft: Draft) -> None:
    tags = _tags(feature)
    direction = road_tags.direction(tags)
    limits: dict[str, Any] = {
        "two_way": not (direction or properties.startid)
        if properties.two_way is None
        else properties.two_way,
        "max_speed_m_s": properties.max_speed_m_s or road_tags.max_speed_m_s(tags),
        "width_m": properties.width_m or road_tags.width_m(tags),
    }
    ends = [properties.start or properties.startid, properties.end or properties.endid][:: direction or 1]
    points = feature.lines[0][:: direction or 1]
    if all(end in draft.positions for end in ends):
        draft.add_lane(ends[0], ends[1], points[1:-1], **limits)
    elif len(set(points)) > 1:
        network.add_line(points, limits)
    else:
        draft.warn("lanes with no length are left out", feature.where)


def _add_stations(stations: list[_Item], network: Network, draft: Draft) -> None:
    loose = [
        feature.lines[0][0] for feature, properties in stations if properties.node not in draft.positions
    ]
    known = set(draft.positions)
    nearest = iter(network.join(loose))
    for feature, properties in stations:
        name = properties.name or properties.id or feature.where
        words = [fold(_tags(feature).get(key, "")).removesuffix("s") for key in ("kind", "layer", "type")]
        kind = next((word for word in words if word in _STATION_KINDS), "stop")
        if node := properties.node if properties.node in known else next(nearest):
            draft.add_station(name, node, kind, properties.crate)
        else:
            draft.warn("points far from every lane are left out", name)


def _add_walls(walls: list[_Item], draft: Draft) -> None:
    nodes = shapely.MultiPoint(list(draft.positions.values()))
    for feature, _ in walls:
        outline = feature.lines[0]
        if feature.shape == "LineString" or len(set(outline)) < 3:
            draft.add_wall(outline)
        elif shapely.Polygon(outline).covers(nodes):
            # An outline round every lane is the hall itself.
            for ring in feature.lines:
                draft.add_wall(ring)
        else:
            draft.add_polygon(feature.lines)

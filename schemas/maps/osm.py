"""OpenStreetMap XML: roads become lanes and buildings become walls, in metres from the middle."""

from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

import shapely

from schemas.geometry import Point
from schemas.maps import road_tags
from schemas.maps.draft import Draft, Reading
from schemas.maps.earth import is_on_earth, origin_amid, to_metres

_PASSAGE_WIDTH_M = 3.0


class _Way(NamedTuple):
    id: str
    nodes: list[str]
    tags: road_tags.Tags


def read_osm(root: Element, source: str, name: str) -> Reading:
    draft = Draft(source, name)
    degrees = {node.get("id", ""): _degrees(node, draft) for node in _present(root, "node")}
    # Overpass's `out geom` gives positions inside the ways instead.
    degrees |= {nd.get("ref", ""): _degrees(nd, draft) for nd in root.iterfind("way/nd[@lat]")}
    ways = [
        _Way(way.get("id", ""), [nd.get("ref", "") for nd in way.iterfind("nd")], _tags(way))
        for way in _present(root, "way")
    ]
    roads = _choose_roads(ways, draft)
    on_roads = [degrees[node] for road in roads for node in road.nodes if node in degrees]
    if not on_roads:
        raise draft.error("no open road (a way with a highway tag) has its nodes in the file")
    origin = draft.fields["origin"] = origin_amid(on_roads)
    metres = {node: to_metres(origin, *place) for node, place in degrees.items()}
    passages = []
    for road in roads:
        segments = _add_road(road, metres, draft)
        if road.tags.get("tunnel", "no") != "no" or road.tags.get("covered", "no") != "no":
            half_width_m = (road_tags.width_m(road.tags) or _PASSAGE_WIDTH_M) / 2
            passages.append(shapely.MultiLineString(segments).buffer(half_width_m, quad_segs=2))
    _add_buildings(root, ways, metres, shapely.union_all(passages), draft)
    return draft.finish()


def _present(root: Element, kind: str) -> list[Element]:
    """Editors keep deleted things in the file until they are uploaded."""
    return [
        each
        for each in root.iterfind(kind)
        if each.get("action") != "delete" and each.get("visible") != "false"
    ]


def _tags(element: Element) -> road_tags.Tags:
    return {tag.get("k", "").lower(): tag.get("v", "").strip().lower() for tag in element.iterfind("tag")}


def _degrees(node: Element, draft: Draft) -> Point:
    what = f"the node {node.get('id') or node.get('ref')}"
    place = draft.number(node.get("lon"), f"lon of {what}"), draft.number(node.get("lat"), f"lat of {what}")
    if not is_on_earth(place):
        raise draft.error(f"{what} is not on the Earth: lon {place[0]:g}, lat {place[1]:g}")
    return place


def _choose_roads(ways: list[_Way], draft: Draft) -> list[_Way]:
    roads = [way for way in ways if road_tags.is_road(way.tags)]
    if not roads:
        roads = [way for way in ways if road_tags.is_footway(way.tags)]
        draft.warn("the file has no roads, so its footways are the lanes")
    if closed := [road.id for road in roads if road_tags.is_closed(road.tags)]:
        draft.warn("closed and reversible roads are left out", *closed)
    return [road for road in roads if not road_tags.is_closed(road.tags)]


def _add_road(road: _Way, metres: dict[str, Point], draft: Draft) -> list[list[Point]]:
    """Gives the segments that were added."""
    direction, segments = road_tags.direction(road.tags), []
    for start, end in pairwise(road.nodes[:: direction or 1]):
        if start not in metres or end not in metres:
            draft.warn("roads are cut where their nodes are not in the file", road.id)
            continue
        for node in (start, end):
            if node not in draft.positions:
                draft.add_node(node, metres[node])
        speed_m_s, width_m = road_tags.max_speed_m_s(road.tags), road_tags.width_m(road.tags)
        draft.add_lane(start, end, two_way=not direction, max_speed_m_s=speed_m_s, width_m=width_m)
        segments.append([metres[start], metres[end]])
    return segments


def _add_buildings(
    root: Element, ways: list[_Way], metres: dict[str, Point], passages: shapely.Geometry, draft: Draft
) -> None:
    by_id = {way.id: way.nodes for way in ways}
    outlines = [(way.id, [way.nodes]) for way in ways if road_tags.is_building(way.tags)]
    for relation in _present(root, "relation"):
        if (tags := _tags(relation)).get("type") == "multipolygon" and road_tags.is_building(tags):
            members = [
                by_id.get(member.get("ref", ""), []) for member in relation.iterfind("member[@type='way']")
            ]
            outlines.append((relation.get("id", ""), members))
    for name, members in outlines:
        edges = [
            [metres[a], metres[b]]
            for nodes in members
            for a, b in pairwise(nodes)
            if a in metres and b in metres
        ]
        lines = shapely.MultiLineString(edges)
        area = shapely.build_area(shapely.node(lines))
        if area.is_empty:
            draft.warn("buildings that the file does not close are open walls", name)
            for line in shapely.get_parts(shapely.line_merge(lines)):
                draft.add_wall(list(line.coords))
            continue
        for polygon in shapely.get_parts(area.difference(passages) if area.intersects(passages) else area):
            draft.add_polygon([list(ring.coords) for ring in shapely.get_rings(polygon)])

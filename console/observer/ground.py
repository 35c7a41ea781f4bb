"""Judges a reported footprint against the site's lanes and walls."""

import math

import shapely
from shapely import Geometry, LineString, Point, Polygon, STRtree

from console.observer.fleet import Member
from console.observer.footprints import core
from console.observer.track import Sample
from schemas.site import Site, Wall

MANOEUVRE_M = 3.0
"""How much further from a lane a vehicle may be while it docks or passes an obstacle."""


class Ground:
    def __init__(self, site: Site, off_lane_m: float) -> None:
        self.revision = site.revision
        nodes = {node.id: (node.x, node.y) for node in site.nodes}
        ways: list[Geometry] = [
            LineString([nodes[lane.start], *lane.via, nodes[lane.end]]) for lane in site.lanes
        ]
        self._leeway_m = [max(off_lane_m, (lane.width_m or 0) / 2) for lane in site.lanes]
        ways += [Point(place) for place in nodes.values()]
        ways += [LineString([nodes[stop.node], stop.crate[:2]]) for stop in site.stations if stop.crate]
        self._leeway_m += [off_lane_m] * (len(ways) - len(site.lanes))
        self._most_leeway_m = max(self._leeway_m, default=0.0)
        self._ways = STRtree(ways)
        self._walls = STRtree([_outline(wall) for wall in site.walls])

    def is_off_lane(self, sample: Sample, manoeuvring: bool) -> bool:
        return not self._ways_under(sample, MANOEUVRE_M if manoeuvring else 0.0)

    def lane_distance_m(self, sample: Sample) -> float:
        _, distances_m = self._ways.query_nearest(Point(sample.x, sample.y), return_distance=True)
        return float(min(distances_m, default=math.inf))

    def hits_wall(self, member: Member, sample: Sample) -> bool:
        """Where the map's own lane runs through or along a wall, the map is at fault, not the vehicle."""
        touched = self._walls.geometries[self._walls.query(core(member, sample), predicate="intersects")]
        if not len(touched):
            return False
        centre = Point(sample.x, sample.y)
        on_lane = [shapely.shortest_line(way, centre).coords[0] for way in self._ways_under(sample, 0.0)]
        proper_places = shapely.MultiPoint(on_lane)
        return not all(shapely.dwithin(wall, proper_places, member.radius_m) for wall in touched)

    def _ways_under(self, sample: Sample, extra_m: float) -> list[Geometry]:
        centre, slack_m = Point(sample.x, sample.y), sample.error_m + extra_m
        near = self._ways.query(centre, predicate="dwithin", distance=self._most_leeway_m + slack_m)
        ways = self._ways.geometries[near]
        return [
            way
            for way, index, distance_m in zip(ways, near, shapely.distance(ways, centre), strict=True)
            if distance_m <= self._leeway_m[index] + slack_m
        ]


def _outline(wall: Wall) -> Geometry:
    if wall.solid and len(set(wall.points)) > 2:
        return shapely.make_valid(Polygon(wall.points))
    return LineString(wall.points)

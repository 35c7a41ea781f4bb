"""Finds the stretches of lane where tags lie too far apart to drive by."""

import math
from itertools import pairwise

import shapely

from schemas.geometry import Point
from schemas.maps.graph import lane_points
from schemas.site import Lane, Site

MAX_TAG_GAP_M = 3.0
"""Over a longer way, wheel odometry now and then strays further than the reader's range, and misses a tag."""
_ON_THE_LANE_M = 0.1


def missing_tags(site: Site) -> list[tuple[Lane, Point]]:
    """The places where tags would close every long gap between those that the site lists."""
    if site.tag_grid or not site.tags:
        return []
    tags = shapely.STRtree(shapely.points([(tag.x, tag.y) for tag in site.tags]))
    positions = site.positions()
    missing = []
    for lane in site.lanes:
        line = shapely.LineString(lane_points(lane, positions))
        on_lane = tags.geometries[tags.query(line, "dwithin", _ON_THE_LANE_M)]
        # Each lane answers for half of a gap that spans a node.
        before_m, after_m = (
            min(float(end.distance(tags.geometries[tags.nearest(end)])), MAX_TAG_GAP_M / 2)
            for end in (shapely.Point(positions[lane.start]), shapely.Point(positions[lane.end]))
        )
        places_m = [-before_m, *sorted(shapely.line_locate_point(line, on_lane)), line.length + after_m]
        for start_m, end_m in pairwise(places_m):
            parts = math.ceil((end_m - start_m) / MAX_TAG_GAP_M - 0.01)
            for part in range(1, parts):
                point = line.interpolate(max(start_m + (end_m - start_m) * part / parts, 0.0))
                missing.append((lane, (point.x, point.y)))
    return missing

"""What is likely to go wrong on a site: faults of the layout, and of the fleet's size on it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import shapely

from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose
from schemas.maps.capacity import fleet_warnings
from schemas.maps.draft import listing
from schemas.maps.graph import drivable_part, lane_points, neighbours, reversed_links, spread, successors
from schemas.maps.tag_gaps import MAX_TAG_GAP_M, missing_tags
from schemas.site import MAX_HEADING_RAD, Site

_Finding = tuple[str, Sequence[str]]


def check_site(site: Site, vehicles: int | None = None) -> list[str]:
    """One line for each kind of fault. None of them stops a site from loading."""
    part = drivable_part(site)
    findings = [*_connections(site, part), *_duplicates(site), *_clearances(site), *_districts(site)]
    findings.append(("crates that do not head away from their node, in radians", _askew_crates(site)))
    bare = dict.fromkeys(f"{lane.start} to {lane.end}" for lane, _ in missing_tags(site))
    findings.append((f"lanes with tags over {MAX_TAG_GAP_M:g} m apart, where odometry may miss one", [*bare]))
    warnings = [f"{text} ({len(names)}): {listing(names)}" for text, names in findings if names]
    if not part:
        warnings.insert(0, "nothing can be driven: no lane leads back to where a vehicle has been")
    return warnings + fleet_warnings(site, vehicles)


def _connections(site: Site, part: list[str]) -> Iterator[_Finding]:
    ahead, beside = successors(site), neighbours(site)
    yield "dead ends with no way out", [node for node in ahead if not ahead[node]]
    if not part:
        return
    reachable = set(spread(ahead, part, set()))
    returning = set(spread(reversed_links(ahead), part, set()))
    inside = reachable & returning
    yield "nodes unreachable from the main part", [node for node in ahead if node not in reachable]
    traps = reachable - returning
    yield "nodes with no way back to the main part", [node for node in ahead if node in traps and ahead[node]]
    yield "stations outside the main part", [each.name for each in site.stations if each.node not in inside]
    bays = {station.node for station in site.stations if station.kind != "stop"}
    ends = [node for node in ahead if node in inside and node not in bays and len(beside[node]) == 1]
    yield "dead ends, which take one vehicle at a time", ends


def _duplicates(site: Site) -> Iterator[_Finding]:
    by_centimetre = defaultdict(list)
    for node in site.nodes:
        by_centimetre[round(node.x, 2), round(node.y, 2)].append(node.id)
    yield (
        "nodes at a duplicate position",
        [id_ for ids in by_centimetre.values() if len(ids) > 1 for id_ in ids],
    )


def _clearances(site: Site) -> Iterator[_Finding]:
    width_m, positions = VehicleConfig().width_m, site.positions()
    names = [f"{lane.start} to {lane.end}" for lane in site.lanes]
    narrow = {n for n, lane in enumerate(site.lanes) if lane.width_m and lane.width_m < width_m}
    if site.walls and site.lanes:
        walls = shapely.STRtree(
            [(shapely.Polygon if wall.solid else shapely.LineString)(wall.points) for wall in site.walls]
        )
        lines = [shapely.LineString(lane_points(lane, positions)) for lane in site.lanes]
        through = set(walls.query(lines, "intersects")[0].tolist())
        narrow |= set(walls.query(lines, "dwithin", width_m / 2)[0].tolist()) - through
        yield "lanes through a wall", [names[n] for n in sorted(through)]
        walled_off = [
            station.name
            for station in site.stations
            if station.crate
            and walls.query(
                shapely.LineString([positions[station.node], station.crate[:2]]), "dwithin", width_m / 2
            ).size
        ]
        yield "crate stations with a wall in the way", walled_off
    yield f"lanes too tight for a vehicle {width_m:g} m wide", [names[n] for n in sorted(narrow)]


def _askew_crates(site: Site) -> list[str]:
    positions, askew = site.positions(), []
    for station in site.stations:
        if crate := station.crate:
            node = crate.relative(Pose(*positions[station.node], 0.0))
            if abs(crate.heading) > MAX_HEADING_RAD or abs(node.y) > -node.x:
                askew.append(station.name)
    return askew


def _districts(site: Site) -> Iterator[_Finding]:
    areas = [district.bounds for district in site.districts if district.bounds]
    if areas and len(areas) == len(site.districts):
        outside = [
            node.id
            for node in site.nodes
            if not any(
                west <= node.x <= east and south <= node.y <= north for west, south, east, north in areas
            )
        ]
        yield "nodes outside every district", outside

"""A site from a built-in name or from a file in any supported format, recognised by its content."""

import math
from pathlib import Path

from schemas.documents import parse_tree, parse_xml, read_text, validate
from schemas.errors import InputError
from schemas.maps.built_in import BUILT_IN
from schemas.maps.draft import Reading
from schemas.maps.graph import drivable_part
from schemas.maps.grid import is_grid, read_grid
from schemas.maps.lif import read_lif
from schemas.maps.opentcs import read_opentcs
from schemas.maps.rmf import read_rmf
from schemas.site import Site, Station
from schemas.spelling import closest, fold

MAX_SITE_BYTES = 64 * 2**20

_LEAST_TRIP_M = 0.5
_FORMATS = "Giveway, openTCS, LIF, Open-RMF, OpenStreetMap XML, GeoJSON or a grid map"


def load_site(name_or_path: str | Path, level: str | None = None) -> Site:
    return read_site(name_or_path, level).site


def read_site(name_or_path: str | Path, level: str | None = None) -> Reading:
    """The site, and warnings about what its file held that the site does not."""
    source = str(name_or_path)
    if source in BUILT_IN:
        return _one_level(Reading(BUILT_IN[source](), []), source, level)
    if not Path(source).exists():
        names = " and ".join(BUILT_IN)
        raise InputError(f"{source}: no such file; the built-in sites are {names}")
    return parse_any_site(read_text(source, MAX_SITE_BYTES), source, level)


def parse_any_site(text: str, source: str, level: str | None = None) -> Reading:
    """As `read_site`, from text. A format that has no name for the site takes it from `source`."""
    try:
        reading = _parse(text, source, Path(source).name.partition(".")[0] or "site", level)
    except ArithmeticError:
        raise InputError(f"{source}: a number is too large to describe a place") from None
    if not reading.site.lanes:
        raise InputError("; ".join([f"{source}: the site has no lanes", *reading.warnings]))
    return _with_stations(reading)


def _parse(text: str, source: str, name: str, level: str | None) -> Reading:
    if is_grid(text):
        return _one_level(read_grid(text, source, name), source, level)
    if text.lstrip().startswith("<"):
        root = parse_xml(text, source)
        if root.tag == "model":
            return _one_level(read_opentcs(root, source, name), source, level)
        if root.tag == "osm":
            # This reader and GeoJSON's need shapely, which an agent with a ready site never has to load.
            from schemas.maps.osm import read_osm

            return _one_level(read_osm(root, source, name), source, level)
    elif isinstance(tree := parse_tree(text, source), dict):
        keys = {fold(key) for key in tree}
        if keys & {"layouts", "metainformation"}:
            return read_lif(tree, source, name, level)
        if "levels" in keys:
            return read_rmf(tree, source, name, level)
        if keys & {"features", "geometry", "geometries", "coordinates"}:
            from schemas.maps.geojson import read_geojson

            return _one_level(read_geojson(tree, source, name), source, level)
        if any(closest(key, tree, 0.75) for key in ("giveway_site", "nodes", "lanes")):
            return _one_level(Reading(validate(Site, tree, source), []), source, level)
    raise InputError(f"{source}: not a site in a known format ({_FORMATS})")


def _one_level(reading: Reading, source: str, level: str | None) -> Reading:
    if level is not None:
        raise InputError(f"{source}: has no levels; --level is for Open-RMF and LIF files")
    return reading


def _with_stations(reading: Reading) -> Reading:
    """Where no two stations can be driven between, the nodes stand in for them."""
    site = reading.site
    taken = {station.node for station in site.stations}
    if len(taken) == len(site.nodes):
        return reading
    positions = site.positions()
    usable = [positions[node] for node in drivable_part(site) if node in taken]
    if any(math.dist(usable[0], other) >= _LEAST_TRIP_M for other in usable):
        return reading
    on_lanes = {end for lane in site.lanes for end in (lane.start, lane.end)} - taken
    names = {station.name for station in site.stations}
    added = [Station(name=node, node=node) for node in positions if node in on_lanes and node not in names]
    if not added:
        return reading
    lack = "no two stations can be driven between" if site.stations else "the file has no stations"
    site = site.model_copy(update={"stations": (*site.stations, *added)})
    return Reading(site, [*reading.warnings, f"{lack}, so every node on a lane is one"])

"""Sets up a simulated fleet: where each vehicle starts, its configuration, and the site that they share."""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from edge.traffic.atlas import Atlas
from edge.traffic.footing import Body
from edge.traffic.quorum.founding_plan import with_fleet
from schemas.config.core import CoreConfig
from schemas.config.vehicle import VehicleConfig
from schemas.errors import InputError
from schemas.geometry import Point, Pose
from schemas.site import Founder, Site
from sim.sensors.tag_laying import with_tags
from sim.world import Sensors

MAX_VEHICLES = 5000
FULLEST = 0.6
"""Of the places where a vehicle can stand, the share that a fleet may take."""
SEARCH_ROOM_M = 0.25
"""Round a vehicle that must turn before it knows quite where it is."""
COMFORT_M = 1.0
MOST_COMPARED = 30


class Fleet(NamedTuple):
    site: Site
    """With founders, districts and, for full sensors, tags."""
    configs: list[CoreConfig]


def plan_fleet(
    site: Site,
    vehicles: Sequence[VehicleConfig],
    seed: int,
    sensors: Sensors,
    roam: bool = True,
    fixed: Sequence[str] = (),
    source: str = "",
    first_trip_s: float | None = None,
) -> Fleet:
    """`fixed` names roadside hosts, which get the first seats. `source` names the site in errors.

    With `first_trip_s`, vehicles start within that time of a station if they can, and each goes
    first to a near one that no other has, and starts facing the way there.
    """
    atlas = Atlas(site)
    starts = start_poses(atlas, vehicles, seed, sensors, source or site.name, first_trip_s)
    goals = first_goals(atlas, vehicles[0], starts, first_trip_s) if first_trip_s else {}
    digits = len(str(len(vehicles)))
    configs = [
        CoreConfig(
            name=f"agv{number:0{digits}}",
            vehicle=vehicle,
            start=facing(atlas, vehicle, start, goals[start]) if start in goals else start,
            roam=roam,
            first_goal=goals.get(start),
            seed=seed,
        )
        for number, (vehicle, start) in enumerate(zip(vehicles, starts, strict=True), start=1)
    ]
    return found(site, [*configs, *(CoreConfig(name=name, vehicle=None) for name in fixed)], sensors)


def found(site: Site, configs: Sequence[CoreConfig], sensors: Sensors) -> Fleet:
    """The fleet of these agents, each at its configured start. Any fleet that the site names is replaced."""
    founders = [
        Founder(name=each.name, x=each.start.x, y=each.start.y, radius_m=each.vehicle.turning_radius_m + 0.01)
        for each in configs
        if each.vehicle and each.start
    ]
    names = {config.name for config in configs}
    if any(name not in names for district in site.districts for name in district.panel):
        site = site.model_copy(update={"districts": ()})
    site = with_fleet(site, founders, [config.name for config in configs if config.vehicle is None])
    if sensors == "full":
        site = with_tags(site, [(founder.x, founder.y) for founder in founders])
    return Fleet(site, list(configs))


def start_poses(
    atlas: Atlas,
    vehicles: Sequence[VehicleConfig],
    seed: int,
    sensors: Sensors,
    source: str,
    first_trip_s: float | None,
) -> list[Pose]:
    if not 1 <= len(vehicles) <= MAX_VEHICLES:
        raise InputError(f"a fleet has from 1 to {MAX_VEHICLES} vehicles, not {len(vehicles)}")
    largest = max(vehicles, key=lambda vehicle: (vehicle.width_m, vehicle.turning_radius_m))
    radius_mm = max(Body(vehicle).least_radius_mm for vehicle in set(vehicles))
    places = standing_places(atlas, largest, radius_mm, seed, first_trip_s)
    if not places:
        raise InputError(
            f"{source}: no two places can be driven between by a vehicle {largest.width_m:g} m wide"
        )
    least_m = 2 * (radius_mm / 1000 + (SEARCH_ROOM_M if sensors == "full" else 0.0))
    needed = math.ceil(len(vehicles) / FULLEST) if len(vehicles) > 1 else 1
    tight = list(islice(spaced(places, least_m), needed))
    if len(tight) < needed:
        room = max(1, math.floor(len(tight) * FULLEST))
        raise InputError(
            f"{source}: too many vehicles: it has room for {room} to move about, not {len(vehicles)}"
        )
    roomy = list(islice(spaced(places, least_m + COMFORT_M), len(vehicles)))
    return roomy if len(roomy) == len(vehicles) else tight[: len(vehicles)]


def standing_places(
    atlas: Atlas, vehicle: VehicleConfig, radius_mm: int, seed: int, first_trip_s: float | None = None
) -> list[Pose]:
    """In the site's main part and in nobody's way, in random order."""
    roadmap, terrain, chance = atlas.roadmap, atlas.terrain(vehicle), random.Random(f"starts {seed}")
    sizes = Counter(terrain.region)
    stations = Counter(
        terrain.region[stop] for stop in {roadmap.stop_of_node[s.node] for s in atlas.site.stations}
    )
    main = max(sizes, key=lambda region: (stations[region] >= 2, sizes[region]))
    stops = [stop for stop, region in enumerate(terrain.region) if region == main and sizes[main] > 1]
    chance.shuffle(stops)
    stops = [stop for stop in stops if not atlas.layout.is_box(stop, radius_mm)] or stops[:1]
    if first_trip_s:
        goals = [stop for _, stop in atlas.stations_of(("stop", "crate")) if terrain.region[stop] == main]
        costs = [terrain.costs_to(goal, 0.0) for goal in goals[:MOST_COMPARED]]
        stops.sort(
            key=lambda stop: not any(0 < to_go[roadmap.arriving[stop][0]] < first_trip_s for to_go in costs)
        )
    return [
        Pose(*roadmap.stops[s], roadmap.steps[chance.choice(terrain.exits[s])].start_heading) for s in stops
    ]


def first_goals(atlas: Atlas, vehicle: VehicleConfig, starts: list[Pose], within_s: float) -> dict[Pose, str]:
    """The shortest trips are given out first. Vehicles share a station only if the next is too far."""
    roadmap, terrain = atlas.roadmap, atlas.terrain(vehicle)
    stop_at = {point: stop for stop, point in enumerate(roadmap.stops)}
    trips = sorted(
        (terrain.costs_to(goal, 0.0)[roadmap.arriving[stop_at[start[:2]]][0]], name, start)
        for start in starts
        for name, goal in _nearest_stations(atlas, start)
        if terrain.region[goal] == terrain.region[stop_at[start[:2]]] and goal != stop_at[start[:2]]
    )
    goals: dict[Pose, str] = {}
    for time_s, name, start in trips:
        if time_s < within_s and name not in goals.values():
            goals.setdefault(start, name)
    return {start: name for _, name, start in reversed(trips)} | goals


def facing(atlas: Atlas, vehicle: VehicleConfig, start: Pose, goal: str) -> Pose:
    """The start, turned towards the quickest way to a station."""
    roadmap, terrain = atlas.roadmap, atlas.terrain(vehicle)
    to_go = terrain.costs_to(dict(_nearest_stations(atlas, start))[goal], 0.0)
    exits = terrain.exits[roadmap.stops.index(start[:2])]
    best = min(exits, key=lambda step: terrain.drive_s[step] + to_go[step])
    return start._replace(heading=roadmap.steps[best].start_heading)


def _nearest_stations(atlas: Atlas, pose: Pose) -> list[tuple[str, int]]:
    stations = atlas.stations_of(("stop", "crate"))
    return sorted(stations, key=lambda each: math.dist(atlas.roadmap.stops[each[1]], pose[:2]))[
        :MOST_COMPARED
    ]


def spaced(poses: Iterable[Pose], apart_m: float, taken: Iterable[Point] = ()) -> Iterator[Pose]:
    """Each pose that is clear of those taken, and of those given before it."""
    cells: defaultdict[tuple[int, int], list[Point]] = defaultdict(list)
    for x, y in taken:
        cells[math.floor(x / apart_m), math.floor(y / apart_m)].append((x, y))
    for pose in poses:
        column, row = math.floor(pose.x / apart_m), math.floor(pose.y / apart_m)
        near = (
            other for i in (-1, 0, 1) for j in (-1, 0, 1) for other in cells.get((column + i, row + j), ())
        )
        if all(math.dist(pose[:2], other) >= apart_m for other in near):
            cells[column, row].append(pose[:2])
            yield pose

"""Where to put down a vehicle that joins a fleet at work."""

import math
from collections.abc import Sequence

from edge.traffic.atlas import Atlas
from edge.traffic.footing import Body
from schemas.config.vehicle import VehicleConfig
from schemas.errors import InputError
from schemas.geometry import Point, Pose
from schemas.site import Site
from sim.fleet import standing_places
from sim.live_plan import ARRIVAL_CLEAR_M
from sim.world import Sensors

TAG_REACH_M = 0.2
ENOUGH_TAGS = 3
MOST_COMPARED = 2000


def place_for_newcomer(site: Site, vehicle: VehicleConfig, sensors: Sensors, taken: Sequence[Point]) -> Pose:
    """As far from the others as can be, and among tags if it needs them."""
    atlas = Atlas(site)
    places = standing_places(atlas, vehicle, Body(vehicle).least_radius_mm, len(taken))[:MOST_COMPARED]
    if sensors == "full":
        places = [at for at in places if len(atlas.tag_map.near(at.x, at.y, TAG_REACH_M)) >= ENOUGH_TAGS]

    def room_m(place: Pose) -> float:
        return min((math.dist(place[:2], other) for other in taken), default=math.inf)

    best = max(places, key=room_m, default=None)
    if best is None or room_m(best) < ARRIVAL_CLEAR_M:
        raise InputError(f"no place is {ARRIVAL_CLEAR_M:g} m clear of the other vehicles just now")
    return best

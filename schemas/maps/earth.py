"""Between WGS 84 and a site's metres, which lie on the plane that touches the Earth at its origin."""

import math
from collections.abc import Iterable

from schemas.geometry import Point
from schemas.site import Origin

EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


def to_metres(origin: Origin, longitude_deg: float, latitude_deg: float) -> Point:
    """East and north of the origin."""
    origin_rad = math.radians(origin.latitude_deg)
    turn_rad = math.radians(longitude_deg - origin.longitude_deg)
    origin_out_m, origin_up_m = _on_meridian(origin_rad)
    out_m, up_m = _on_meridian(math.radians(latitude_deg))
    outward_m = out_m * math.cos(turn_rad) - origin_out_m
    return out_m * math.sin(turn_rad), (up_m - origin_up_m) * math.cos(origin_rad) - outward_m * math.sin(
        origin_rad
    )


def to_degrees(origin: Origin, x: float, y: float) -> Point:
    """Longitude and latitude, by correcting a spherical guess."""
    longitude_deg, latitude_deg = origin.longitude_deg, origin.latitude_deg
    for _ in range(20):
        guess_x, guess_y = to_metres(origin, longitude_deg, latitude_deg)
        if math.hypot(x - guess_x, y - guess_y) < 1e-6:
            break
        latitude_deg += math.degrees((y - guess_y) / EQUATOR_RADIUS_M)
        longitude_deg += math.degrees((x - guess_x) / _on_meridian(math.radians(latitude_deg))[0])
    return (longitude_deg + 180) % 360 - 180, latitude_deg


def _on_meridian(latitude_rad: float) -> Point:
    """Metres out from the Earth's axis, and up from the equator's plane."""
    normal_m = EQUATOR_RADIUS_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(latitude_rad) ** 2)
    return normal_m * math.cos(latitude_rad), normal_m * (1 - _ECCENTRICITY_SQUARED) * math.sin(latitude_rad)


def is_on_earth(point: Point) -> bool:
    return abs(point[0]) <= 180 and abs(point[1]) <= 90


def origin_amid(points: Iterable[Point]) -> Origin:
    """The middle of some longitudes and latitudes, which may straddle the date line."""
    longitudes, latitudes = zip(*points, strict=True)
    offsets = [(longitude - longitudes[0] + 180) % 360 - 180 for longitude in longitudes]
    longitude_deg = (longitudes[0] + (min(offsets) + max(offsets)) / 2 + 180) % 360 - 180
    latitude_deg = (min(latitudes) + max(latitudes)) / 2
    return Origin(latitude_deg=round(latitude_deg, 7), longitude_deg=round(longitude_deg, 7))

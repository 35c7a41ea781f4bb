"""ETSI's times, directions and positions. Most fields keep their highest value for "unavailable"."""

import math
from datetime import UTC, datetime

from console.etsi.uper import Value
from schemas.codec import MalformedError
from schemas.geometry import Point, wrap_angle
from schemas.maps.earth import EQUATOR_RADIUS_M, to_degrees, to_metres
from schemas.site import Origin

NO_HEADING = 3601
NO_LATITUDE = 900_000_001
NO_LONGITUDE = 1_800_000_001
AXIS_OUT_OF_RANGE = 4094
NO_AXIS = 4095
UNKNOWN_STATION_TYPE = 0
"""ETSI has no type for an industrial vehicle."""
MAX_DISTANCE_M = 100_000
"""Further from its origin, a site's flat coordinates are out by metres."""

_EPOCH_S = datetime(2004, 1, 1, tzinfo=UTC).timestamp()
_AFTER_LEAP_SECONDS_S = [
    datetime(year, month, 1, tzinfo=UTC).timestamp()
    for year, month in ((2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1))
]


def to_timestamp_ms(time_s: float) -> int:
    """ETSI counts from 2004, leap seconds included."""
    return round((time_s - _EPOCH_S + sum(time_s >= at_s for at_s in _AFTER_LEAP_SECONDS_S)) * 1000)


def from_timestamp_ms(timestamp_ms: int) -> float:
    time_s = _EPOCH_S + timestamp_ms / 1000
    for at_s in _AFTER_LEAP_SECONDS_S:
        time_s -= time_s >= at_s + 1
    return round(time_s, 3)


def to_bearing(heading: float) -> int:
    """Tenths of a degree, clockwise from north."""
    return round(900 - math.degrees(heading) * 10) % 3600


def from_bearing(bearing: int) -> float:
    return 0.0 if bearing == NO_HEADING else wrap_angle(math.radians((900 - bearing) / 10))


def to_position(
    origin: Origin, point: Point | None, major_m: float = 0.0, minor_m: float = 0.0, heading: float = 0.0
) -> Value:
    """A reference position, with the half axes and direction of its ellipse."""
    longitude, latitude, major, minor = NO_LONGITUDE, NO_LATITUDE, NO_AXIS, NO_AXIS
    if point is not None:
        _check_near(math.hypot(*point))
        longitude, latitude = (round(degrees * 1e7) for degrees in to_degrees(origin, *point))
        major, minor = (
            min(max(1, round_up(axis_m * 100)), AXIS_OUT_OF_RANGE) for axis_m in (major_m, minor_m)
        )
    return {
        "latitude": latitude,
        "longitude": longitude,
        "positionConfidenceEllipse": {
            "semiMajorConfidence": major,
            "semiMinorConfidence": minor,
            "semiMajorOrientation": to_bearing(heading) if major != minor else 0,
        },
        "altitude": {"altitudeValue": 800_001, "altitudeConfidence": "unavailable"},
    }


def on_earth(position: Value) -> Origin | None:
    if position["latitude"] == NO_LATITUDE or position["longitude"] == NO_LONGITUDE:
        return None
    return Origin(latitude_deg=position["latitude"] / 1e7, longitude_deg=position["longitude"] / 1e7)


def in_site(origin: Origin, place: Origin) -> Point:
    # Measured round the Earth, since its far side would fold back onto the site.
    a, b = math.radians(origin.latitude_deg), math.radians(place.latitude_deg)
    turn = math.radians(place.longitude_deg - origin.longitude_deg)
    cosine = math.sin(a) * math.sin(b) + math.cos(a) * math.cos(b) * math.cos(turn)
    _check_near(EQUATOR_RADIUS_M * math.acos(max(-1.0, min(1.0, cosine))))
    return to_metres(origin, place.longitude_deg, place.latitude_deg)


def round_up(number: float) -> int:
    """Sizes never shrink, but 0.07 * 100 is still 7."""
    return math.ceil(number - 1e-6)


def _check_near(distance_m: float) -> None:
    if distance_m > MAX_DISTANCE_M:
        limit = f"the limit is {MAX_DISTANCE_M // 1000} km"
        raise MalformedError(f"its position is {distance_m / 1000:,.0f} km from the origin; {limit}")

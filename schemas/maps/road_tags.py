"""What OpenStreetMap's tags say about a road. GeoJSON layers often carry the same tags."""

import re
from collections.abc import Mapping

Tags = Mapping[str, str]

_SPEED_UNITS_M_S = {"": 1 / 3.6, "km/h": 1 / 3.6, "kmh": 1 / 3.6, "mph": 0.44704, "knots": 0.514444}
_LENGTH_UNITS_M = {"": 1.0, "m": 1.0, "ft": 0.3048, "'": 0.3048}
_FOOTWAYS = {"footway", "path", "cycleway", "pedestrian", "corridor", "bridleway"}
_ROADS = {
    *(
        f"{rank}{link}"
        for rank in ("motorway", "trunk", "primary", "secondary", "tertiary")
        for link in ("", "_link")
    ),
    *("unclassified", "residential", "living_street", "service", "track", "road", "busway"),
}


def is_road(tags: Tags) -> bool:
    return tags.get("highway") in _ROADS and tags.get("area") != "yes"


def is_footway(tags: Tags) -> bool:
    return tags.get("highway") in _FOOTWAYS and tags.get("area") != "yes"


def is_closed(tags: Tags) -> bool:
    """Private roads are open: such fleets work on them. A reversible road has no direction to trust."""
    access = tags.get("motor_vehicle") or tags.get("vehicle") or tags.get("access")
    return access == "no" or tags.get("oneway") == "reversible"


def is_building(tags: Tags) -> bool:
    """A roof or a carport has floor under it."""
    on_the_ground = tags.get("location") != "underground"
    return on_the_ground and tags.get("building", "no") not in ("no", "roof", "carport", "bridge")


def direction(tags: Tags) -> int:
    """1 for one-way as drawn, -1 for one-way against the drawing, 0 for both ways."""
    implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
    oneway = tags.get("oneway", "yes" if implied else "no")
    return {"yes": 1, "true": 1, "1": 1, "-1": -1, "reverse": -1}.get(oneway, 0)


def max_speed_m_s(tags: Tags) -> float | None:
    return _quantity(tags.get("maxspeed", ""), _SPEED_UNITS_M_S)


def width_m(tags: Tags) -> float | None:
    return _quantity(tags.get("width", ""), _LENGTH_UNITS_M)


def _quantity(text: str, units: Mapping[str, float]) -> float | None:
    """Nothing for words such as `walk` or `narrow`."""
    match = re.fullmatch(r"(\d{1,4}(?:[.,]\d{1,6})?) ?(.*)", text)
    if not match or match[2] not in units:
        return None
    return round(float(match[1].replace(",", ".")) * units[match[2]], 3) or None

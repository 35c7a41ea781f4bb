"""How the gateway presents its vehicles."""

from typing import NamedTuple

from schemas.vda5050.channel import Version

UNUSABLE_FIELDS = ("trajectory", "corridor", "orientation", "maxRotationSpeed", "zoneSetId")
IGNORABLE_FIELDS = (*UNUSABLE_FIELDS, "theta")


class Settings(NamedTuple):
    map_id: str
    version: Version = "2.0.0"
    manufacturer: str = "giveway"
    interface: str = ""
    ignored_fields: frozenset[str] = frozenset()
    """The standard has a vehicle refuse an order with a field that it cannot use. These are skipped."""
    height_m: float = 0.0
    max_load_kg: float = 0.0
    """Only for the factsheet."""

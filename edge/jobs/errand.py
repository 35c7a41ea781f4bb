"""A reason to drive somewhere."""

from enum import Enum
from typing import NamedTuple


class Purpose(Enum):
    ORDER = "order"
    TOUR = "tour"
    PICK = "pick"
    DROP = "drop"
    CHARGE = "charge"
    PARK = "park"
    ROAM = "roam"


class Errand(NamedTuple):
    purpose: Purpose
    place: str
    """A station's name, or a node's id."""
    stop: int
    priority: int = 0
    reference: str = ""
    """The id of its job or command."""

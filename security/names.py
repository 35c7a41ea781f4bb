"""The names of members, fleets and sites, and the topics that are made of them.

A name is one token of a NATS subject, a folder's name and a certificate's common name, and it means nothing
special in any of them. A member of a guest fleet is called NAME@FLEET.
"""

import re

from schemas.errors import InputError
from schemas.spelling import quoted
from schemas.wire import PAYLOAD_TYPES

REMOVE = "remove"
"""The kind of a Command that removes a vehicle, so that permissions can tell it from the others."""
TRUST = "trust"
"""The kind that carries cards, bulletins, sites and keys."""
KINDS = frozenset({*PAYLOAD_TYPES, REMOVE, TRUST})
FLEET_KINDS = frozenset({"cmd", "job", "jobreq"})
"""Those that tell a vehicle what to do, and so never cross from one fleet to another."""

_NAME = "[A-Za-z0-9][A-Za-z0-9_-]{0,39}"
_FLEET = "[a-z0-9](?:[a-z0-9-]{0,18}[a-z0-9])?"
MEMBER_NAME = re.compile(f"{_NAME}(?:@{_FLEET})?")


def fleet_of(name: str) -> str:
    """Empty for the fleet that owns the site."""
    return name.partition("@")[2]


def full_name(name: str, fleet: str) -> str:
    return f"{name}@{fleet}" if fleet else name


def topic_prefix(site_name: str) -> str:
    return f"giveway.v1.{site_name}."


def check_name(name: str, what: str) -> str:
    if not re.fullmatch(_NAME, name):
        raise InputError(
            f"{quoted(name)} cannot name {what}: use up to 40 of A-Z, a-z, 0-9, - and _, "
            "starting with a letter or a digit"
        )
    return name


def check_fleet_name(fleet: str) -> str:
    if not re.fullmatch(_FLEET, fleet):
        raise InputError(f"{quoted(fleet)} cannot name a fleet: use up to 20 of a-z and 0-9, with - inside")
    return fleet

"""Ties an agent's state to one fleet.

Seats and granted floor mean nothing in another. An agent that brought them along, as from a trial under the
same name, would grant itself floor there before that fleet had been founded.
"""

import hashlib
from pathlib import Path

from schemas.documents import read_bytes
from schemas.errors import InputError
from security.files import write_whole
from security.identity import Identity
from security.signatures import as_der

FILE_NAME = "fleet"


def require_same_fleet(state: Path, identity: Identity) -> None:
    if (state / FILE_NAME).exists() and read_bytes(state / FILE_NAME) != _mark_of(identity):
        raise InputError(
            f"{state}: it was written in a fleet with another keystore; to join this one, delete the folder"
        )


def tie_to_fleet(state: Path, identity: Identity) -> None:
    """A state with no mark yet is taken to be this fleet's."""
    require_same_fleet(state, identity)
    if not (state / FILE_NAME).exists():
        write_whole(state / FILE_NAME, _mark_of(identity))


def _mark_of(identity: Identity) -> bytes:
    return hashlib.sha256(as_der(identity.trust.anchors.identity)).hexdigest().encode() + b"\n"

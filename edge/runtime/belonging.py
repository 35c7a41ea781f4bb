"""Ties an agent's state to one fleet.

Seats and granted floor mean nothing in another. An agent that brought them along, as from a trial under the
same name, would grant itself floor there before that fleet had been founded.
"""

import hashlib
from pathlib import Path
from typing import Literal

from schemas.documents import load_model
from schemas.errors import InputError
from schemas.model import Model
from security.files import write_whole
from security.identity import Identity
from security.signatures import as_der

FILE_NAME = "fleet.json"


class _Mark(Model):
    giveway_state: Literal[1] = 1
    """The version of this format."""
    identity_ca_sha256: str


def require_same_fleet(state: Path, identity: Identity) -> None:
    if (state / FILE_NAME).exists() and load_model(state / FILE_NAME, _Mark) != _mark_of(identity):
        raise InputError(
            f"{state}: it was written in a fleet with another keystore; to join this one, move the folder "
            f"away, or if the whole fleet has only changed its keys, delete {FILE_NAME} in it"
        )


def tie_to_fleet(state: Path, identity: Identity) -> None:
    """A state with no mark yet is taken to be this fleet's."""
    require_same_fleet(state, identity)
    if not (state / FILE_NAME).exists():
        write_whole(state / FILE_NAME, _mark_of(identity).model_dump_json().encode())


def _mark_of(identity: Identity) -> _Mark:
    return _Mark(identity_ca_sha256=hashlib.sha256(as_der(identity.trust.anchors.identity)).hexdigest())

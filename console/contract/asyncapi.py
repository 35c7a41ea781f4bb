"""The subjects, as an AsyncAPI document."""

from importlib.metadata import version
from typing import Any

from schemas import codec
from schemas.places import TILE_M
from schemas.wire import PAYLOAD_TYPES
from security.names import REMOVE, TRUST, topic_prefix

PAYLOADS = {**PAYLOAD_TYPES, REMOVE: PAYLOAD_TYPES["cmd"], TRUST: "TrustTraffic"}
"""By kind."""

_TILE = f"`t<column>_<row>`, with column = floor(x / {TILE_M:g} m) and row = floor(y / {TILE_M:g} m)"
_PURPOSES_AND_PLACES = {
    "cam": ("Where a vehicle is, and where it means to go.", f"The sender's tile: {_TILE}."),
    "cpm": ("The obstacles and people that a scanner sees.", f"The sender's tile: {_TILE}."),
    "denm": (
        "A blocked lane, a breakdown, a person or an emergency stop.",
        f"The tile of the area's centre: {_TILE}. `all` if the area is over {TILE_M:g} m across.",
    ),
    "mcm": (
        "Claims on floor, their answers, and changes of witnesses.",
        "`d-<district>`, `to-<name>` or `all`.",
    ),
    "status": ("An agent's state, for those who watch.", "`all`."),
    "cmd": ("An operator's command.", "`to-<name>` or `all`."),
    REMOVE: ("An operator's word that a vehicle is off the floor.", "`all`."),
    "reply": ("The answer to a command.", "`to-<name>` of the commander."),
    "jobreq": ("Submitting, cancelling and asking about jobs.", "`ledger`."),
    "job": ("The job ledger's own traffic, and its answers.", "`ledger`, `news`, `all` or `to-<name>`."),
    TRUST: ("Credentials, revocations, signed sites and keys.", "`to-<name>` or `all`."),
}
_DESCRIPTION = """\
Every message is an Envelope in protobuf, which holds a signed EnvelopeBody, which holds the payload.
`x-envelope` and `x-payload` name their types, in files beside this one.
Readers skip fields that they do not know.
A member sends only under its own name, and only what its signed permissions allow."""


def address_of(kind: str) -> str:
    return topic_prefix("{site}") + kind + ".{place}.{sender}"


def asyncapi() -> dict[str, Any]:
    server = {
        "host": "{host}:{port}",
        "protocol": "nats",
        "variables": {"host": {"default": "localhost"}, "port": {"default": "4222"}},
        "security": [{"type": "X509", "description": "Mutual TLS with the enclave's cert.pem and key.pem."}],
    }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Giveway", "version": version("giveway"), "description": _DESCRIPTION},
        "defaultContentType": "application/x-protobuf",
        "servers": {"site": server},
        "channels": {kind: _channel(kind) for kind in PAYLOADS},
        "operations": {
            f"{action}{kind.title()}": {"action": action, "channel": {"$ref": f"#/channels/{kind}"}}
            for kind in PAYLOADS
            for action in ("send", "receive")
        },
    }


def _channel(kind: str) -> dict[str, Any]:
    purpose, place = _PURPOSES_AND_PLACES[kind]
    message = {
        "name": PAYLOADS[kind],
        "payload": {"type": "string", "format": "binary"},
        "x-envelope": _proto_type("Envelope"),
        "x-payload": _proto_type(PAYLOADS[kind]),
    }
    return {
        "address": address_of(kind),
        "description": purpose,
        "parameters": {
            "site": {"description": "The site's name in the keystore.", "default": "main"},
            "place": {"description": place},
            "sender": {"description": "The common name in the sender's certificate."},
        },
        "messages": {kind: message},
    }


def _proto_type(name: str) -> dict[str, str]:
    descriptor = codec.descriptor_of(name)
    return {"file": descriptor.file.name, "type": descriptor.full_name}

"""Which message travels under which kind of subject."""

from functools import cache

from schemas import codec
from schemas.codec import Message as Message

PAYLOAD_TYPES = {
    "mcm": "Mcm",
    "cam": "Cam",
    "cpm": "Cpm",
    "denm": "Denm",
    "cmd": "Command",
    "reply": "Reply",
    "status": "Status",
    "jobreq": "JobRequest",
    "job": "JobTraffic",
}
"""By kind, the protobuf message that an envelope carries."""


@cache
def kind_of(message_type: type) -> str:
    name = message_type.__name__
    for kind, payload_type in PAYLOAD_TYPES.items():
        if payload_type == name:
            return kind
    for kind, payload_type in PAYLOAD_TYPES.items():
        if name in codec.union_cases(codec.descriptor_of(payload_type)):
            return kind
    raise TypeError(f"{name} is not sent by itself")


def encode_payload(message: Message) -> tuple[str, bytes]:
    """The message's kind, and its bytes."""
    kind = kind_of(type(message))
    return kind, codec.encode(message, PAYLOAD_TYPES[kind])


def decode_payload(kind: str, data: bytes) -> Message:
    if kind not in PAYLOAD_TYPES:
        raise codec.MalformedError(f"unknown kind {kind!r}")
    message: Message = codec.decode(PAYLOAD_TYPES[kind], data)
    return message

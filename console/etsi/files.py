"""Messages in files: ETSI's as hexadecimal or binary, and ours in protobuf's JSON form."""

import re
from pathlib import Path
from typing import Any

from google.protobuf import json_format, message_factory

from console.etsi import uper
from console.etsi.convert import Decoded
from schemas import codec, wire
from schemas.documents import decode_text, parse_tree, read_bytes, read_text, validate
from schemas.errors import InputError
from schemas.messages.cam import Cam
from schemas.messages.denm import Denm
from schemas.site import Origin

MAX_FILE_BYTES = 2**18


def read_uper(path: Path) -> bytes:
    data = read_bytes(path, MAX_FILE_BYTES)
    # Binary starts with its protocol version, a byte that no text starts with.
    if data and 0 < data[0] < ord("\t"):
        return data
    try:
        text = decode_text(data, path)
    except InputError:
        return data
    digits = re.sub(r"(?i)\b0x|\\x|[\s:,\"'-]", "", text)
    if not digits:
        raise InputError(f"{path}: the file is empty")
    if stray := re.search(r"[^0-9a-fA-F]", digits):
        raise InputError(f"{path}: neither UPER nor hexadecimal: it holds {stray[0]!r}")
    if len(digits) % 2:
        raise InputError(f"{path}: an odd number of hexadecimal digits ({len(digits)})")
    return bytes.fromhex(digits)


def as_json(decoded: Decoded) -> dict[str, Any]:
    kind, data = wire.encode_payload(decoded.message)
    fields = json_format.MessageToDict(
        _proto_class(kind).FromString(data),
        always_print_fields_with_no_presence=True,
        preserving_proto_field_name=True,
    )
    places = {"origin": decoded.origin, "position": decoded.position}
    return {"kind": kind, **fields, **{key: place and place.model_dump() for key, place in places.items()}}


def read_json(path: Path) -> tuple[Cam | Denm, Origin | None]:
    """What `as_json` writes, or as much of it as is not zero."""
    tree = parse_tree(read_text(path, MAX_FILE_BYTES), path)
    if not isinstance(tree, dict) or tree.get("kind") not in tuple(uper.MESSAGE_IDS):
        raise InputError(f'{path}: expected an object whose "kind" is "cam" or "denm"')
    fields = {key: value for key, value in tree.items() if key not in ("kind", "origin", "position")}
    try:
        proto = json_format.ParseDict(fields, _proto_class(tree["kind"])())
    except json_format.ParseError as error:
        raise InputError(f"{path}: {' '.join(str(error).split())}") from None
    message = codec.decode(wire.PAYLOAD_TYPES[tree["kind"]], proto.SerializeToString())
    return message, validate(Origin, tree["origin"], path) if tree.get("origin") else None


def _proto_class(kind: str) -> Any:
    return message_factory.GetMessageClass(codec.descriptor_of(wire.PAYLOAD_TYPES[kind]))

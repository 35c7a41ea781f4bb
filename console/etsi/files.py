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
from schemas.spelling import fold, quoted, suggestion

MAX_FILE_BYTES = 2**18
_BESIDE_THE_FIELDS = ("kind", "origin", "position")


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
    given = {fold(str(key)): value for key, value in tree.items()} if isinstance(tree, dict) else {}
    kind, origin = fold(str(given.get("kind"))), given.get("origin")
    if not isinstance(tree, dict) or kind not in uper.MESSAGE_IDS:
        raise InputError(f'{path}: expected an object whose "kind" is "cam" or "denm"')
    fields = {key: value for key, value in tree.items() if fold(str(key)) not in _BESIDE_THE_FIELDS}
    proto = _proto_class(kind)()
    try:
        json_format.ParseDict(_respelt(fields, proto.DESCRIPTOR), proto)
    except (json_format.ParseError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: {' '.join(str(error).split())}") from None
    message = codec.decode(wire.PAYLOAD_TYPES[kind], proto.SerializeToString())
    return message, validate(Origin, origin, path) if origin else None


def _respelt(value: Any, descriptor: Any) -> Any:
    """With the keys as the message spells them."""
    if isinstance(value, list):
        return [_respelt(item, descriptor) for item in value]
    if descriptor is None or not isinstance(value, dict):
        return value
    fields, respelt = {fold(field.name): field for field in descriptor.fields}, {}
    for key, item in value.items():
        if (field := fields.get(fold(str(key)))) is None:
            raise ValueError(f"unknown key {quoted(key)}{suggestion(str(key), descriptor.fields_by_name)}")
        if field.name in respelt:
            raise ValueError(f"{field.name} is given twice")
        respelt[field.name] = _respelt(item, field.message_type)
    return respelt


def _proto_class(kind: str) -> Any:
    return message_factory.GetMessageClass(codec.descriptor_of(wire.PAYLOAD_TYPES[kind]))

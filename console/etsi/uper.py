"""Between UPER bytes and ASN.1 values, which are nested dictionaries under ETSI's own names."""

import importlib
from functools import cache
from typing import Any

from schemas.codec import MalformedError
from schemas.errors import InputError

Value = dict[str, Any]

MAX_BYTES = 8192
"""Several times what fits in a radio frame."""
HEADER_BYTES = 6
MESSAGE_IDS = {"denm": 1, "cam": 2}
WRITTEN_VERSION = 2
_MODULES = {(1, "cam"): "ITS", (1, "denm"): "ITS", (2, "cam"): "ITS_CAM_2", (2, "denm"): "ITS_DENM_3"}
"""By protocol version and kind, where pycrate keeps the definition."""


def unpack(data: bytes) -> tuple[str, Value]:
    """The message's kind, and its value. Extensions from later editions are skipped."""
    if not HEADER_BYTES < len(data) <= MAX_BYTES:
        raise MalformedError(f"{len(data):,} bytes; a message has {HEADER_BYTES + 1} to {MAX_BYTES:,}")
    version, message_id = data[:2]
    kind = next((kind for kind, number in MESSAGE_IDS.items() if number == message_id), None)
    if kind is None:
        raise MalformedError(
            f"message id {message_id} is neither a DENM (1) nor a CAM (2); "
            "if this is a whole frame, take off its GeoNetworking and BTP headers"
        )
    if (version, kind) not in _MODULES:
        raise MalformedError(f"protocol version {version} is not supported; 1 and 2 are")
    definition = _definition(version, kind)
    from pycrate_core.charpy import Charpy, CharpyErr

    bits = Charpy(data)
    try:
        definition.from_uper(bits)
    except CharpyErr:
        raise MalformedError(f"the {kind.upper()} is cut short") from None
    except Exception as error:  # On damaged input pycrate raises Python's own errors as well as its own.
        raise MalformedError(f"not a valid {kind.upper()}: {error}") from None
    if rest := bits.len_byte():
        raise MalformedError(f"{rest} more bytes follow the {kind.upper()}; give one message at a time")
    return kind, definition.get_val()


def pack(kind: str, station_id: int, body: Value) -> bytes:
    definition = _definition(WRITTEN_VERSION, kind)
    from pycrate_asn1rt.err import ASN1Err

    header = {"protocolVersion": WRITTEN_VERSION, "messageID": MESSAGE_IDS[kind], "stationID": station_id}
    try:
        return bytes(definition.to_uper({"header": header, kind: body}))
    except ASN1Err as error:
        raise MalformedError(f"does not fit an ETSI {kind.upper()}: {error}") from None


@cache
def _definition(version: int, kind: str) -> Any:
    try:
        from pycrate_asn1rt.asnobj import ASN1Obj
    except ImportError:
        raise InputError("ETSI's encoding needs the extra etsi: pip install pycrate") from None
    ASN1Obj._SILENT = True  # It would print its remarks on standard output.
    module = importlib.import_module(f"pycrate_asn1dir.{_MODULES[version, kind]}")
    return getattr(getattr(module, f"{kind.upper()}_PDU_Descriptions"), kind.upper())

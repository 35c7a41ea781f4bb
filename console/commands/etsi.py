"""Convert CAMs and DENMs from and to ETSI's UPER.

Positions go through the geographic origin of --site, or --origin. With neither, decode takes the
message's own position for the origin, and encode takes the origin that decode printed.

  giveway etsi decode cam.hex --json > cam.json
  giveway etsi encode cam.json
"""

import argparse
import json
import sys
from datetime import UTC, datetime
from pathlib import Path

import yaml

from console.etsi import from_uper, to_uper
from console.etsi.files import as_json, read_json, read_uper
from console.options import action_adder, add_json, allow_negative_values
from schemas.codec import MalformedError
from schemas.documents import validate
from schemas.errors import InputError
from schemas.maps.load import load_site
from schemas.site import Origin


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = action_adder(parser)
    decode = add("decode", run, "print a UPER message, in hexadecimal or binary, as our own")
    encode = add("encode", run, "print one of our messages, in JSON, as UPER")
    for action in decode, encode:
        allow_negative_values(action)
        action.add_argument("file", type=Path, metavar="FILE", help="one CAM or DENM")
        where = action.add_mutually_exclusive_group().add_argument
        where("--site", metavar="SITE", help="a site that has an origin")
        where("--origin", metavar="LAT,LON", help="where (0, 0) lies, in degrees")
    decode.add_argument(
        "--received",
        metavar="TIME",
        help="when it arrived, in ISO 8601; a CAM has only the last 65 s of its time",
    )
    add_json(decode)
    encode.add_argument("--binary", action="store_true", help="print bytes, not hexadecimal")


def run(arguments: argparse.Namespace) -> int:
    try:
        (_decode if arguments.word == "decode" else _encode)(arguments)
    except MalformedError as error:
        raise InputError(f"{arguments.file}: {error}") from None
    return 0


def _decode(arguments: argparse.Namespace) -> None:
    fields = as_json(
        from_uper(read_uper(arguments.file), _origin(arguments), _received_s(arguments.received))
    )
    print(json.dumps(fields) if arguments.json else yaml.safe_dump(fields, sort_keys=False).rstrip())


def _encode(arguments: argparse.Namespace) -> None:
    message, own_origin = read_json(arguments.file)
    origin = _origin(arguments) or own_origin
    if origin is None:
        raise InputError(f"{arguments.file}: ETSI needs a place on the Earth; give --site or --origin")
    data = to_uper(message, origin)
    if arguments.binary:
        sys.stdout.buffer.write(data)
    else:
        print(data.hex())


def _origin(arguments: argparse.Namespace) -> Origin | None:
    if arguments.site is not None:
        origin = load_site(arguments.site).origin
        if origin is None:
            raise InputError(f"{arguments.site}: the site has no origin; add one to it, or give --origin")
        return origin
    if arguments.origin is None:
        return None
    try:
        latitude_deg, longitude_deg = map(float, arguments.origin.split(","))
    except ValueError:
        raise InputError(f"--origin {arguments.origin}: expected degrees such as 53.56,9.98") from None
    return validate(Origin, {"latitude_deg": latitude_deg, "longitude_deg": longitude_deg}, "--origin")


def _received_s(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"--received {text}: expected a time such as 2025-06-01T12:00:00Z") from None
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()

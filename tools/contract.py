"""Record today's schemas as the baseline that later ones must not break, with a sample of each new message.

Usage: python tools/contract.py [--check | --force]
"""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from google.protobuf import message_factory

from console.contract.outline import breaking_changes, outline
from console.contract.protos import descriptors

SAMPLES = Path(__file__).resolve().parent.parent / "tests/compatibility/samples"
BASELINE = SAMPLES / "contract.json"
MESSAGES = SAMPLES / "messages.jsonl"


def filled(descriptor: Any, case: Any = None) -> dict[str, Any]:
    """A value in every field, each different, so that a swap shows. Of a oneof: `case`, or the first."""
    return {
        field.name: [_value(field)] if field.is_repeated else _value(field)
        for field in descriptor.fields
        if not (oneof := field.containing_oneof)
        or field == (case if case in oneof.fields else oneof.fields[0])
    }


def _value(field: Any) -> Any:
    if field.message_type:
        return filled(field.message_type)
    if field.enum_type:
        return field.enum_type.values[-1].number
    if field.type in (field.TYPE_SINT32, field.TYPE_SINT64):
        return -field.number
    if field.type in (field.TYPE_STRING, field.TYPE_BYTES):
        return field.name if field.type == field.TYPE_STRING else field.name.encode()
    numbers = {
        field.TYPE_BOOL: True,
        field.TYPE_DOUBLE: field.number + 0.5,
        field.TYPE_FLOAT: field.number + 0.25,
    }
    return numbers.get(field.type, field.number)


def samples() -> Iterator[str]:
    for file in descriptors():
        for descriptor in file.message_types_by_name.values():
            cases = [field for oneof in descriptor.oneofs if len(oneof.fields) > 1 for field in oneof.fields]
            for fields in (filled(descriptor, case) for case in cases or [None]):
                data = message_factory.GetMessageClass(descriptor)(**fields).SerializeToString()
                sample = {"type": descriptor.name, "hex": data.hex(), "fields": fields}
                yield json.dumps(sample, default=bytes.decode)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--check", action="store_true", help="only fail on a breaking change")
    mode("--force", action="store_true", help="accept breaking changes, and make every sample anew")
    arguments = parser.parse_args()
    kept = []
    if not arguments.force:
        if changes := breaking_changes(json.loads(BASELINE.read_text()), outline()):
            sys.exit("\n  ".join(["breaking changes:", *changes]))
        kept = MESSAGES.read_text().splitlines()
    if not arguments.check:
        BASELINE.write_text(json.dumps(outline(), indent=1) + "\n")
        MESSAGES.write_text("".join(f"{line}\n" for line in dict.fromkeys([*kept, *samples()])))


if __name__ == "__main__":
    main()

"""Make schemas/proto/*_pb2.py and schemas/messages/*.py from the .proto files.

Usage: python tools/generate.py [--check] [NAME ...]

The core works on immutable named tuples, which are several times quicker to read than protobuf objects and
safe to share between simulated agents. A message that is nothing but a oneof becomes a union of its cases.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from google.protobuf.descriptor_pb2 import (
    DescriptorProto,
    EnumDescriptorProto,
    FieldDescriptorProto,
    FileDescriptorProto,
    FileDescriptorSet,
)
from grpc_tools import protoc

ROOT = Path(__file__).resolve().parent.parent
SCALARS = {
    FieldDescriptorProto.TYPE_DOUBLE: ("float", "0.0"),
    FieldDescriptorProto.TYPE_FLOAT: ("float", "0.0"),
    FieldDescriptorProto.TYPE_BOOL: ("bool", "False"),
    FieldDescriptorProto.TYPE_STRING: ("str", '""'),
    FieldDescriptorProto.TYPE_BYTES: ("bytes", 'b""'),
}


def type_name(field: FieldDescriptorProto) -> str:
    return field.type_name.rpartition(".")[2]


def field_line(field: FieldDescriptorProto) -> str:
    annotation, default = SCALARS.get(field.type, ("int", "0"))
    if field.type_name:
        annotation, default = type_name(field), f"{type_name(field)}(0)"
    if field.label == field.LABEL_REPEATED:
        annotation, default = f"tuple[{annotation}, ...]", "()"
    elif field.type == field.TYPE_MESSAGE or field.HasField("oneof_index"):
        annotation, default = f"{annotation} | None", "None"
    return f"    {field.name}: {annotation} = {default}"


def is_union(message: DescriptorProto) -> bool:
    cases = [field for field in message.field if field.HasField("oneof_index") and not field.proto3_optional]
    return bool(cases) and len(cases) == len(message.field)


def enum_source(enum: EnumDescriptorProto) -> str:
    prefix = "".join(f"_{c}" if c.isupper() else c for c in enum.name).lstrip("_").upper() + "_"
    members = [f"    {value.name.removeprefix(prefix)} = {value.number}" for value in enum.value]
    return "\n".join([f"class {enum.name}(IntEnum):", *members])


def message_source(message: DescriptorProto) -> str:
    if is_union(message):
        return f"{message.name} = " + " | ".join(type_name(field) for field in message.field)
    fields = [field_line(field) for field in message.field] or ["    pass"]
    return "\n".join([f"class {message.name}(NamedTuple):", *fields])


def module_source(file: FileDescriptorProto, homes: dict[str, str]) -> str:
    used = {type_name(field) for message in file.message_type for field in message.field if field.type_name}
    imports = [
        f"from schemas.messages.{homes[name]} import {name}"
        for name in sorted(used)
        if homes[name] != Path(file.name).stem
    ]
    head = [
        f'"""Generated from {file.name}, which describes each field. Do not edit."""\n',
        "from __future__ import annotations\n",
        *(["from enum import IntEnum"] if file.enum_type else []),
        "from typing import NamedTuple\n",
        *imports,
    ]
    blocks = [enum_source(enum) for enum in file.enum_type]
    blocks += [message_source(message) for message in sorted(file.message_type, key=is_union)]
    return "\n\n\n".join(["\n".join(head).rstrip(), *blocks]) + "\n"


def generate(names: list[str]) -> dict[Path, str]:
    sources = [f"schemas/proto/{name}.proto" for name in names]
    with tempfile.TemporaryDirectory() as folder:
        descriptors = Path(folder, "descriptors")
        options = [f"-I{ROOT}", f"--python_out={folder}", f"-o{descriptors}", "--include_imports"]
        if protoc.main(["protoc", *options, *(str(ROOT / source) for source in sources)]):
            sys.exit("protoc failed")
        files = FileDescriptorSet.FromString(descriptors.read_bytes()).file
        made = {ROOT / path.relative_to(folder): path.read_text() for path in Path(folder).rglob("*.py")}
    homes = {t.name: Path(file.name).stem for file in files for t in [*file.message_type, *file.enum_type]}
    for file in files:
        if file.name in sources:
            made[ROOT / f"schemas/messages/{Path(file.name).stem}.py"] = module_source(file, homes)
    return made


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only these .proto files, without folder or suffix")
    parser.add_argument("--check", action="store_true", help="fail if the generated code is stale")
    arguments = parser.parse_args()
    made = generate(arguments.names or sorted(path.stem for path in ROOT.glob("schemas/proto/*.proto")))
    stale = [path for path, text in made.items() if not path.exists() or path.read_text() != text]
    if arguments.check and stale:
        sys.exit("stale; run tools/generate.py: " + ", ".join(str(path.relative_to(ROOT)) for path in stale))
    for path in stale:
        path.write_text(made[path])


if __name__ == "__main__":
    main()

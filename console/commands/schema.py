"""Write the schemas that other fleets and tools build on.

  giveway schema export contract/

writes schemas/proto/*.proto, asyncapi.json, and JSON Schemas of the site, an agent's configuration and a
list of jobs. It replaces an earlier export, and touches nothing else in the folder.
"""

import argparse
import json
from pathlib import Path

from console.contract.asyncapi import asyncapi
from console.contract.json_schemas import json_schemas
from console.contract.protos import sources
from console.options import action_adder, add_json
from schemas.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    export = action_adder(parser)("export", _export, "write .proto files, JSON Schemas and AsyncAPI")
    text = "where to write them; default: %(default)s"
    export.add_argument(
        "folder", nargs="?", type=Path, default=Path("giveway-schemas"), metavar="DIR", help=text
    )
    add_json(export, "list the files as JSON")


def _export(arguments: argparse.Namespace) -> int:
    folder: Path = arguments.folder
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    documents = {f"{name}.schema.json": schema for name, schema in json_schemas().items()}
    documents["asyncapi.json"] = asyncapi()
    texts = sources() | {name: json.dumps(tree, indent=2) + "\n" for name, tree in documents.items()}
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    print(json.dumps({"files": list(texts)}) if arguments.json else f"wrote {len(texts)} files to {folder}")
    return 0

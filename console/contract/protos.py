"""The .proto files, under the paths by which they import each other."""

import importlib
from importlib.resources import files
from typing import Any

FOLDER = "schemas/proto"


def sources() -> dict[str, str]:
    found = sorted(files("schemas.proto").iterdir(), key=lambda file: file.name)
    return {
        f"{FOLDER}/{file.name}": file.read_text("utf-8") for file in found if file.name.endswith(".proto")
    }


def descriptors() -> list[Any]:
    modules = [path.removesuffix(".proto").replace("/", ".") + "_pb2" for path in sources()]
    return [importlib.import_module(module).DESCRIPTOR for module in modules]

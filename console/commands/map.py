"""Keep maps and their layers in an observer, and choose the one that the fleet drives on.

giveway map add hall-b plant.xml
giveway map add-layer hall-b zones zones.geojson
giveway map activate hall-b
giveway map export hall-b --geojson > hall-b.geojson
"""

import argparse
import json
from operator import itemgetter
from pathlib import Path

from console.observer import printing
from console.observer.client import Client
from console.observer.printing import Columns, moment, plain
from console.options import add_site
from schemas.documents import read_bytes
from schemas.maps.built_in import BUILT_IN
from schemas.maps.load import MAX_SITE_BYTES
from schemas.maps.native import dump_site

_COLUMNS: Columns = {
    **{
        key: itemgetter(key) for key in ("name", "active", "revision", "nodes", "lanes", "stations", "layers")
    },
    "stored": lambda each: moment(each["stored_s"]),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = printing.action_adder(parser)
    add("list", _list, "list the stored maps")
    named = {
        word: add(word, function, text)
        for word, function, text in (
            ("show", _show, "show one map"),
            ("add", _add, "store a site under a name, in place of any of that name"),
            ("activate", _activate, "sign a map as the next revision, and send it to the fleet"),
            ("export", _export, "print a map as a site file or as GeoJSON, or one of its layers"),
            ("delete", _delete, "delete a map with its layers"),
            ("add-layer", _add_layer, "draw a GeoJSON file over a map"),
            ("delete-layer", _delete_layer, "delete one of a map's layers"),
        )
    }
    for word, action in named.items():
        action.add_argument("name", metavar="MAP", help="the map's name in the observer")
        if word.endswith("layer"):
            action.add_argument("layer", metavar="LAYER", help="the layer's name")
    add_site(named["add"])
    named["add-layer"].add_argument("file", metavar="FILE", type=Path, help="GeoJSON, in metres or degrees")
    named["activate"].add_argument(
        "--force", action="store_true", help="even if a vehicle stands off its lanes"
    )
    form = named["export"].add_mutually_exclusive_group()
    form.add_argument("--geojson", action="store_true", help="print GeoJSON in place of a site file")
    form.add_argument("--layer", metavar="LAYER", help="print this layer alone")


def _list(arguments: argparse.Namespace) -> int:
    return printing.show_table(arguments, Client(arguments).read("maps"), _COLUMNS, "no maps")


def _show(arguments: argparse.Namespace) -> int:
    return printing.show_record(arguments, Client(arguments).read("maps", arguments.name), _COLUMNS)


def _add(arguments: argparse.Namespace) -> int:
    site = arguments.site
    content = dump_site(BUILT_IN[site]()).encode() if site in BUILT_IN else read_bytes(site, MAX_SITE_BYTES)
    stored = Client(arguments).write(
        "PUT", "maps", arguments.name, content=content, level=arguments.level, file=site
    )
    lines = ["stored {name}: nodes {nodes}, lanes {lanes}, stations {stations}".format_map(stored)]
    return printing.show(
        arguments, stored, lines + [f"warning: {plain(text)}" for text in stored["warnings"]]
    )


def _activate(arguments: argparse.Namespace) -> int:
    active = Client(arguments).write("POST", "maps", arguments.name, "activate", force=arguments.force)
    return printing.show(arguments, active, ["{name} is active, as revision {revision}".format_map(active)])


def _export(arguments: argparse.Namespace) -> int:
    part = ["layers", arguments.layer] if arguments.layer else ["geojson" if arguments.geojson else "site"]
    print(json.dumps(Client(arguments).read("maps", arguments.name, *part)))
    return 0


def _delete(arguments: argparse.Namespace) -> int:
    remaining = Client(arguments).write("DELETE", "maps", arguments.name)
    return printing.show(arguments, remaining, [f"deleted {arguments.name}"])


def _add_layer(arguments: argparse.Namespace) -> int:
    content, path = (
        read_bytes(arguments.file, MAX_SITE_BYTES),
        ("maps", arguments.name, "layers", arguments.layer),
    )
    changed = Client(arguments).write("PUT", *path, content=content, file=arguments.file)
    return printing.show(arguments, changed, [f"stored the layer {arguments.layer}"])


def _delete_layer(arguments: argparse.Namespace) -> int:
    changed = Client(arguments).write("DELETE", "maps", arguments.name, "layers", arguments.layer)
    return printing.show(arguments, changed, [f"deleted the layer {arguments.layer}"])

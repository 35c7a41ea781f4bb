"""Check a site, or convert it to another format.

SITE is a built-in name (warehouse, four-loops) or a file, recognised by its content: Giveway's own YAML or
JSON, an openTCS plant model, VDMA LIF, an Open-RMF building or navigation graph, OpenStreetMap XML, GeoJSON
or a benchmark grid map.

  giveway site check plant.xml --vehicles 8
  giveway site convert plant.xml plant.yaml --tags tags.csv
"""

import argparse
import json
import os
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from console.options import action_adder, add_json, add_site
from schemas.errors import InputError
from schemas.maps.check import check_site
from schemas.maps.export import lost_in_lif, site_to_geojson, site_to_lif
from schemas.maps.load import read_site
from schemas.maps.native import dump_json, dump_site, dump_site_yaml
from schemas.maps.tags import read_tags
from schemas.site import Site

_WRITERS: dict[str, Callable[[Site], str]] = {
    "yaml": dump_site_yaml,
    "json": dump_site,
    "geojson": lambda site: dump_json(site_to_geojson(site)),
    "lif": lambda site: json.dumps(site_to_lif(site, datetime.now(UTC)), ensure_ascii=False, indent=1) + "\n",
}
_ENDINGS = {".lif.json": "lif", ".geo.json": "geojson", ".yml": "yaml"} | {f".{to}": to for to in _WRITERS}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = action_adder(parser)
    check = add("check", _check, "count a site's parts and warn of its faults")
    convert = add("convert", _convert, "write a site as Giveway's YAML or JSON, GeoJSON or LIF")
    add_site(check)
    add_site(convert)
    check.add_argument(
        "--vehicles", type=int, metavar="N", help="also warn if the site cannot carry N vehicles"
    )
    add_json(check)
    convert.add_argument("out", metavar="OUT", type=Path, help="ends in .yaml, .json, .geojson or .lif")
    convert.add_argument(
        "--tags", metavar="CSV", help="a table (uid, x, y in metres) that replaces the site's tags"
    )
    convert.add_argument("--to", choices=_WRITERS, help="the format, whatever OUT's name ends in")
    convert.add_argument("--force", action="store_true", help="replace OUT if it exists")


def _check(arguments: argparse.Namespace) -> None:
    if arguments.vehicles is not None and not 1 <= arguments.vehicles <= 100_000:
        raise InputError(f"--vehicles must be from 1 to 100,000, not {arguments.vehicles}")
    site, warnings = read_site(arguments.site, arguments.level)
    warnings += check_site(site, arguments.vehicles)
    counts = {
        "nodes": len(site.nodes),
        "edges": sum(2 if lane.two_way else 1 for lane in site.lanes),
        "stations": len(site.stations),
    }
    if arguments.json:
        print(json.dumps({**counts, "warnings": warnings}))
        return
    print(f"{arguments.site}: {', '.join(f'{what} {count}' for what, count in counts.items())}")
    print("\n".join(f"warning: {warning}" for warning in warnings) or "no warnings")


def _convert(arguments: argparse.Namespace) -> None:
    out: Path = arguments.out
    to = arguments.to or next((to for end, to in _ENDINGS.items() if out.name.lower().endswith(end)), None)
    if to is None:
        raise InputError(f"{out}: end the name in .yaml, .json, .geojson or .lif, or give --to")
    site, warnings = read_site(arguments.site, arguments.level)
    if arguments.tags:
        site = site.model_copy(update={"tags": read_tags(arguments.tags)})
    if to == "lif" and (lost := lost_in_lif(site)):
        warnings.append(f"LIF has no place for {', '.join(lost)}")
    if out.exists() and not arguments.force:
        raise InputError(f"{out}: already exists; --force replaces it")
    _write_whole(out, _WRITERS[to](site))
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"wrote {out}")


def _write_whole(path: Path, text: str) -> None:
    """A failure leaves the old file as it was."""
    partial = path.parent / f".{path.name}.{os.getpid()}"
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"{path}: {error.strerror}") from None

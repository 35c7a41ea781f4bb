"""Turn a site and a list of vehicles into a ready folder for each host, and start the fleet.

  giveway deploy example > fleet.yaml
  giveway deploy make warehouse fleet.yaml out     then, on each host, run install.sh from out/hosts/HOST
  giveway deploy found out                         once, when every host is up

Run make again after any change. Keys are kept, and a host's folder is always safe to install again.
"""

import argparse
import asyncio
import sys
from pathlib import Path

from console.numbers import between


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    actions.add_parser("example", help="print a fleet file to start from").set_defaults(action=_example)
    make = actions.add_parser("make", help="write the keystore and the hosts' folders, or update them")
    make.add_argument("site", metavar="SITE", help="a built-in name or a file")
    make.add_argument("fleet", metavar="FLEET", type=Path, help="the hosts and vehicles, in YAML or JSON")
    make.add_argument("out", metavar="OUT", type=Path, help="a new folder, or this fleet's earlier one")
    make.add_argument("--level", metavar="L", help="the level of an Open-RMF or LIF file")
    make.set_defaults(action=_make)
    found = actions.add_parser("found", help="give a new fleet its first witnesses")
    found.add_argument("out", metavar="OUT", type=Path, help="the folder that make wrote")
    found.add_argument(
        "--without", metavar="NAME", action="append", default=[], help="an agent that has never been started"
    )
    found.add_argument(
        "--timeout",
        metavar="S",
        type=between(0.1, 86400),
        default=60.0,
        help="to hear every agent; default: 60",
    )
    found.set_defaults(action=_found)


def run(arguments: argparse.Namespace) -> int:
    arguments.action(arguments)
    return 0


def _example(_: argparse.Namespace) -> None:
    from console.deployment.host_folders import FILES

    print((FILES / "fleet.yaml").read_text("utf-8"), end="")


def _make(arguments: argparse.Namespace) -> None:
    from console.deployment.fleet_file import load_fleet
    from console.deployment.layout import Layout
    from console.deployment.make import make
    from schemas.maps.load import load_site

    site, fleet = load_site(arguments.site, arguments.level), load_fleet(arguments.fleet)
    layout = Layout(arguments.out)
    for warning in make(site, fleet, arguments.fleet, layout):
        print(f"giveway: warning: {warning}", file=sys.stderr)
    for host in fleet.hosts:
        services = (layout.hosts / host / "services").read_text("utf-8").split()
        print(f"{layout.hosts / host}: {' '.join(services)}")
    print("Copy each folder to its host, and run its install.sh there as root.")
    if not layout.founded.exists():
        print(f"With every vehicle at its start and every host up, run: giveway deploy found {layout.folder}")


def _found(arguments: argparse.Namespace) -> None:
    from console.deployment.founding import found
    from console.deployment.layout import Layout

    is_new = asyncio.run(found(Layout(arguments.out), arguments.without, arguments.timeout))
    print("The fleet has its witnesses." if is_new else "The fleet was founded before; nothing to do.")

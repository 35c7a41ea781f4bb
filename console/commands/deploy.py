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
from console.options import action_adder, add_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = action_adder(parser)
    add("example", _example, "print a fleet file to start from")
    make = add("make", _make, "write the keystore and the hosts' folders, or update them")
    add_site(make)
    make.add_argument("fleet", metavar="FLEET", type=Path, help="the hosts and vehicles, in YAML or JSON")
    make.add_argument("out", metavar="OUT", type=Path, help="a new folder, or this fleet's earlier one")
    found = add("found", _found, "give a new fleet its first witnesses")
    found.add_argument("out", metavar="OUT", type=Path, help="the folder that make wrote")
    without = "do not wait for this agent, which has never been started; repeatable"
    found.add_argument("--without", metavar="NAME", action="append", default=[], help=without)
    timeout = "how many seconds to wait until every agent is heard; default: 60"
    found.add_argument("--timeout", metavar="S", type=between(0.1, 86400), default=60.0, help=timeout)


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

"""See how the whole fleet is doing, stop it, or let it drive on.

It talks to an observer. With --keystore, a command is signed here and goes straight to the bus.
Stopping is a request over the network, and no emergency stop.
"""

import argparse
import asyncio
from collections import Counter

from console.observer import printing
from console.observer.client import Client
from console.observer.printing import Columns, Record
from console.operator_options import add_bus_arguments, operator_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = printing.action_adder(parser)
    add("status", _status, "show vehicles by state, witnesses and alerts")
    add_bus_arguments(add("stop", _command, "pause every vehicle"))
    add_bus_arguments(add("resume", _command, "resume every vehicle that does not await a reset"))


def _status(arguments: argparse.Namespace) -> int:
    columns: Columns = {
        "map": "{map}, revision {site_revision}".format_map,
        "bus": lambda live: (
            "connected" if live["bus_connected"] else "NOT CONNECTED, so what follows is stale"
        ),
        "vehicles": _states,
        "jobs done": lambda live: live["jobs_done"],
        "witnesses": lambda live: "; ".join(map(_panel, live["panels"])),
        "alerts": lambda live: [
            f"{n} {kind}" for kind, n in Counter(a["kind"] for a in live["alerts"]).items()
        ],
    }
    return printing.show_record(arguments, Client(arguments).read("live"), columns)


def _states(live: Record) -> list[str]:
    states = Counter(vehicle["state"] if vehicle["in_contact"] else "silent" for vehicle in live["vehicles"])
    return [f"{count} {state}" for state, count in states.most_common()]


def _panel(panel: Record) -> str:
    names = [name if name in panel["in_contact"] else f"{name} (silent)" for name in panel["witnesses"]]
    return f"{panel['district']}, epoch {panel['epoch']}: {', '.join(names)}"


def _command(arguments: argparse.Namespace) -> int:
    if arguments.keystore:
        return printing.show_answers(arguments, asyncio.run(_on_the_bus(arguments)))
    return printing.show_answers(arguments, Client(arguments).write("POST", "fleet", arguments.word))


async def _on_the_bus(arguments: argparse.Namespace) -> Record:
    from console.operator_actions import FLEET_ACTIONS, command_fleet

    async with operator_from(arguments) as operator:
        return (await command_fleet(operator, FLEET_ACTIONS[arguments.word]))._asdict()

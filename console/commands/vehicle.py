"""List vehicles, see why one waits, command it, or remove a dead one.

It talks to an observer. With --keystore, a command is signed here and goes straight to the bus.

  giveway vehicle list
  giveway vehicle go-to v1 "Dock 2"
  giveway vehicle remove v3 --keystore keys/enclaves/desk --nats nats://10.0.0.2:4222
"""

import argparse
import asyncio
import sys
from operator import itemgetter

from console.observer import printing
from console.observer.client import Client
from console.observer.printing import Columns, Record, moment
from console.operator_options import add_bus_arguments, operator_from
from schemas.errors import InputError

_COMMANDS = {
    "go-to": "send a vehicle to a station or a node",
    "pause": "make a vehicle stand still, keeping its trip",
    "resume": "let a paused vehicle drive on",
    "end-trip": "give up a vehicle's trip at the next safe place",
    "stop": "make a vehicle stand still until it is reset, across restarts too",
    "reset": "undo stop, or the stop that follows an impact",
    "remove": "vouch that a dead vehicle is off the floor, so that others may drive there",
}
_BRIEF: Columns = {
    "name": itemgetter("name"),
    "state": lambda vehicle: vehicle["state"] if vehicle["in_contact"] else "silent",
    "position": lambda vehicle: "{x:.2f}, {y:.2f}".format_map(vehicle) if vehicle["located"] else "",
    "goal": itemgetter("goal"),
    "jobs": itemgetter("jobs_done"),
    "waits for": itemgetter("waiting_for"),
    "why": itemgetter("reason"),
}
_FULL: Columns = {
    **_BRIEF,
    "waited": "{waiting_s:g} s".format_map,
    "job": itemgetter("job_id"),
    "label": itemgetter("label"),
    "type": itemgetter("type"),
    "size": "{length_m:g} x {width_m:g} m".format_map,
    "speed": "{speed_m_s:g} of {max_speed_m_s:g} m/s".format_map,
    "battery": lambda vehicle: "" if vehicle["battery"] is None else f"{vehicle['battery']:.0%}",
    "loaded": itemgetter("loaded"),
    "virtual": itemgetter("virtual"),
    "first seen": lambda vehicle: moment(vehicle["first_seen_s"]),
    "last seen": lambda vehicle: moment(vehicle["last_seen_s"]),
}
_CHANGES: Columns = {
    "id": itemgetter("id"),
    "time": lambda change: moment(change["time_s"]),
    "state": itemgetter("state"),
    "why": itemgetter("reason"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = printing.action_adder(parser)
    add("list", _list, "list every vehicle and roadside host")
    named = {
        "show": add("show", _show, "show one vehicle"),
        "log": add("log", _log, "list its changes of state"),
    }
    named |= {word: add(word, _command, text) for word, text in _COMMANDS.items()}
    for word, action in named.items():
        action.add_argument("name", metavar="NAME", help="the vehicle")
        if word in _COMMANDS:
            add_bus_arguments(action)
    printing.add_paging_arguments(named["log"])
    named["go-to"].add_argument("goal", metavar="GOAL", help="a station's name, or a node's id")
    named["go-to"].add_argument(
        "--priority",
        type=int,
        choices=range(10),
        default=0,
        metavar="0-9",
        help="the higher goes first; default: 0",
    )
    named["remove"].add_argument("--yes", action="store_true", help="it is off the floor: do not ask")


def _list(arguments: argparse.Namespace) -> int:
    return printing.show_table(
        arguments, Client(arguments).read("vehicles"), _BRIEF, "no vehicle has reported"
    )


def _show(arguments: argparse.Namespace) -> int:
    return printing.show_record(arguments, Client(arguments).read("vehicles", arguments.name), _FULL)


def _log(arguments: argparse.Namespace) -> int:
    changes = Client(arguments).read(
        "vehicles", arguments.name, "log", limit=arguments.limit, before=arguments.before
    )
    return printing.show_table(arguments, changes, _CHANGES, "no changes")


def _command(arguments: argparse.Namespace) -> int:
    if arguments.word == "remove" and not arguments.yes:
        _confirm_removal(arguments.name)
    if arguments.keystore:
        return printing.show_answers(arguments, asyncio.run(_on_the_bus(arguments)))
    content = {"goal": arguments.goal, "priority": arguments.priority} if arguments.word == "go-to" else {}
    answers = Client(arguments).write("POST", "vehicles", arguments.name, arguments.word, content=content)
    return printing.show_answers(arguments, answers)


def _confirm_removal(name: str) -> None:
    warning = f"others will drive through the place where {name} stood"
    if not sys.stdin.isatty():
        raise InputError(f"{warning}; take it off the floor, then give --yes")
    print(f"After this, {warning}. Is it off the floor? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("nothing was removed")


async def _on_the_bus(arguments: argparse.Namespace) -> Record:
    from console.operator_actions import ACTIONS, command_vehicle, remove_vehicle
    from schemas.messages.command import GoTo

    async with operator_from(arguments) as operator:
        if arguments.word == "remove":
            return (await remove_vehicle(operator, arguments.name))._asdict()
        action = (
            GoTo(arguments.goal, arguments.priority) if arguments.word == "go-to" else ACTIONS[arguments.word]
        )
        return (await command_vehicle(operator, arguments.name, action))._asdict()

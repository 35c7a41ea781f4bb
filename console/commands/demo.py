"""Run a fleet on this machine in real time, and watch it in a browser.

It makes a keystore, and starts three NATS servers with mutual TLS, a simulated floor, one agent process for
each vehicle, and the observer. It runs until Ctrl-C, or for --duration. The exit code is 1 after a collision
or a deadlock.

example: giveway demo warehouse --vehicles 6 --loss 0.2
"""

import argparse
import asyncio
import json
import sys

from console.numbers import between
from console.options import add_json, add_keep, add_simulated_fleet, add_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_site(parser, default="warehouse")
    add_simulated_fleet(parser, most_vehicles=100_000, sensors="full")
    add("--duration", metavar="S", type=between(0.0, 1e7), help="in seconds; default: until Ctrl-C")
    add("--port", metavar="P", type=between(0, 65535), help="of the page; default: 8080, or any that is free")
    add("--nats", metavar="URL", help="use this server, or these with commas between; messages stay signed")
    add_keep(parser)
    add("--record", action="store_true", help="with --keep: each agent writes a file for giveway replay")
    add_json(parser, "print the result as JSON, and all else on standard error")


def run(arguments: argparse.Namespace) -> int:
    from bus.connection import parse_urls
    from console.fleet.demo import run_demo
    from console.fleet.setup import FleetOptions
    from console.fleet.status_line import StatusLine
    from schemas.errors import InputError

    if arguments.record and not arguments.keep:
        raise InputError("--record needs --keep DIR, or the recordings would be removed at the end")
    given = {name: value for name, value in vars(arguments).items() if name in FleetOptions._fields}
    urls = () if arguments.nats is None else parse_urls(arguments.nats)
    options = FleetOptions(**given)._replace(nats=urls, duration_s=arguments.duration)
    status = StatusLine(sys.stderr if arguments.json else sys.stdout)
    try:
        state = asyncio.run(run_demo(options, arguments.port, status))
    finally:
        status.clear()
    summary = state["summary"]
    if arguments.json:
        print(json.dumps(summary))
    else:
        status.say(
            "{vehicles} vehicles in {duration_s:g} s: {jobs_done} jobs done, {collisions} collisions, "
            "{deadlocks} deadlocks, longest wait {longest_wait_s:g} s".format(**summary)
        )
    for finding in state["findings"]:
        print(finding, file=sys.stderr)
    return 1 if summary["collisions"] or summary["deadlocks"] else 0

"""Run a fleet on this machine in real time, and watch it in a browser.

It makes a keystore, and starts three NATS servers with mutual TLS, a simulated floor, one agent process for
each vehicle, and the observer. It runs until Ctrl-C, or for --duration. The exit code is 1 after a collision
or a deadlock.

example: giveway demo warehouse --vehicles 6 --loss 0.2
"""

import argparse
import asyncio
import json
import logging
import sys
from pathlib import Path

from console.numbers import between


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "site",
        metavar="SITE",
        nargs="?",
        default="warehouse",
        help="warehouse (the default), four-loops, or a file",
    )
    add("--level", help="the level of an Open-RMF file, or the layout of a LIF file")
    add("--vehicles", metavar="N", type=between(1, 100_000), default=4, help="default: 4")
    add("--duration", metavar="S", type=between(0.0, 1e7), help="seconds; default: until Ctrl-C")
    add(
        "--loss",
        metavar="P",
        type=between(0.0, 1.0),
        default=0.0,
        help="the chance that a delivery is dropped",
    )
    add(
        "--seed", metavar="K", type=int, default=0, help="for the starts, the goals and the noise; default: 0"
    )
    add("--port", metavar="P", type=between(0, 65535), help="of the page; default: 8080, or any that is free")
    sensors = "full (the default): RFID, odometry, LiDAR and crates; ideal: a true pose and no LiDAR"
    add("--sensors", choices=("ideal", "full"), default="full", help=sensors)
    add("--obstacles", metavar="N", type=between(0, 100), default=0, help="keep this many on the lanes")
    add("--people", metavar="N", type=between(0, 100), default=0, help="how many walk about")
    add("--nats", metavar="URL", help="use this server, or these with commas between; messages stay signed")
    add("--keep", metavar="DIR", type=Path, help="a new folder in which logs, keys and configurations stay")
    add("--record", action="store_true", help="with --keep: each agent writes a file for giveway replay")
    add("--trace", metavar="FILE", type=Path, help="write every true pose as JSON Lines")
    add("--json", action="store_true", help="print the result as JSON, and all else on standard error")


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
    logging.getLogger("bus").setLevel(logging.ERROR)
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

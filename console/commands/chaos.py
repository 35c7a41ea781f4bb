"""Play a scenario of faults on a fleet of real processes and three NATS servers, and give a verdict.

SCENARIO is a YAML file, or the name of one that is shipped. The exit code is 0 for a pass and 1 for a fail.

  giveway chaos --list
  giveway chaos servers
  giveway chaos --show servers > mine.yaml

A scenario looks like this:

  site: warehouse
  vehicles: 4
  steps:
    - {at_s: 5, loss: 0.3, kill: nats-1}
    - {at_s: 15, partition: [agv1, agv2], freeze: agv3}
    - {at_s: 30, heal: true}
"""

import argparse
import asyncio
import sys
from pathlib import Path

from console.numbers import between
from console.options import add_json, add_keep, add_trace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("scenario", metavar="SCENARIO", nargs="?", help="a file, or a shipped scenario's name")
    what.add_argument("--list", action="store_true", help="name the shipped scenarios")
    what.add_argument("--show", metavar="NAME", help="print a shipped scenario, to start your own from")
    add = parser.add_argument
    add("--seed", metavar="K", type=int, help="fixes the starts, goals and noise; default: the scenario's")
    add("--port", metavar="P", type=between(0, 65535), help="also serve the observer's page on this port")
    add_keep(parser)
    add_trace(parser)
    add("--report", metavar="FILE", type=Path, help="also write the report as JSON")
    add_json(parser, "print the report as JSON, and all else on standard error")


def run(arguments: argparse.Namespace) -> int:
    from console.chaos.scenario import find_scenario, load_scenario, shipped_scenarios
    from schemas.documents import read_text

    if arguments.list:
        for name in shipped_scenarios():
            print(f"{name:12} {load_scenario(name).description}")
        return 0
    if arguments.show is not None:
        print(read_text(find_scenario(arguments.show)), end="")
        return 0
    return _play(arguments)


def _play(arguments: argparse.Namespace) -> int:
    from console.chaos.report import in_words
    from console.chaos.run import run_scenario
    from console.chaos.scenario import load_scenario
    from console.fleet.status_line import StatusLine

    scenario = load_scenario(arguments.scenario)
    if arguments.seed is not None:
        scenario = scenario.model_copy(update={"seed": arguments.seed})
    if arguments.report:
        arguments.report.open("a").close()  # Fails now, and not after the whole run.
    status = StatusLine(sys.stderr if arguments.json else sys.stdout)
    files = {"trace": arguments.trace, "keep": arguments.keep}
    try:
        report = asyncio.run(run_scenario(scenario, arguments.scenario, status, arguments.port, **files))
    finally:
        status.clear()
    if arguments.report:
        arguments.report.write_text(report.model_dump_json(indent=1) + "\n", "utf-8")
    print(report.model_dump_json() if arguments.json else in_words(report))
    if report.verdict == "fail" and not arguments.keep:
        print("To read the logs, run it again with --keep DIR.", file=sys.stderr)
    return 0 if report.verdict == "pass" else 1

"""Run an agent's recording through the core again, and check that it decides the same.

An agent records when its configuration has a `recording` section. Exits with 1 at the first difference.
"""

import argparse
import json
from importlib.metadata import version
from pathlib import Path

from console.options import add_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="an MCAP file that an agent wrote")
    add_json(parser, "print the result as JSON")


def run(arguments: argparse.Namespace) -> int:
    from edge.runtime.replay import replay

    result = replay(arguments.file)
    difference = result.difference
    if arguments.json:
        print(json.dumps({**result._asdict(), "difference": difference and difference._asdict()}))
    elif difference:
        print(f"{result.name} decides differently at {difference.time_s:.3f} s")
        print(f"  recorded by {result.release}: {difference.recorded}")
        print(f"  replayed by {version('giveway')}: {difference.replayed}")
    else:
        print(
            f"{result.name} decides the same throughout {result.duration_s:.1f} s: "
            f"{result.ticks} ticks, {result.received} messages received, {result.sent} sent"
        )
    return 1 if difference else 0

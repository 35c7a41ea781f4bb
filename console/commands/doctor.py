"""Check this host's configuration, certificates, clock, bus and sensors.

It sends nothing to the fleet, never drives the vehicle, and is safe to run beside a running agent.
The exit code is 1 if a check failed. Run it as root or as the agent's user, since it reads the keys.
"""

import argparse
import json
import logging
from pathlib import Path

from console.options import add_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        metavar="PATH",
        type=Path,
        nargs="?",
        default=Path("/etc/giveway"),
        help="a host's folder, or an agent's configuration; default: %(default)s",
    )
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from console.deployment.doctor import examine

    checks = []
    logging.disable()  # What the parts would log comes out as findings.
    try:
        for part, finding in examine(arguments.path):
            checks.append({"part": part, **finding._asdict()})
            if not arguments.json:
                print(f"{finding.level:7}  {part}: {finding.check}: {finding.text}", flush=True)
    finally:
        logging.disable(logging.NOTSET)
    healthy = all(check["level"] != "failed" for check in checks)
    if arguments.json:
        print(json.dumps({"healthy": healthy, "checks": checks}))
    return 0 if healthy else 1

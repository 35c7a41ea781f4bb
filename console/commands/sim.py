"""Run a fleet in virtual time, and judge it from true poses.

The agents are the real ones; motion, sensors and the network are simulated. The same arguments give the same
run. The exit code is 1 after a collision, a deadlock or a broken promise of the protocol.

example: giveway sim warehouse --vehicles 8 --duration 300 --loss 0.3 --faults
"""

import argparse
import contextlib
import gc
import json
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from console.numbers import between
from console.options import add_json, add_simulated_fleet, add_site

if TYPE_CHECKING:
    from sim.simulation import Simulation

MAX_DURATION_S = 1e7
SUMMARY = (
    "{vehicles} vehicles in {duration_s:g} simulated seconds: {jobs_done} jobs done, "
    "{collisions} collisions, {deadlocks} deadlocks, longest wait {longest_wait_s:g} s"
)
QUIET_S = 5.0
"""A run that ends sooner than this shows no progress."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, seconds = parser.add_argument, between(0.0, MAX_DURATION_S)
    add_site(parser)
    add_simulated_fleet(parser, most_vehicles=5000, sensors="ideal")
    add("--duration", metavar="S", type=seconds, default=600.0, help="in virtual seconds; default: 600")
    faults = "add delay, duplication, partitions, crashes, lost disks and clock jumps until 2/3 of the run"
    add("--faults", action="store_true", help=faults)
    policy = "hello-ack is the published baseline, which waits for every vehicle heard; default: quorum"
    add("--policy", choices=("quorum", "hello-ack"), default="quorum", help=policy)
    jobs = "submit this many random transports; default: 0"
    add("--jobs", metavar="N", type=between(0, 500), default=0, help=jobs)
    settle = (
        "run up to this many seconds longer, and fail unless by then every transport has ended and every "
        "vehicle has finished a job since 2/3 of the run; default: 0, for no such check"
    )
    add("--settle", metavar="S", type=seconds, default=0.0, help=settle)
    add_json(parser, "print the result as JSON")


def run(arguments: argparse.Namespace) -> int:
    from sim.trial import Trial, has_failed

    trial = Trial(**{name: getattr(arguments, name) for name in Trial._fields})
    with contextlib.ExitStack() as files:
        simulation = trial.set_up()
        if arguments.trace:
            simulation.referee.trace_to(
                files.enter_context(arguments.trace.open("w", encoding="utf-8", newline="\n"))
            )
        # The site's many objects last for the whole run, so the collector need not keep visiting them.
        gc.freeze()
        files.callback(gc.unfreeze)
        result = trial.run(simulation, _progress(simulation, trial.duration))
    if arguments.json:
        print(json.dumps(result))
    else:
        print(SUMMARY.format(**result))
    if not has_failed(result):
        return 0
    findings = [*simulation.referee.findings, *result["violations"]]
    print(*findings, f"To replay: {trial.command()}", sep="\n", file=sys.stderr)
    return 1


def _progress(simulation: "Simulation", duration_s: float) -> Callable[[], None]:
    due_s = time.monotonic() + QUIET_S
    interval_s, end = (1.0, "\r") if sys.stderr.isatty() else (30.0, "\n")

    def show() -> None:
        nonlocal due_s
        if time.monotonic() >= due_s:
            due_s, jobs = time.monotonic() + interval_s, sum(simulation.referee.jobs_done.values())
            print(
                f"{simulation.now_s:.0f} of {duration_s:g} s, {jobs} jobs done",
                end=end,
                file=sys.stderr,
                flush=True,
            )

    return show

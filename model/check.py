"""Checks the Spin models exhaustively, within their bounds. Needs spin and a C compiler.

python model/check.py          the bounds that the tests use, and every mutation
python model/check.py --deep   wider bounds, which need far more time and memory
"""

import argparse
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple


class Check(NamedTuple):
    model: str
    settings: str


class Verdict(NamedTuple):
    violated: bool
    states: int


CHANGE = Check("claims", "RECORDS_0=3 RECORDS_1=1 CHANGE=1")
RESTARTS = Check("claims", "RECORDS_0=4 RESTARTS=2")
BOTH = Check("claims", "RECORDS_0=2 RESTARTS=1 CHANGE=1")
SUCCESSION = Check("succession", "BALLOTS=3")
PASSING = Check("passing", "RECORDS_0=3 RECORDS_1=2")

SAFE = CHANGE, RESTARTS, BOTH, Check("claims", "RECORDS_0=3 RESTARTS=1 REMOVALS=1"), SUCCESSION, PASSING
BROKEN = tuple(
    check._replace(settings=f"{check.settings} {mutation}")
    for check, mutation in [
        (CHANGE, "COUNT_EARLIER_ACKS"),
        (CHANGE, "ANSWER_AFTER_SEALING"),
        (CHANGE, "INSTALL_FROM_ONE"),
        (CHANGE, "ANSWER_WITHOUT_DISK"),
        (RESTARTS, "SKIP_BOOT_WRITE"),
        (BOTH, "REACH_THE_END"),
        (SUCCESSION, "IGNORE_EARLIER_VOTES"),
        (PASSING, "DO_NOT_LINGER"),
        (PASSING, "KEEP_RELEASED_SHIELDS"),
    ]
)
DEEP = (
    Check("claims", "RECORDS_0=3 RECORDS_1=3 CHANGE=1"),
    Check("claims", "RECORDS_0=4 RESTARTS=2 REMOVALS=1"),
    Check("claims", "RECORDS_0=3 RESTARTS=1 CHANGE=1"),
    Check("succession", "BALLOTS=4"),
    Check("passing", "RECORDS_0=3 RECORDS_1=3"),
)


def verify(check: Check, optimise: bool = False) -> Verdict:
    source = Path(__file__).with_name(f"{check.model}.pml")
    with tempfile.TemporaryDirectory() as folder:

        def run(*words: object) -> str:
            done = subprocess.run([str(word) for word in words], cwd=folder, capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"{words[0]} failed: {done.stdout}{done.stderr}")
            return done.stdout

        run("spin", *(f"-D{setting}" for setting in check.settings.split()), "-a", source)
        run(
            "cc",
            "-O1" if optimise else "-O0",
            "-w",
            "-DSAFETY",
            "-DNOREDUCE",
            "-DMEMLIM=6000",
            "-o",
            "pan",
            "pan.c",
        )
        # A state in which nobody has a step left is only the end of the bounds.
        report = run("./pan", "-E", "-n", "-w24" if optimise else "-w20")
    violated = "pan:1: assertion violated" in report and "invalid array index" not in report
    states = re.search(r"([\d.e+]+) states, stored", report)
    complete = "errors: 0" in report and not re.search("not completed|depth too small|out of memory", report)
    if states is None or not (violated or complete):
        raise RuntimeError(f"the search gave no verdict:\n{report}")
    return Verdict(violated, int(float(states[1])))


def _cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--deep", action="store_true")
    deep, surprises = parser.parse_args().deep, 0
    for check in DEEP if deep else SAFE + BROKEN:
        start_s = _cpu_s()
        violated, states = verify(check, optimise=check not in BROKEN)
        surprises += violated != (check in BROKEN)
        outcome = "violated" if violated else "holds"
        cost = f"{states:>12,} states {_cpu_s() - start_s:6.1f} s"
        print(f"{check.model:<11}{check.settings:<55}{outcome:<9}{cost}", flush=True)
    return 1 if surprises else 0


if __name__ == "__main__":
    sys.exit(main())

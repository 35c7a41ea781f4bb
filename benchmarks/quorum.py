"""The time to replace a dead witness, and the protocol alone under many random schedules of faults.

Usage: python -m benchmarks.quorum [--seeds N] [--schedules N]

Exits non-zero if a replacement takes over 5 s, the fleet stops working, or a schedule breaks a promise.
"""

import argparse
import statistics
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.scale import hall
from sim.simulation import Simulation
from sim.trial import Trial
from tests.support.hostile import run_claims, run_jobs

VEHICLES = 12
GAP_S = 20.0
AFTER_S = 60.0
LIMIT_S = 5.0


def is_whole(simulation: Simulation) -> bool:
    """Whether five running agents sit in the latest epoch."""
    epochs = [
        seat.epoch for host in simulation.hosts.values() if host.agent for seat in host.agent.status().seats
    ]
    return epochs.count(max(epochs)) == 5


def kill_the_first_panel(site: Path, seed: int, loss: float) -> tuple[list[float], list[int]]:
    """Each replacement's time, and each survivor's jobs after the last. The dead stay on the floor."""
    simulation = Trial(str(site), VEHICLES, loss=loss, seed=seed).set_up()
    simulation.run(GAP_S + seed % 5 / 10)
    times_s = []
    for name in simulation.atlas.site.districts[0].panel:
        simulation.crash(name)
        killed_s = simulation.now_s
        simulation.run_until(lambda: is_whole(simulation), GAP_S)
        times_s.append(simulation.now_s - killed_s)
        simulation.run(GAP_S - times_s[-1])
    before = dict(simulation.referee.jobs_done)
    simulation.run(AFTER_S)
    if simulation.violations or simulation.referee.summary()["collisions"]:
        sys.exit(f"seed {seed} at loss {loss} was not safe")
    running = [name for name, host in simulation.hosts.items() if host.agent]
    return times_s, [simulation.referee.jobs_done.get(name, 0) - before.get(name, 0) for name in running]


def replacements(seeds: int) -> bool:
    print(
        "| Loss | Kills | Median s | Longest s | Survivors that then finished a job |\n|---|---|---|---|---|"
    )
    passed = True
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder, "hall.map")
        site.write_text(hall(VEHICLES))
        for loss in (0.0, 0.1, 0.3):
            runs = [kill_the_first_panel(site, seed, loss) for seed in range(seeds)]
            times_s = [time_s for times, _ in runs for time_s in times]
            working = [count > 0 for _, jobs in runs for count in jobs]
            spread = f"{statistics.median(times_s):.1f} | {max(times_s):.1f}"
            print(
                f"| {loss:.0%} | {len(times_s)} | {spread} | {sum(working)} of {len(working)} |", flush=True
            )
            passed &= max(times_s) <= LIMIT_S and all(any(jobs) for _, jobs in runs)
    return passed


def schedules(run: Callable[[int], object], count: int) -> bool:
    recovered = failed = 0
    for seed in range(count):
        try:
            recovered += bool(run(seed))
        except AssertionError as error:
            failed += 1
            print(f"tests.support.hostile.{run.__name__}({seed}): {error}", flush=True)
    lost = count - recovered - failed
    print(f"{run.__name__}: {count} schedules, {failed} failed, {lost} safe but short of disks")
    return not failed


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=5, help="runs at each loss; 0 for none")
    parser.add_argument("--schedules", type=int, default=1000, help="for claims, and as many for jobs")
    arguments = parser.parse_args()
    results = [replacements(arguments.seeds)] if arguments.seeds else []
    results += [schedules(run, arguments.schedules) for run in (run_claims, run_jobs)]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())

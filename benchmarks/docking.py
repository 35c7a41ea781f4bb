"""Dockings beside a blind entry from staging: python -m benchmarks.docking [--runs N]"""

import argparse
import math
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.docking_rig import PLACE, Rig, random_crate
from benchmarks.error_plot import plot_errors
from edge.docking.floor import standoff_m
from edge.docking.motion import Motion, Move
from edge.docking.senses import Senses
from edge.drivers.interface import DriveCommand, Lift
from schemas.geometry import Pose


def giveway(rig: Rig) -> str:
    docking = rig.run(rig.start("pick"))
    return "retried" if docking.outcome == "done" and docking.attempts > 1 else str(docking.outcome)


def blind_entry(rig: Rig) -> str:
    """The baseline: the same detector and steering, but from staging onwards by odometry alone."""
    senses, motion = Senses(rig.config, rig.vehicle), Motion(rig.vehicle)
    looking = True

    def script() -> Move[None]:
        nonlocal looking
        for _ in range(10):
            if senses.find_crate(rig.estimate().pose.relative(PLACE), 0.5):
                break
            yield DriveCommand()
        else:
            return
        yield from [DriveCommand()] * 3
        staging = senses.crate.compose(Pose(-standoff_m(rig.config, rig.vehicle), 0.0, 0.0))
        bearing = math.atan2(staging.y, staging.x)
        goal = motion.odometry.pose.compose(staging._replace(heading=bearing))
        yield from motion.turn(lambda: motion.odometry.pose.relative(goal).heading)
        yield from motion.drive(lambda: motion.odometry.pose.relative(goal), 0.6, 3.0)
        yield from motion.turn(lambda: math.atan2(senses.crate.y, senses.crate.x))
        yield from [DriveCommand()] * 3
        looking = False
        yield from motion.drive(lambda: senses.crate, 0.35, 7.0)
        yield from [DriveCommand(lift=Lift.UP)] * 15

    commands = script()
    while True:
        readings = rig.readings()
        senses.take(readings if looking else readings._replace(scan=None))
        motion.odometry = readings.odometry
        if (command := next(commands, None)) is None:
            return "done" if rig.crates.carries("v") else "failed"
        rig.advance(command)


def measure(name: str, method: Callable[[Rig], str], seeds: range) -> np.ndarray:
    """Each run's sideways and heading error; infinite unless it lifted the crate with no touch."""
    rows, outcomes, touches, times_s = [], Counter[str](), 0, []
    for seed in seeds:
        rig = Rig(seed, random_crate(seed))
        outcome = method(rig)
        outcomes[outcome] += 1
        touches += bool(rig.crates.touches)
        times_s.append(rig.time_s)
        _, aside_m, skew = rig.carried_error()
        good = outcome in ("done", "retried") and rig.crates.carries("v") and not rig.crates.touches
        rows.append((1000 * abs(aside_m), abs(math.degrees(skew))) if good else (math.inf, math.inf))
    table = np.array(rows)
    succeeded = table[np.isfinite(table[:, 0])]
    median, tail, worst = np.percentile(succeeded, (50, 95, 100), axis=0)
    print(
        f"{name}: {touches} touched; {len(succeeded) / len(table):.1%} succeeded; "
        f"{(table <= (3, 0.5)).all(axis=1).mean():.1%} within 3 mm and 0.5°; outcomes {dict(outcomes)}\n"
        f"  median {median[0]:.1f} mm, {median[1]:.2f}°; 95th percentile {tail[0]:.1f} mm, {tail[1]:.2f}°; "
        f"worst {worst[0]:.1f} mm, {worst[1]:.2f}°; median {np.median(times_s):.1f} s a run"
    )
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=10_000, help="of the first run")
    parser.add_argument("--plot", type=Path, default=Path("docs/img/docking.png"))
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    methods = {"Giveway": giveway, "Blind from staging": blind_entry}
    errors = {name: measure(name, method, seeds) for name, method in methods.items()}
    plot_errors(arguments.plot, errors, "dockings", {"Sideways error, mm": 15, "Heading error, degrees": 2})


if __name__ == "__main__":
    main()

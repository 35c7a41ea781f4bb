"""The start-up turn beside trilateration: python -m benchmarks.start_up [--poses N]"""

import argparse
import math
import random
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.error_plot import plot_errors
from benchmarks.rfid_rig import GRID, STANDARD, Rig
from benchmarks.start_up_turns import random_pose, stepped_turn, stretched, trilaterate_turn
from edge.localisation.stops import fit_logged_turn
from schemas.config.localisation import LocalisationConfig
from schemas.geometry import Pose, wrap_angle
from sim.sensors.rfid import RfidSensor

Result = tuple[Pose | None, Pose, float]
"""The pose found, the true one, and the CPU time."""


def locate(pose: Pose, true: LocalisationConfig, seed: int) -> Result:
    reads = stepped_turn(pose, GRID, true, random.Random(f"turn {seed}"))
    began_s = time.process_time()
    fit = fit_logged_turn(reads, GRID, STANDARD)
    found = fit.belief.pose if fit.explains_reads and fit.has_heading else None
    return found, pose, time.process_time() - began_s


def agent(pose: Pose, true: LocalisationConfig, seed: int) -> Result:
    rig = Rig(GRID, pose, seed)
    rig.reader = RfidSensor(GRID, true, seed)
    estimate = rig.start_up()
    return estimate.pose if estimate else None, rig.pose, rig.cpu_s


def trilateration(pose: Pose, true: LocalisationConfig, seed: int) -> Result:
    reads = stepped_turn(pose, GRID, true, random.Random(f"turn {seed}"))
    began_s = time.process_time()
    return trilaterate_turn(reads, STANDARD), pose, time.process_time() - began_s


def measure(
    method: Callable[[Pose, LocalisationConfig, int], Result], factor: float, poses: int
) -> np.ndarray:
    """A row for each pose: millimetres, degrees and CPU seconds. A failure is infinite."""
    rows = []
    for seed in range(poses):
        found, true, cpu_s = method(random_pose(random.Random(seed)), stretched(STANDARD, factor), seed)
        error_mm = 1000 * math.dist(found[:2], true[:2]) if found else math.inf
        error_deg = math.degrees(abs(wrap_angle(found.heading - true.heading))) if found else math.inf
        rows.append((error_mm, error_deg, cpu_s))
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--poses", type=int, default=200)
    parser.add_argument("--plot", type=Path, default=Path("docs/img/start-up.png"))
    arguments = parser.parse_args()
    methods = {"giveway locate": locate, "the agent's turn": agent, "trilateration": trilateration}
    plotted = {}
    print("| Curve | Method | Found | Mean | Worst | Mean CPU | Worst CPU |\n" + "|---" * 7 + "|")
    for curve, factor in (("as configured", 1.0), ("10% further", 1.1), ("10% nearer", 0.9)):
        for name, method in methods.items():
            table = measure(method, factor, arguments.poses)
            found = table[np.isfinite(table[:, 0])]
            mean, worst = found.mean(axis=0), found.max(axis=0)
            print(
                f"| {curve} | {name} | {len(found)} | {mean[0]:.1f} mm, {mean[1]:.2f}° "
                f"| {worst[0]:.1f} mm, {worst[1]:.1f}° | {mean[2]:.2f} s | {worst[2]:.2f} s |",
                flush=True,
            )
            if factor == 1 or method is locate:
                plotted[name if factor == 1 else f"{name}, curve {curve}"] = table
    plot_errors(arguments.plot, plotted, "poses", {"position error, mm": 25, "heading error, degrees": 10})


if __name__ == "__main__":
    main()

"""Tracking beside odometry alone: python -m benchmarks.tracking [--drives N]"""

import argparse
import math
import random
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.error_plot import plot_errors
from benchmarks.rfid_rig import GRID, STANDARD, Rig
from benchmarks.start_up_turns import random_pose, stretched
from benchmarks.tracking_drives import (
    DeadReckoning,
    follow,
    is_inside_ellipse,
    lane_tags,
    laps,
    straight,
    wander,
)
from edge.localisation.tag_map import TagMap
from schemas.geometry import Pose
from schemas.maps.built_in import four_loops
from schemas.site import Tag
from sim.sensors.rfid import RfidSensor
from sim.sensors.tag_laying import start_patches, with_tags

Drive = tuple[Rig, Iterator[None]]


def on_the_grid(curve_factor: float, seed: int) -> Drive:
    rng = random.Random(seed)
    rig = Rig(GRID, random_pose(rng), seed)
    rig.reader = RfidSensor(GRID, stretched(STANDARD, curve_factor), seed)
    return rig, wander(rig, rng, 600)


def along_a_lane(spacing_m: float, seed: int) -> Drive:
    rig = Rig(TagMap(lane_tags(spacing_m, 30)), Pose(0, 0, 0), seed)
    return rig, follow(rig, straight(30))


def round_four_loops(gaps_closed: bool, seed: int) -> Drive:
    site = four_loops()
    points = laps(site, 2)
    (x, y), (next_x, next_y) = points[:2]
    start = Pose(x, y, math.atan2(next_y - y, next_x - x))
    patch = [Tag(uid=f"start {n}", x=x, y=y) for n, (x, y) in enumerate(start_patches(site, points[:1]))]
    tags = with_tags(site, points[:1]).tags if gaps_closed else (*site.tags, *patch)
    rig = Rig(TagMap(tags), start, seed, hint=start)
    return rig, follow(rig, points, 1.0)


FLOORS: dict[str, Callable[[int], Drive]] = {
    "10 cm grid": partial(on_the_grid, 1.0),
    "grid, curve 10% further": partial(on_the_grid, 1.1),
    "grid, curve 10% nearer": partial(on_the_grid, 0.9),
    "a tag every 1 m": partial(along_a_lane, 1.0),
    "a tag every 3 m": partial(along_a_lane, 3.0),
    "four-loops, its 12 tags": partial(round_four_loops, False),
    "four-loops, gaps closed": partial(round_four_loops, True),
}


def measure(floor: Callable[[int], Drive], drives: int) -> tuple[np.ndarray, int, float]:
    """A row for each tick, the drives that ended lost, and the CPU time of a tick."""
    rows, lost, cpu_s = [], 0, 0.0
    for seed in range(drives):
        rig, ticks = floor(seed)
        rig.start_up()
        baseline, rig.cpu_s = DeadReckoning(rig), 0.0
        for _ in ticks:
            if rig.estimate is None:
                break
            honesty = is_inside_ellipse(rig.localiser, rig.pose), rig.error_m <= rig.estimate.error_m
            rows.append((rig.error_m, rig.heading_error_rad, *baseline.errors(), *honesty))
        lost += rig.estimate is None
        cpu_s += rig.cpu_s
    return np.array(rows) * (1000, 180 / math.pi, 1000, 180 / math.pi, 1, 1), lost, cpu_s / len(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drives", type=int, default=20)
    parser.add_argument("--plot", type=Path, default=Path("docs/img/tracking.png"))
    arguments = parser.parse_args()
    tables = {}
    print("| Floor | RMS | In the 99% ellipse | In the bound | Lost | CPU a tick | Odometry alone, RMS |")
    print("|---" * 7 + "|")
    for name, floor in FLOORS.items():
        tables[name], lost, cpu_s = measure(floor, arguments.drives)
        rms, share = np.sqrt(np.square(tables[name]).mean(axis=0)), tables[name].mean(axis=0)
        print(
            f"| {name} | {rms[0]:.1f} mm, {rms[1]:.2f}° | {share[4]:.1%} | {share[5]:.2%} "
            f"| {lost} of {arguments.drives} | {1000 * cpu_s:.2f} ms | {rms[2]:.0f} mm, {rms[3]:.1f}° |",
            flush=True,
        )
    plotted = {name: tables[name] for name in ("10 cm grid", "a tag every 1 m", "a tag every 3 m")}
    plotted["odometry alone"] = tables["10 cm grid"][:, 2:]
    plot_errors(arguments.plot, plotted, "ticks", {"position error, mm": 50, "heading error, degrees": 2})


if __name__ == "__main__":
    main()

"""Crate detection beside the two-line method: python -m benchmarks.detection [--scenes N] [--data DIR]"""

import argparse
import cmath
import math
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.detection_scenes import DEFAULT_CRATE, Scene, make_scene
from benchmarks.error_plot import plot_errors
from console.scan_files import read_scans
from edge.docking.detect import Hint, detect
from edge.docking.lines import find_lines
from edge.docking.outline import Outline, View, view_of
from edge.drivers.interface import Scan
from edge.scans import clean_beams
from schemas.config.docking import Mount
from schemas.geometry import Point, Pose

FOUND_M = 0.05
FOUND_RAD = math.radians(5)
OUTLINE = Outline(DEFAULT_CRATE)
RECORDINGS = ("intel.clf.bz2", "leg_stationary.bag", "poznan_two_scanners.bag")

Method = Callable[[View, Point | None], list[Pose]]


def giveway(view: View, near: Point | None) -> list[Pose]:
    return [fit.pose for fit in detect(view, OUTLINE, Hint(near) if near else None)]


def two_lines(view: View, near: Point | None) -> list[Pose]:
    """The baseline: neighbouring lines, each within 0.1 m of a side's length, and square to 10°."""
    length_m, width_m = OUTLINE.length_m, OUTLINE.width_m
    crates = []
    for first, second in pairwise(find_lines(view, width_m - 0.1, length_m + 0.1)):
        turn = second.tangent / first.tangent
        if abs(first.end - second.start) > 0.1 or turn.imag > -math.cos(math.radians(10)):
            continue
        first_is_long = first.length_m > second.length_m
        first_m, second_m = (length_m, width_m) if first_is_long else (width_m, length_m)
        if max(abs(first.length_m - first_m), abs(second.length_m - second_m)) < 0.1:
            along_m = ((second.start - first.end) / second.tangent).imag / (1 / turn).imag
            corner = first.end + first.tangent * along_m
            centre = corner - first.tangent * first_m / 2 + second.tangent * second_m / 2
            heading = cmath.phase((first if first_is_long else second).tangent)
            crates.append(Pose(centre.real, centre.imag, heading))
    return sorted(crates, key=lambda crate: math.dist(crate[:2], near or (0, 0)))


def run(method: Method, scan: Scan, near: Point | None = None) -> list[Pose]:
    return method(view_of(clean_beams(scan, Mount())), near)


def error_of(found: list[Pose], truth: Pose) -> tuple[float, float]:
    """Of the first crate reported, in millimetres and degrees; infinite if that is not the crate."""
    if found:
        off_m = math.dist(found[0][:2], truth[:2])
        off_rad = abs(math.remainder(found[0].heading - truth.heading, math.pi))
        if off_m < FOUND_M and off_rad < FOUND_RAD:
            return 1000 * off_m, math.degrees(off_rad)
    return math.inf, math.inf


def measure(name: str, method: Method, scenes: list[Scene]) -> np.ndarray:
    errors, times_s = [], []
    for scene in scenes:
        started_s = time.process_time()
        found = run(method, scene.scan, scene.near)
        times_s.append(time.process_time() - started_s)
        errors.append(error_of(found, scene.crate))
    table = np.array(errors)
    good = table[np.isfinite(table[:, 0])]
    median, tail = np.percentile(good, (50, 95), axis=0)
    print(
        f"{name}: found {len(good) / len(scenes):.1%}; median {median[0]:.1f} mm, {median[1]:.2f}°; "
        f"95th percentile {tail[0]:.1f} mm, {tail[1]:.2f}°; median {1000 * np.median(times_s):.1f} ms of CPU"
    )
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=10_000, help="of the first scene")
    parser.add_argument("--data", type=Path, default=Path("../shared/data/lidar"))
    parser.add_argument("--plot", type=Path, default=Path("docs/img/detection.png"))
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.scenes)
    scenes = [make_scene(seed) for seed in seeds]
    methods = {"Giveway": giveway, "Two lines": two_lines}
    errors = {name: measure(name, method, scenes) for name, method in methods.items()}
    plot_errors(arguments.plot, errors, "scans", {"Position error, mm": 15, "Heading error, degrees": 2})
    empty = [make_scene(seed, with_crate=False) for seed in seeds]
    for name, method in methods.items():
        false = sum(bool(run(method, scene.scan, scene.near)) for scene in empty)
        print(f"{name}, with a hint and no crate: a crate in {false} of {len(empty)} scans")
    for recording in RECORDINGS if arguments.data.is_dir() else ():
        scans = list(read_scans(arguments.data / recording))
        for name, method in methods.items():
            false = sum(bool(run(method, scan)) for scan in scans)
            print(f"{name}, {recording}: a crate in {false} of {len(scans)} scans ({false / len(scans):.2%})")


if __name__ == "__main__":
    main()

"""Find crates in recorded LiDAR scans.

Prints one line a scan, with each crate's centre and its heading along the long side, the nearest
crate first. A crate counts when two of its faces are seen, or one within 0.5 m of --near.
"""

import argparse
import json
import math
import re
from pathlib import Path

from console.options import add_json, allow_negative_values
from console.scan_files import read_scans
from edge.docking.detect import Hint, detect
from edge.docking.outline import Outline, view_of
from edge.scans import clean_beams
from schemas.config.docking import CrateConfig, Mount
from schemas.documents import load_model, validate
from schemas.errors import InputError
from schemas.geometry import Pose


def add_arguments(parser: argparse.ArgumentParser) -> None:
    allow_negative_values(parser)
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a ROS 1 or ROS 2 bag, a CARMEN log, or JSON Lines")
    shape = parser.add_mutually_exclusive_group().add_argument
    shape("--crate", default="0.6x0.4", metavar="LxW", help="its size in metres; default: 0.6x0.4")
    shape("--template", type=Path, metavar="FILE", help="another shape: length_m, width_m and template")
    add("--near", metavar="X,Y", help="where a crate's centre is expected, in metres")
    add("--topic", help="only this topic's scans; default: all, in recorded order")
    mount = "the scanner's pose in metres and radians, to work in a vehicle's frame; default: 0,0,0"
    add("--mount", default="0,0,0", metavar="X,Y,YAW", help=mount)
    add("--upside-down", action="store_true", help="the scanner is mounted upside down")
    add("--no-return", type=float, metavar="M", help="the metres that the scanner reports for no echo")
    add_json(parser, "print JSON Lines, with headings in radians")


def run(arguments: argparse.Namespace) -> int:
    outline = Outline(_crate(arguments))
    pose = Pose(*_numbers(arguments.mount, "--mount", "0.35,0,1.57"))
    mount = Mount(pose, arguments.upside_down, arguments.no_return)
    hint = None
    if arguments.near is not None:
        x, y = _numbers(arguments.near, "--near", "1.5,-0.2")
        hint = Hint((x, y))
    for number, scan in enumerate(read_scans(arguments.file, arguments.topic), 1):
        crates = [fit.pose for fit in detect(view_of(clean_beams(scan, mount)), outline, hint)]
        if arguments.json:
            rounded = [Pose(*(round(value, 5) for value in crate))._asdict() for crate in crates]
            print(json.dumps({"crates": rounded}))
        else:
            words = [f"x {x:.3f} m, y {y:.3f} m, heading {math.degrees(turn):.1f}°" for x, y, turn in crates]
            print(f"scan {number}: {'; '.join(words) or 'no crate'}")
    return 0


def _crate(arguments: argparse.Namespace) -> CrateConfig:
    if arguments.template:
        return load_model(arguments.template, CrateConfig)
    width_m, length_m = sorted(_numbers(arguments.crate, "--crate", "0.6x0.4", "[xX×]"))
    return validate(CrateConfig, {"length_m": length_m, "width_m": width_m}, f"--crate {arguments.crate}")


def _numbers(text: str, option: str, example: str, separator: str = ",") -> list[float]:
    try:
        numbers = [float(word.replace(",", ".")) for word in re.split(separator, text)]
    except ValueError:
        numbers = []
    if len(numbers) != len(re.split(separator, example)) or not all(abs(each) < 1e6 for each in numbers):
        raise InputError(f"{option} {text}: expected numbers such as {example}")
    return numbers

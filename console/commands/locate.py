"""Find a vehicle's pose from the RFID reads of a turn on the spot.

Each line of LOG is the angle turned so far, in degrees anticlockwise, a space, and a line of the reader's:

  45 SCAN:+UID=E00401503A5BD691,+RSSI=7/6

The pose is that of the vehicle's centre at the turn's start.
"""

import argparse
import json
import math
import sys
from pathlib import Path

from console.options import add_json
from console.turn_log import read_turn_log
from edge.localisation.belief import BOUND_SIGMAS
from edge.localisation.stops import LoggedRead, fit_logged_turn
from edge.localisation.tag_map import TagMap
from schemas.config.localisation import LocalisationConfig
from schemas.documents import parse_tree, read_text, validate
from schemas.errors import InputError
from schemas.maps.tags import read_tags
from schemas.spelling import closest, fold, quoted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("log", type=Path, metavar="LOG", help="the turn's reads")
    add("--tags", type=Path, metavar="CSV", required=True, help="a table of uid, x and y, in metres")
    offset = "how many metres the antenna is behind the centre; default: that of --config, or 0.1"
    add("--antenna-offset", metavar="M", help=offset)
    add("--config", type=Path, metavar="FILE", help="an agent's configuration, or what `calibrate` wrote")
    add_json(parser, "print JSON alone, with the heading in radians")


def run(arguments: argparse.Namespace) -> int:
    config = _config(arguments)
    tags = TagMap(read_tags(arguments.tags))
    reads = _known_reads(arguments, tags)
    is_turn = len({read.tag for read in reads}) > 1 and len({read.turned_rad for read in reads}) > 1
    fit = fit_logged_turn(reads, tags, config)
    if is_turn and not fit.explains_reads:
        raise InputError(
            f"{arguments.log}: no pose explains more than {fit.fit_share:.0%} of the reads; check the turn's "
            f"direction, --antenna-offset, the curve, and that {arguments.tags} is in metres"
        )
    if not (is_turn and fit.has_heading):
        raise InputError(
            f"{arguments.log}: the reads do not show a heading; that takes a turn over two or more tags"
        )
    pose = fit.belief.pose
    if arguments.json:
        print(json.dumps({name: round(value, 5) for name, value in pose._asdict().items()}))
    else:
        print(
            f"x {pose.x:.4f} m, y {pose.y:.4f} m (± {BOUND_SIGMAS * fit.belief.position_sigma_m:.4f}), "
            f"heading {math.degrees(pose.heading):.1f}° "
            f"(± {math.degrees(BOUND_SIGMAS * fit.belief.heading_sigma_rad):.1f}); "
            f"{fit.fit_share:.0%} of the reads fit"
        )
    return 0


def _config(arguments: argparse.Namespace) -> LocalisationConfig:
    config = LocalisationConfig()
    if path := arguments.config:
        tree = parse_tree(read_text(path), path)
        sections = {fold(str(key)): value for key, value in tree.items()} if isinstance(tree, dict) else {}
        if "localisation" not in sections:
            if misspelt := closest("localisation", sections, likeness=0.8):
                raise InputError(f"{path}: unknown key {quoted(misspelt)}; did you mean 'localisation'?")
            if "keystore" not in sections:  # An agent's configuration may leave it all at the defaults.
                raise InputError(f"{path}: there is no `localisation` section")
        config = validate(LocalisationConfig, sections.get("localisation") or {}, f"{path}: localisation")
    if arguments.antenna_offset is not None:
        settings = config.model_dump() | {"antenna_offset_m": arguments.antenna_offset}
        config = validate(LocalisationConfig, settings, "--antenna-offset")
    if abs(config.antenna_offset_m) < config.distance_noise_m:
        raise InputError("--antenna-offset: an antenna at the centre reads the same at every heading")
    return config


def _known_reads(arguments: argparse.Namespace, tags: TagMap) -> list[LoggedRead]:
    log = read_turn_log(arguments.log)
    reads = [LoggedRead(turned, tag, level) for turned, uid, level in log.reads if (tag := tags.place(uid))]
    unknown = sorted({uid for _, uid, _ in log.reads if not tags.place(uid)})
    if not reads:
        raise InputError(f"{arguments.log}: none of its tags, such as {unknown[0]}, is in {arguments.tags}")
    for what, items in (("damaged lines", log.damaged_lines), (f"tags not in {arguments.tags}", unknown)):
        if items:
            listed = ", ".join(map(str, items[:5])) + (" and more" if len(items) > 5 else "")
            print(f"warning: {arguments.log}: left out {what}: {listed}", file=sys.stderr)
    return reads

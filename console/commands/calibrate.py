"""Fit an RFID reader's curve to your own measurements.

TABLE is a CSV file with a row for each read: the distance along the floor from the antenna's middle to the
tag's, under distance_m, distance_cm or distance_mm, and the level under rssi. Leave rssi empty where the tag
did not answer. The result is the `localisation` section of an agent's configuration.

  giveway calibrate bench.csv > curve.yaml
"""

import argparse
import json
import re
import sys
from pathlib import Path

from console.options import add_json
from edge.localisation.calibration import MAX_LEVELS, Measurement, fit_curve
from schemas.config.localisation import MAX_LEVEL, MAX_RANGE_M, LocalisationConfig
from schemas.documents import validate
from schemas.errors import InputError
from schemas.spelling import fold, quoted
from schemas.tables import Row, read_table

_PER_METRE = {"distance_m": 1, "distance_cm": 100, "distance_mm": 1000}
_LEAST_DISTANCES = 5
_LEAST_FIT_SHARE = 0.9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", type=Path, metavar="TABLE", help="the measurements, as CSV")
    add_json(parser, "print JSON in place of YAML")


def run(arguments: argparse.Namespace) -> int:
    measurements = _read_measurements(arguments.table)
    fit = fit_curve(measurements)
    section = {"curve": fit.curve, "distance_noise_m": fit.noise_m}
    validate(LocalisationConfig, section, f"{arguments.table}: the measurements give no usable curve")
    if fit.fit_share < _LEAST_FIT_SHARE:
        print(f"warning: the curve explains only {fit.fit_share:.0%} of the levels", file=sys.stderr)
    if max(measurements, key=lambda each: each.distance_m).level is not None:
        print("warning: the furthest tag still answered, so the curve ends too soon", file=sys.stderr)
    if arguments.json:
        print(json.dumps({"localisation": section}))
        return 0
    print(f"# Fitted to {len(measurements)} measurements; it explains {fit.fit_share:.0%} of their levels.")
    print(f"localisation:\n  distance_noise_m: {fit.noise_m:.4f}\n  curve:  # [limit in metres, level]")
    print("\n".join(f"    - [{limit_m:.4f}, {level}]" for limit_m, level in fit.curve))
    return 0


def _read_measurements(path: Path) -> list[Measurement]:
    aliases = {"level": "rssi", "distance": "distance_m"}
    rows = read_table(path, (), ("rssi", *_PER_METRE), aliases)
    measurements = [Measurement(_distance_m(row), _level(row)) for row in rows if row]
    heard = [each for each in measurements if each.level is not None]
    if len({round(each.distance_m, 3) for each in heard}) < _LEAST_DISTANCES:
        raise InputError(
            f"{path}: a curve needs levels at {_LEAST_DISTANCES} or more distances, under distance_m and rssi"
        )
    if len({each.level for each in heard}) > MAX_LEVELS:
        raise InputError(f"{path}: more than {MAX_LEVELS} different levels")
    return measurements


def _distance_m(row: Row) -> float:
    given = [column for column in _PER_METRE if column in row]
    if len(given) != 1:
        raise InputError(f"{row.where}: give the distance under one of {', '.join(_PER_METRE)}")
    distance_m = row.number(given[0]) / _PER_METRE[given[0]]
    if not 0 <= distance_m <= MAX_RANGE_M:
        raise InputError(
            f"{row.where}: {distance_m:g} m is not between 0 and {MAX_RANGE_M:g} m; "
            f"the heading sets the unit: {', '.join(_PER_METRE)}"
        )
    return distance_m


def _level(row: Row) -> int | None:
    text = row.get("rssi", "")
    if fold(text) in ("", "none", "na", "nan", "null"):
        return None
    # The reader prints its main channel and then its auxiliary one.
    match = re.fullmatch(r"([0-9]{1,3})(?:[.,]0+|/[0-9]+)?", text)
    if not match or int(match[1]) > MAX_LEVEL:
        raise InputError(f"{row.where}: rssi: {quoted(text)} is not a whole number from 0 to {MAX_LEVEL}")
    return int(match[1])

"""What several commands declare alike."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path

from console.numbers import between

Run = Callable[[argparse.Namespace], int | None]
"""Gives the exit code, or nothing for 0."""

SITE_HELP = "warehouse, four-loops, or a file in any supported format"


def action_adder(parser: argparse.ArgumentParser) -> Callable[..., argparse.ArgumentParser]:
    """For a command whose next word chooses what is run. That word is kept as `word`."""
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    def add(word: str, run: Run, text: str, *aliases: str) -> argparse.ArgumentParser:
        sentence = f"{text[0].upper()}{text[1:]}."
        action = actions.add_parser(word, help=text, description=sentence, aliases=aliases)
        action.set_defaults(run=run, word=word)
        return action

    return add


def add_site(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    if default:
        text = f"{SITE_HELP}; default: {default}"
        parser.add_argument("site", metavar="SITE", nargs="?", default=default, help=text)
    else:
        parser.add_argument("site", metavar="SITE", help=SITE_HELP)
    parser.add_argument("--level", metavar="L", help="the level of an Open-RMF file, or a LIF file's layout")


def add_simulated_fleet(parser: argparse.ArgumentParser, most_vehicles: int, sensors: str) -> None:
    add = parser.add_argument
    add("--vehicles", metavar="N", type=between(1, most_vehicles), default=4, help="how many; default: 4")
    loss = "the chance that a delivery is dropped, from 0 to 1; default: 0"
    add("--loss", metavar="P", type=between(0.0, 1.0), default=0.0, help=loss)
    add("--seed", metavar="K", type=int, default=0, help="fixes the starts, goals and noise; default: 0")
    kinds = f"ideal: a true pose and no LiDAR; full: RFID, odometry, LiDAR and crates; default: {sensors}"
    add("--sensors", choices=("ideal", "full"), default=sensors, help=kinds)
    for flag, text in (("--obstacles", "keep this many on the lanes"), ("--people", "this many walk about")):
        add(flag, metavar="N", type=between(0, 100), default=0, help=f"{text}, with full sensors; default: 0")
    add_trace(parser)


def add_trace(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--trace", metavar="FILE", type=Path, help="write every true pose as JSON Lines")


def add_keep(parser: argparse.ArgumentParser) -> None:
    text = "a new folder in which logs, keys and configurations stay"
    parser.add_argument("--keep", metavar="DIR", type=Path, help=text)


def add_json(parser: argparse.ArgumentParser, text: str = "print JSON alone") -> None:
    parser.add_argument("--json", action="store_true", help=text)


def add_log_level(parser: argparse.ArgumentParser) -> None:
    levels, text = ("debug", "info", "warning", "error"), "the least that is logged; default: info"
    parser.add_argument("--log-level", choices=levels, default="info", help=text)


def allow_negative_values(parser: argparse.ArgumentParser) -> None:
    """Left alone, argparse takes the value of `--near -1,2` for an option."""
    parser._negative_number_matcher = re.compile(r"-\.?\d")

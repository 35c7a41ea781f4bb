"""What the commands that mirror the API have in common: their actions, tables and answers."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from console import options
from console.observer.client import add_observer_arguments

Record = Mapping[str, Any]
Columns = Mapping[str, Callable[[Record], object]]


def action_adder(
    parser: argparse.ArgumentParser,
) -> Callable[[str, options.Run, str], argparse.ArgumentParser]:
    """Each action also gets the options that reach the observer."""
    add_plain = options.action_adder(parser)

    def add(word: str, run: options.Run, text: str) -> argparse.ArgumentParser:
        action = add_plain(word, run, text)
        options.add_json(action)
        add_observer_arguments(action)
        return action

    return add


def add_paging_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--limit", type=int, metavar="N", help="the most rows, newest first; default: 100")
    parser.add_argument("--before", type=int, metavar="ID", help="only lower ids: the next page")


def plain(value: object) -> str:
    """Vehicles choose their own labels, so control characters are spelt out and never reach the terminal."""
    if value is None or value == "" or value == []:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def moment(time_s: float | None) -> str:
    return "" if time_s is None else datetime.fromtimestamp(time_s).strftime("%Y-%m-%d %H:%M:%S")


def show_table(arguments: argparse.Namespace, records: Sequence[Record], columns: Columns, empty: str) -> int:
    rows = [[plain(cell(record)) for cell in columns.values()] for record in records]
    lines = _aligned([[title.upper() for title in columns], *rows]) if rows else [empty]
    return show(arguments, records, lines)


def show_record(arguments: argparse.Namespace, record: Record, columns: Columns) -> int:
    return show(
        arguments, record, _aligned([[title, plain(cell(record))] for title, cell in columns.items()])
    )


def show(arguments: argparse.Namespace, content: object, lines: Iterable[str]) -> int:
    print(json.dumps(content) if arguments.json else "\n".join(lines))
    return 0


def show_answers(arguments: argparse.Namespace, answers: Record) -> int:
    """The exit code is 1 unless all who were asked accepted."""
    troubles = [f"{name} refused: {reason}" for name, reason in answers["refused"].items()]
    if answers["silent"]:
        troubles.append(f"no answer from {plain(answers['silent'])}; the command may still have arrived")
    if not troubles and not answers["accepted"]:
        troubles.append("no vehicle answered")
    if answers["accepted"] or arguments.json:
        show(arguments, answers, [f"accepted by {plain(answers['accepted'])}"])
    if troubles:
        print(f"giveway: {plain('; '.join(troubles))}", file=sys.stderr)
    return 1 if troubles else 0


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]

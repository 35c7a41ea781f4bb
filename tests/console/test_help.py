"""Every command explains itself."""

import argparse
import re
import shlex
from pathlib import Path

import pytest

from console.cli import build_parser

ROOT = Path(__file__).parents[2]
UNITS = {"S": "seconds", "M": "metres", "KG": "kilograms", "X,Y": "metres", "LAT,LON": "degrees"}
UNIT_ENDINGS = {"-s": "seconds", "-m": "metres", "-days": "days", "-mb": "megabytes"}


def parsers_from(parser):
    yield parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for child in dict.fromkeys(action.choices.values()):
                yield from parsers_from(child)


def faults_of(argument):
    text, default = argument.help or "", argument.default
    if len(text.partition("default:")[0].split()) < 2:
        yield "does not say what it is"
    flag = "".join(argument.option_strings)
    units = [UNITS.get(argument.metavar), *(unit for end, unit in UNIT_ENDINGS.items() if flag.endswith(end))]
    yield from (f"does not name its unit, {unit}" for unit in units if unit and unit not in text)
    if argument.nargs != 0 and default not in (None, "", []):
        spelt = f"{default:g}" if isinstance(default, float) else str(default)
        if spelt not in (text % {"default": spelt}).partition("default:")[2]:
            yield f"does not name its default, {spelt}"


@pytest.fixture
def parser(monkeypatch):
    for name in ("OBSERVER", "TOKEN_FILE", "KEYSTORE", "NATS"):
        monkeypatch.delenv(f"GIVEWAY_{name}", raising=False)
    return build_parser()


def test_every_command_and_option_is_explained_with_its_unit_and_default(parser):
    faults = []
    for one in parsers_from(parser):
        assert one.format_help().startswith(f"usage: {one.prog}")
        assert len((one.description or "").split()) >= 3, one.prog
        assert bool(one.get_default("run")) or one._subparsers, one.prog
        for argument in one._actions:
            if argument.help != argparse.SUPPRESS and not isinstance(argument, argparse._SubParsersAction):
                faults += [f"{one.prog}: {argument.dest} {fault}" for fault in faults_of(argument)]
    assert not faults, "\n".join(faults)


def test_every_example_in_the_help_and_the_manual_is_a_command(parser):
    texts = [one.description for one in parsers_from(parser)]
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        texts += re.findall(r"```sh\n(.*?)```", page.read_text("utf-8"), re.S)
    example = re.compile(r"^(?: *|example: )giveway (.*?)(?:  .*| [>|&#].*)?$", re.M)
    lines = [line for text in texts for line in example.findall(re.sub(r" *\\\n *", " ", text))]
    assert len(lines) > 50
    for line in lines:
        try:
            parser.parse_args(shlex.split(line))
        except SystemExit:
            pytest.fail(f"giveway {line}")

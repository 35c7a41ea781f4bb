"""Traffic control for fleets of warehouse vehicles, with no central controller."""

import argparse
import importlib
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib.metadata import version

import console.commands
from schemas.errors import InputError

_EPILOG = "Start with: giveway demo. Each command has its own --help. Bad input gives the exit code 2."


def build_parser(first_word: str = "") -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="giveway", description=__doc__, epilog=_EPILOG)
    parser.add_argument("--version", action="version", version=f"giveway {version('giveway')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    names = [module.name for module in pkgutil.iter_modules(console.commands.__path__)]
    # Only the command asked for is imported, which keeps an agent small and quick to start.
    for name in [first_word] if first_word in names else names:
        command = importlib.import_module(f"console.commands.{name}")
        text = (command.__doc__ or "").strip()
        subparser = subparsers.add_parser(
            name,
            help=text.partition("\n")[0].replace("%", "%%"),
            description=text,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        command.add_arguments(subparser)
        if hasattr(command, "run"):  # Otherwise each of its actions has its own.
            subparser.set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # Every matrix here is tiny, and a pool of BLAS threads in each agent only burns CPU.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if logging.lastResort:
        # A command that keeps no log would print the link's warnings, and then the same cause as its error.
        logging.lastResort.setLevel(logging.ERROR)
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = build_parser(words[0] if words else "").parse_args(words)
    try:
        return int(arguments.run(arguments) or 0)
    except InputError as error:
        print(f"giveway: {error}", file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        print(f"giveway: {cause}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 2

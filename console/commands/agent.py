"""Run the agent of one vehicle or roadside host.

It runs until Ctrl-C or SIGTERM, then stops the vehicle and hands over its seats as a witness.
A second signal ends it at once. Logs go to standard error, as JSON lines unless that is a terminal.
"""

import argparse
import asyncio
import contextlib
import gc
import logging
from pathlib import Path

from console.options import add_log_level
from edge.runtime.heap import keep_large_buffers_off_the_heap
from schemas.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", type=Path, help="the agent's YAML or JSON configuration")
    add_log_level(parser)


def run(arguments: argparse.Namespace) -> int:
    keep_large_buffers_off_the_heap()
    gc.disable()  # Until it is set up, since all that it makes until then stays.
    try:
        return _run(arguments)
    finally:
        gc.enable()


def _run(arguments: argparse.Namespace) -> int:
    from edge.runtime.logs import start_logging
    from edge.runtime.service import run_agent
    from schemas.config.agent import load_agent_config

    config = load_agent_config(arguments.config)
    folder = arguments.config.absolute().parent
    start_logging(config.name, arguments.log_level)
    try:
        with contextlib.chdir(folder):  # So that paths in drivers' options are relative to the file too.
            asyncio.run(run_agent(config, arguments.config))
    except (InputError, OSError):
        raise
    except Exception:
        logging.getLogger(__name__).exception("the agent failed, and has stopped its vehicle")
        return 1
    return 0

"""The options by which a command joins a fleet's bus."""

import argparse
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from schemas.errors import InputError

if TYPE_CHECKING:
    from console.operator import Operator

DEFAULT_NATS = "nats://127.0.0.1:4222"


def add_bus_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("joining the bus")
    group.add_argument(
        "--keystore",
        metavar="ENCLAVE",
        type=Path,
        default=os.environ.get("GIVEWAY_KEYSTORE"),
        help="an enclave, or the folder that was exported for it; default: $GIVEWAY_KEYSTORE",
    )
    group.add_argument(
        "--nats",
        metavar="URL",
        default=os.environ.get("GIVEWAY_NATS", DEFAULT_NATS),
        help=f"the servers, with commas between; default: $GIVEWAY_NATS or {DEFAULT_NATS}",
    )
    group.add_argument("--no-tls", action="store_true", help="for a server without TLS; messages stay signed")


def make_operator(arguments: argparse.Namespace, state_folder: Path | None = None) -> "Operator":
    """Not yet started."""
    from console.operator import Operator
    from security.identity import Identity

    if arguments.keystore is None:
        raise InputError("give --keystore: the enclave whose certificate joins the bus")
    urls = [url.strip() for url in arguments.nats.split(",") if url.strip()]
    if not urls:
        raise InputError("--nats names no server")
    return Operator(Identity(arguments.keystore, state_folder), urls, tls=not arguments.no_tls)


@asynccontextmanager
async def operator_from(arguments: argparse.Namespace) -> AsyncIterator["Operator"]:
    """Connected, for one errand."""
    async with make_operator(arguments).joined() as operator:
        yield operator

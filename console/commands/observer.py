"""Watch a fleet, keep its history, and serve the web page, the HTTP API and metrics.

The fleet never needs it, and several may run. With the role operator besides the role observer, it passes
commands on and stops a vehicle after an impact. It runs until Ctrl-C or SIGTERM.

  giveway observer --keystore keys/enclaves/desk --nats nats://10.0.0.2:4222 --data observer
"""

import argparse
import asyncio
import math
import re
from pathlib import Path

from console.operator_options import add_bus_arguments, make_operator
from console.options import add_log_level
from edge.runtime.heap import keep_large_buffers_off_the_heap

_FIGURES = (
    ("--keep-days", 30.0, "how many days trips, alerts and state changes are kept"),
    ("--keep-mb", 1024.0, "above this many megabytes, the oldest are deleted sooner"),
    ("--lost-after-s", 6.0, "the seconds of silence after which contact is lost"),
    ("--off-lane-m", 0.5, "how many metres from a lane a vehicle's centre may be"),
    ("--long-wait-s", 60.0, "the seconds of waiting that raise an alert"),
    ("--clock-offset-s", 2.0, "the seconds of clock offset that raise an alert"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    data = "this observer's history and token; default: ./observer"
    add("--data", metavar="DIR", type=Path, default=Path("observer"), help=data)
    listen = "where the page is served; default: 127.0.0.1:8080"
    add("--listen", metavar="[HOST:]PORT", type=_address, default="8080", help=listen)
    host = "a DNS name by which browsers may reach it; repeatable; addresses and localhost always work"
    add("--allow-host", metavar="NAME", action="append", default=[], help=host)
    token = "holds the token that every change needs; default: DIR/token, made if missing"
    add("--token-file", metavar="FILE", type=Path, help=token)
    add("--authority", metavar="KEYSTORE", type=Path, help="the whole keystore, so that it can activate maps")
    add("--demo-control", metavar="URL", help=argparse.SUPPRESS)
    add_log_level(parser)
    add_bus_arguments(parser)
    limits = parser.add_argument_group("limits")
    for flag, default, text in _FIGURES:
        limits.add_argument(
            flag, metavar="N", type=_positive, default=default, help=f"{text}; default: {default:g}"
        )


def run(arguments: argparse.Namespace) -> int:
    keep_large_buffers_off_the_heap()
    asyncio.run(_run(arguments))
    return 0


async def _run(arguments: argparse.Namespace) -> None:
    from contextlib import closing

    from console.observer.api.app import build_app
    from console.observer.credential import ensure_token, read_token
    from console.observer.history import History, Retention
    from console.observer.monitor import Limits
    from console.observer.server import bind, serve
    from console.observer.service import Observer
    from edge.runtime.logs import start_logging
    from security.keystore import Keystore

    limits = Limits(
        arguments.lost_after_s, arguments.off_lane_m, arguments.long_wait_s, arguments.clock_offset_s
    )
    authority = Keystore(arguments.authority) if arguments.authority else None
    host, port = arguments.listen
    with (
        bind(host, port) as listener,
        closing(History(arguments.data, Retention(arguments.keep_days, arguments.keep_mb))) as history,
    ):
        operator = make_operator(arguments, arguments.data)
        start_logging(operator.name, arguments.log_level)
        token = (
            read_token(arguments.token_file)
            if arguments.token_file
            else ensure_token(arguments.data / "token")
        )
        observer = Observer(operator, operator.identity.load_site(), history, limits, authority)
        app = build_app(observer, token, [host, *arguments.allow_host], arguments.demo_control)
        await serve(observer, app, listener)


def _address(text: str) -> tuple[str, int]:
    address = re.fullmatch(r"(?:\[?([^\s\[\]]*)\]?:)?([0-9]{1,5})", text.strip())
    if not address or int(address[2]) >= 2**16:
        raise argparse.ArgumentTypeError("must be a port, or HOST:PORT such as 0.0.0.0:8080")
    return address[1] or "127.0.0.1", int(address[2])


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number above 0, not {text!r}")

"""Offer the fleet's vehicles to a VDA 5050 master control.

Each vehicle appears on the broker under its own name as serial number. It takes orders and instant actions,
and publishes state, connection, factsheet and visualization. The enclave needs the role gateway.
It runs until Ctrl-C or SIGTERM.
"""

import argparse
import asyncio
import contextlib
import signal
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import urlsplit

from console.numbers import between
from console.operator_options import add_bus_arguments, make_operator
from console.options import add_log_level
from edge.runtime.heap import keep_large_buffers_off_the_heap
from schemas.errors import InputError

if TYPE_CHECKING:
    from schemas.config.vda5050 import BrokerConfig

T = TypeVar("T")

BROKER_OPTIONS = ("username", "password_file", "ca_file", "cert_file", "key_file")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from console.gateway.settings import IGNORABLE_FIELDS

    add_bus_arguments(parser)
    add = parser.add_argument_group("the MQTT broker").add_argument
    add(
        "--broker",
        metavar="URL",
        help="mqtt://HOST:PORT or mqtts://HOST:PORT; default: the first NATS server's own listener",
    )
    port = "the port of that listener; default: 1883"
    add("--mqtt-port", metavar="PORT", type=between(1, 65535), default=1883, help=port)
    add("--username", metavar="NAME", help="to log in at the broker")
    add("--password-file", metavar="FILE", type=Path, help="holds that user's password")
    add("--ca-file", metavar="FILE", type=Path, help="the authority of the broker's certificate")
    add("--cert-file", metavar="FILE", type=Path, help="a client certificate for the broker")
    add("--key-file", metavar="FILE", type=Path, help="that certificate's private key")
    add = parser.add_argument_group("what the master control sees").add_argument
    add("--vda-version", metavar="V", default="2.0", help="of VDA 5050: 2.0, 2.1 or 3.0; default: 2.0")
    add("--manufacturer", metavar="NAME", default="giveway", help="in topics and headers; default: giveway")
    add(
        "--interface",
        metavar="NAME",
        default="",
        help="the topics' first level; default: uagv, in 3.0 vda5050",
    )
    add("--map-id", metavar="ID", help="the mapId of positions; default: the site's name")
    add("--vehicle", metavar="NAME", action="append", default=[], help="offer only these; repeatable")
    add(
        "--ignore",
        metavar="FIELD",
        action="append",
        default=[],
        choices=IGNORABLE_FIELDS,
        help=f"skip this field of orders; repeatable: {', '.join(IGNORABLE_FIELDS)}",
    )
    amount = between(0.0, 1e9)
    height = "in metres, for the factsheet; an edge whose maxHeight is lower is refused; default: 0"
    add("--height-m", metavar="M", type=amount, default=0.0, help=height)
    add(
        "--max-load-kg",
        metavar="KG",
        type=amount,
        default=0.0,
        help="in kilograms, for the factsheet; default: 0",
    )
    add_log_level(parser)


def run(arguments: argparse.Namespace) -> int:
    keep_large_buffers_off_the_heap()
    asyncio.run(_serve(arguments))
    return 0


async def _serve(arguments: argparse.Namespace) -> None:
    from console.gateway.service import Gateway
    from console.gateway.settings import Settings
    from edge.runtime.logs import start_logging
    from schemas.vda5050.channel import full_version, interface_name, topic_level

    version = _checked("--vda-version", full_version, arguments.vda_version)
    manufacturer = _checked("--manufacturer", topic_level, arguments.manufacturer)
    interface = _checked("--interface", interface_name, arguments.interface)
    operator = make_operator(arguments)
    broker, site = _broker(arguments), operator.identity.load_site()
    ignored, sheet = frozenset(arguments.ignore), (arguments.height_m, arguments.max_load_kg)
    settings = Settings(arguments.map_id or site.name, version, manufacturer, interface, ignored, *sheet)
    tls = None if arguments.broker or arguments.no_tls else operator.identity.tls_context
    gateway = Gateway(operator, site, settings, broker, tls, arguments.vehicle)
    start_logging(operator.name, arguments.log_level)
    serving = asyncio.create_task(gateway.run())
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, serving.cancel)
    with contextlib.suppress(asyncio.CancelledError):
        await serving


def _broker(arguments: argparse.Namespace) -> "BrokerConfig":
    from schemas.config.vda5050 import BrokerConfig
    from schemas.validation import validate

    options = {name: value for name in BROKER_OPTIONS if (value := getattr(arguments, name))}
    if options and not arguments.broker:
        raise InputError(f"--{next(iter(options)).replace('_', '-')} goes with --broker")
    server = arguments.nats.strip(", ").partition(",")[0].strip()
    host = urlsplit(server if "://" in server else f"nats://{server}").hostname or ""
    scheme = "mqtt" if arguments.no_tls else "mqtts"
    own = f"{scheme}://{f'[{host}]' if ':' in host else host}:{arguments.mqtt_port}"
    return validate(BrokerConfig, {"broker": arguments.broker or own, **options}, "the options")


def _checked(flag: str, check: Callable[[str], T], text: str) -> T:
    try:
        return check(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None

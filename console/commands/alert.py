"""List an observer's alerts, or acknowledge some.

A vehicle that an alert has stopped also needs `giveway vehicle reset`.
"""

import argparse
from operator import itemgetter

from console.observer import printing
from console.observer.client import Client
from console.observer.printing import Columns, moment

_COLUMNS: Columns = {
    "id": itemgetter("id"),
    "raised": lambda alert: moment(alert["raised_s"]),
    "kind": itemgetter("kind"),
    "vehicles": itemgetter("vehicles"),
    "active": lambda alert: alert["cleared_s"] is None,
    "acknowledged": lambda alert: alert["acknowledged_s"] is not None,
    "what happened": itemgetter("text"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = printing.action_adder(parser)
    listing = add("list", _list, "list the latest alerts")
    listing.add_argument("--vehicle", metavar="NAME", help="only those that name this vehicle")
    listing.add_argument(
        "--active", action="store_const", const=True, help="only those whose cause still holds"
    )
    listing.add_argument(
        "--unacknowledged",
        dest="acknowledged",
        action="store_const",
        const=False,
        help="only those that nobody has acknowledged",
    )
    printing.add_paging_arguments(listing)
    acknowledge = add("acknowledge", _acknowledge, "record that someone has seen these alerts")
    acknowledge.add_argument("ids", metavar="ID", type=int, nargs="+", help="as the list gives it")


def _list(arguments: argparse.Namespace) -> int:
    query = {key: getattr(arguments, key) for key in ("vehicle", "active", "acknowledged", "limit", "before")}
    return printing.show_table(arguments, Client(arguments).read("alerts", **query), _COLUMNS, "no alerts")


def _acknowledge(arguments: argparse.Namespace) -> int:
    client = Client(arguments)
    alerts = [client.write("POST", "alerts", alert_id, "acknowledge") for alert_id in arguments.ids]
    return printing.show_table(arguments, alerts, _COLUMNS, "no alerts")

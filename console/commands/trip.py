"""List the trips that an observer has recorded, or give one's track.

giveway trip list --vehicle v1
giveway trip track 42 > track.csv
"""

import argparse
from operator import itemgetter

from console.observer import printing
from console.observer.client import Client
from console.observer.printing import Columns, moment

_COLUMNS: Columns = {
    "id": itemgetter("id"),
    "vehicle": itemgetter("vehicle"),
    "started": lambda trip: moment(trip["started_s"]),
    "took": lambda trip: "" if trip["ended_s"] is None else f"{trip['ended_s'] - trip['started_s']:.0f} s",
    "distance": "{distance_m:.1f} m".format_map,
    "outcome": itemgetter("outcome"),
    "goal": itemgetter("goal"),
    "job": itemgetter("job_id"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = printing.action_adder(parser)
    listing = add("list", _list, "list the latest trips")
    listing.add_argument("--vehicle", metavar="NAME", help="only this vehicle's trips")
    printing.add_paging_arguments(listing)
    for action in add("show", _show, "show one trip"), add("track", _track, "print a trip's track as CSV"):
        action.add_argument("id", metavar="ID", type=int, help="as the list gives it")


def _list(arguments: argparse.Namespace) -> int:
    trips = Client(arguments).read(
        "trips", vehicle=arguments.vehicle, limit=arguments.limit, before=arguments.before
    )
    return printing.show_table(arguments, trips, _COLUMNS, "no trips")


def _show(arguments: argparse.Namespace) -> int:
    return printing.show_record(arguments, Client(arguments).read("trips", arguments.id), _COLUMNS)


def _track(arguments: argparse.Namespace) -> int:
    track = Client(arguments).read("trips", arguments.id)["track"]
    return printing.show(
        arguments, track, ["time_s,x,y,heading", *(",".join(map(str, point)) for point in track)]
    )

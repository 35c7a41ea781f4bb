"""Finds an order's nodes and actions on the site, or says why a vehicle cannot carry them out."""

import math
from collections import defaultdict
from itertools import pairwise

import shapely

from console.gateway.settings import Settings
from schemas.maps.graph import spread, strong_parts, successors
from schemas.messages.command import Call
from schemas.site import Site
from schemas.spelling import quoted
from schemas.vda5050.orders import Action, Edge, Node, Order
from schemas.vda5050.refusals import Cause, RefusalError

NODE_RANGE_M = 0.15
"""How far a position may be from a node, where the order allows less."""
NODE_ACTIONS = ("pick", "drop")


class Layout:
    def __init__(self, site: Site, settings: Settings) -> None:
        self._settings = settings
        self.positions = site.positions()
        self._ids = list(self.positions)
        self._tree = shapely.STRtree([shapely.Point(point) for point in self.positions.values()])
        self._by_name = {station.name: station.node for station in site.stations} | {
            id: id for id in self._ids
        }
        self._successors = successors(site)
        self._part_of = {
            id: number for number, part in enumerate(strong_parts(self._successors)) for id in part
        }
        self._crate_stations: defaultdict[str, list[str]] = defaultdict(list)
        for station in site.stations:
            if station.crate:
                self._crate_stations[station.node].append(station.name)

    @property
    def has_crates(self) -> bool:
        return any(self._crate_stations.values())

    def find(self, node: Node) -> str | None:
        """The site's node. A position counts for more than a name."""
        named, position = self._by_name.get(node.node_id), node.node_position
        if position is None:
            return named
        point = position.x, position.y
        if named is not None and math.dist(self.positions[named], point) <= range_m(node):
            return named
        nearest = self._tree.query_nearest(shapely.Point(point), max_distance=range_m(node))
        return self._ids[min(nearest)] if len(nearest) else None

    def check(self, order: Order) -> None:
        """The first node may lie anywhere, since the vehicle is there."""
        self._check_fields(order)
        for number, node in enumerate(order.nodes):
            if node.node_position and node.node_position.map_id != self._settings.map_id:
                text = f"the map is {quoted(self._settings.map_id)}, not {quoted(node.node_position.map_id)}"
                raise RefusalError(Cause.UNKNOWN_MAP, text, nodeId=node.node_id)
            if number:
                self.call_at(order.edges[number - 1], node)
            for action in node.actions:
                self.call_for(action, node)
        for start, end in pairwise(filter(None, map(self.find, order.nodes))):
            joined = self._part_of[start] == self._part_of[end] or end in self._successors[start]
            if not joined and end not in spread(self._successors, [start], set()):
                raise RefusalError(Cause.NO_ROUTE, f"no lanes lead from {quoted(start)} to {quoted(end)}")

    def call_at(self, edge: Edge | None, node: Node) -> Call:
        heading = node.node_position.theta if node.node_position else None
        return Call(
            self._require(node),
            max_speed_m_s=(edge and edge.max_speed) or 0.0,
            heading=None if "theta" in self._settings.ignored_fields else heading,
        )

    def call_for(self, action: Action, node: Node) -> Call:
        if action.action_type not in NODE_ACTIONS:
            raise _unsupported(action, "on a node")
        id = self._require(node)
        names, wanted = self._crate_stations.get(id, []), action.parameter("stationName")
        names = [name for name in names if wanted in (None, name)]
        if len(names) != 1:
            named = "" if wanted is None else f" called {quoted(wanted)}"
            text = "several crate stations; give stationName" if names else f"no crate station{named}"
            raise RefusalError(
                Cause.UNSUPPORTED_ACTION, f"{quoted(id)} has {text}", actionId=action.action_id
            )
        return Call(id, pick=names[0]) if action.action_type == "pick" else Call(id, drop=names[0])

    def _require(self, node: Node) -> str:
        if (id := self.find(node)) is None:
            raise RefusalError(
                Cause.NO_ROUTE, f"{quoted(node.node_id)} is no node of the site", nodeId=node.node_id
            )
        return id

    def _check_fields(self, order: Order) -> None:
        used: dict[str, object] = {"zoneSetId": order.zone_set_id}
        for edge in order.edges:
            if edge.actions:
                raise _unsupported(edge.actions[0], "on an edge")
            if edge.max_speed is not None and edge.max_speed <= 0:
                raise RefusalError(
                    Cause.NO_ROUTE, "an edge's speed limit must be above 0", edgeId=edge.edge_id
                )
            if edge.max_height and edge.max_height < self._settings.height_m:
                text = (
                    f"the vehicle is {self._settings.height_m:g} m high; an edge allows {edge.max_height:g} m"
                )
                raise RefusalError(Cause.NO_ROUTE, text, edgeId=edge.edge_id)
            askew = edge.orientation is not None and (edge.orientation_type == "GLOBAL" or edge.orientation)
            fields = {
                "trajectory": edge.trajectory,
                "corridor": edge.corridor,
                "orientation": askew,
                "maxRotationSpeed": edge.max_rotation_speed,
            }
            used |= {name: value for name, value in fields.items() if value}
        for name, value in used.items():
            if value and name not in self._settings.ignored_fields:
                text = (
                    f"this vehicle cannot use {name}; leave it out, or start the gateway with --ignore {name}"
                )
                raise RefusalError(Cause.UNSUPPORTED_FIELD, text, parameter=name)


def range_m(node: Node) -> float:
    return max(NODE_RANGE_M, node.node_position.deviation_m if node.node_position else 0.0)


def _unsupported(action: Action, where: str) -> RefusalError:
    text = f"{quoted(action.action_type)} is not supported {where}"
    return RefusalError(Cause.UNSUPPORTED_ACTION, text, actionId=action.action_id)

"""One order, whose base grows by the waypoints that are released."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from edge.drivers.interface import Waypoint
from schemas.config.vda5050 import Vda5050Config
from schemas.geometry import Point, Pose, squared_distance_to_segment
from schemas.vda5050.orders import Action, Edge, Node, NodePosition, Order
from schemas.vda5050.reports import Error, State

MAX_NEW_NODES = 50
"""In one message. Vehicles have little memory for orders."""
START_RANGE_M = 0.1
"""How far beside its path a vehicle may set off. The agent sees to it that it has room to turn there."""
AT_POINT_M = 0.03


class _Mark(NamedTuple):
    node: Node
    serial: int
    """Of the waypoint that it is part of; 0 for the first node."""
    ends_waypoint: bool


class OffPathError(Exception):
    """The vehicle is not on the released floor's centre line, so no order could keep it on that floor."""


class Base:
    def __init__(self, order_id: str, start: Point, map_id: str, config: Vda5050Config) -> None:
        """It starts as a single node where the vehicle stands, which moves nothing."""
        self.order_id = order_id
        self.confirmed = False
        """The vehicle has shown that it has the latest message."""
        self.action_id: str | None = None
        self._start = start
        self._map_id, self._map_origin, self._deviation_m = map_id, config.map_origin, config.deviation_m
        self._end = self._node(start, 0, self._deviation_m + START_RANGE_M, f"{order_id}:start")
        self._ahead: list[_Mark] = []
        self._last_serial = 0
        self._messages = 0
        self.message = Order(order_id=order_id, order_update_id=0, nodes=(self._end,), edges=())

    @property
    def moves(self) -> bool:
        return self._messages > 0

    @property
    def serials(self) -> set[int]:
        """Of the waypoints that were sent and are not yet passed."""
        return {mark.serial for mark in self._ahead}

    def act(self, action: Action) -> None:
        """Instead of driving, the vehicle does this where it stands."""
        self.action_id, self._messages = action.action_id, 1
        node = self._end.model_copy(update={"actions": (action,)})
        self.message = self.message.model_copy(update={"nodes": (node,)})

    def extend(self, released: Sequence[Waypoint]) -> bool:
        """Makes `message` the next update, if there is anything to add."""
        fresh = [waypoint for waypoint in released if waypoint.serial > self._last_serial]
        if not fresh:
            return False
        if not self.moves:
            fresh = _from_point(self._start, fresh, self._deviation_m + START_RANGE_M)
        nodes, edges = [self._end], []
        for waypoint in fresh:
            if len(nodes) > MAX_NEW_NODES:
                break
            for number, point in enumerate(waypoint.points[1:], start=2):
                is_end = number == len(waypoint.points)
                name = waypoint.node if is_end else ""
                nodes.append(self._node(point, nodes[-1].sequence_id + 2, self._deviation_m, name))
                edges.append(_edge(nodes[-2], nodes[-1], waypoint.max_speed_m_s))
                self._ahead.append(_Mark(nodes[-1], waypoint.serial, is_end))
            self._last_serial = waypoint.serial
        self.message = Order(
            order_id=self.order_id, order_update_id=self._messages, nodes=tuple(nodes), edges=tuple(edges)
        )
        self._end, self.confirmed = nodes[-1], False
        self._messages += 1
        return True

    def note(self, state: State) -> int:
        """Gives the serial of the last waypoint that the state shows passed, or 0."""
        if state.order_id != self.order_id:
            return 0
        self.confirmed |= state.order_update_id == self.message.order_update_id
        # Until it has traversed a node of this order, a vehicle still names one of the order before.
        if any(node.sequence_id <= state.last_node_sequence_id for node in state.node_states):
            return 0
        last = state.last_node_id, state.last_node_sequence_id
        for count, mark in enumerate(self._ahead, start=1):
            if (mark.node.node_id, mark.node.sequence_id) == last:
                passed, self._ahead = self._ahead[:count], self._ahead[count:]
                return max((mark.serial for mark in passed if mark.ends_waypoint), default=0)
        return 0

    def is_dropped(self, state: State) -> bool:
        """The vehicle had the order, and has lost what was left of it: cancelled there, or restarted."""
        if state.order_id != self.order_id:
            return self.confirmed or self.message.order_update_id > 0
        known_end = self._end if self.confirmed else self.message.nodes[0]
        unfinished = any(mark.node.sequence_id <= known_end.sequence_id for mark in self._ahead)
        return unfinished and not state.node_states

    def refusal(self, state: State) -> Error | None:
        """The error, if any, with which the vehicle answered the latest message."""
        update = None, str(self.message.order_update_id)
        for error in () if self.confirmed else state.errors:
            if error.reference("orderId") == self.order_id and error.reference("orderUpdateId") in update:
                return error
        return None

    def obstacle(self, state: State) -> Error | None:
        """In version 3, a vehicle with a critical error stands with its order until that is cancelled."""
        if state.order_id != self.order_id or state.driving or not state.node_states:
            return None
        return next((error for error in state.errors if error.error_level == "CRITICAL"), None)

    def _node(self, point: Point, sequence_id: int, deviation_m: float, name: str) -> Node:
        x, y, _ = self._map_origin.relative(Pose(*point, 0.0))
        x, y = round(x, 4) + 0.0, round(y, 4) + 0.0
        position = NodePosition(x=x, y=y, map_id=self._map_id, deviation=deviation_m)
        name = name or f"{x:.3f}_{y:.3f}"
        return Node(node_id=name, sequence_id=sequence_id, released=True, node_position=position, actions=())


def _edge(start: Node, end: Node, max_speed_m_s: float) -> Edge:
    return Edge(
        edge_id=f"{start.node_id}:{end.node_id}",
        sequence_id=start.sequence_id + 1,
        released=True,
        start_node_id=start.node_id,
        end_node_id=end.node_id,
        max_speed=max_speed_m_s if math.isfinite(max_speed_m_s) else None,
        actions=(),
    )


def _from_point(point: Point, waypoints: list[Waypoint], tolerance_m: float) -> list[Waypoint]:
    """What is left of the waypoints for a vehicle that stands somewhere along them."""
    pieces = [
        (number, index, start, end)
        for number, waypoint in enumerate(waypoints)
        for index, (start, end) in enumerate(pairwise(waypoint.points), start=1)
    ]
    for piece in pieces:
        number, index, (x1, y1), (x2, y2) = piece
        along = (x2 - point[0]) * (x2 - x1) + (y2 - point[1]) * (y2 - y1)
        is_ahead = along > AT_POINT_M * math.dist((x1, y1), (x2, y2)) or piece is pieces[-1]
        if is_ahead and squared_distance_to_segment(*point, x1, y1, x2, y2) <= tolerance_m**2:
            rest = waypoints[number]._replace(points=(point, *waypoints[number].points[index:]))
            return [rest, *waypoints[number + 1 :]]
    raise OffPathError

"""A vehicle's side of the standard: which orders it takes, how far it has come, and what it has refused.

It moves nothing. Its owner carries out the stages that it gives, and reports back.
"""

from collections import deque
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from schemas.spelling import quoted
from schemas.vda5050.channel import Channel
from schemas.vda5050.orders import MAX_NODES, Action, Edge, InstantActions, Node, Order
from schemas.vda5050.refusals import Cause, RefusalError
from schemas.vda5050.reports import ENDED, ActionState, EdgeState, Error, NodeState

MAX_ERRORS = 20
MAX_INSTANT_STATES = 100
MAX_ACTION_STATES = 2000
OWN_ACTIONS = ("cancelOrder", "stateRequest", "clearInstantActions")


class Stage(NamedTuple):
    """A newly released node, the edge that leads to it, and its actions."""

    edge: Edge | None
    node: Node
    stitches: bool = False
    """The node was released before, and only these actions are new."""


Check = Callable[[Order, bool], None]
"""Raises RefusalError if the vehicle cannot carry out the order. The flag is set for an update."""


class OrderBook:
    def __init__(self, channel: Channel, check: Check, instant_actions: Collection[str]) -> None:
        """`instant_actions` are those that the owner carries out."""
        self._channel = channel
        self._check = check
        self._instant_actions = instant_actions
        self._order: Order | None = None
        self._ahead: deque[Stage] = deque()
        self._base_end: Node | None = None
        self.last_node: Node | None = None
        self._actions: dict[str, ActionState] = {}
        self._horizon_actions: list[str] = []
        self._instants: dict[str, ActionState] = {}
        self._cancellers: list[Action] = []
        self._cancelled = False
        self._errors: deque[Error] = deque(maxlen=MAX_ERRORS)

    @property
    def is_active(self) -> bool:
        return bool(self._ahead) or any(state.action_status not in ENDED for state in self._actions.values())

    @property
    def is_cancelling(self) -> bool:
        """The owner must stop the vehicle, and then call `finish_cancel`."""
        return bool(self._cancellers)

    @property
    def base(self) -> list[Stage]:
        return [stage for stage in self._ahead if stage.node.released]

    @property
    def has_horizon(self) -> bool:
        return bool(self._ahead) and not self._ahead[-1].node.released

    @property
    def next_node_id(self) -> str:
        return self._ahead[0].node.node_id if self._ahead else ""

    def take_order(self, payload: bytes) -> list[Stage]:
        """Gives what it releases. A new order starts with a stage that has no edge and does not stitch."""
        names: dict[str, str] = {}
        try:
            order = self._channel.read("order", Order, payload)
            names = {"orderId": order.order_id, "orderUpdateId": str(order.order_update_id)}
            if self._order and order.order_id == self._order.order_id:
                return self._take_update(self._order, order)
            return self._take_new(order)
        except RefusalError as refusal:
            self._report(refusal, topic="order", **names)
            return []

    def take_instant_actions(self, payload: bytes) -> list[Action]:
        """Gives those for the owner, who ends each with `set_status`."""
        try:
            actions = self._channel.read("instantActions", InstantActions, payload).actions
        except RefusalError as refusal:
            self._report(refusal, topic="instantActions")
            return []
        if any(action.action_type in (*OWN_ACTIONS, *self._instant_actions) for action in actions):
            passing = Cause.UNSUPPORTED_INSTANT_ACTION.value
            self._errors = deque((e for e in self._errors if e.error_type not in passing), MAX_ERRORS)
        return [
            action for action in actions if action.action_id not in self._instants and self._begin(action)
        ]

    def traverse(self) -> None:
        self.last_node = self._ahead.popleft().node

    def set_status(self, action: Action, status: str, result: str | None = None) -> None:
        states = self._actions if action.action_id in self._actions else self._instants
        if action.action_id in states:
            states[action.action_id] = _state_of(action, status, result)

    def fail(self, refusal: RefusalError) -> None:
        """The order cannot go on. It stays until it is cancelled."""
        if self._order:
            update = str(self._order.order_update_id)
            self._report(refusal, topic="order", orderId=self._order.order_id, orderUpdateId=update)

    def finish_cancel(self) -> None:
        self._ahead.clear()
        for action_id, state in self._actions.items():
            if state.action_status not in ENDED:
                self._actions[action_id] = state.model_copy(update={"action_status": "FAILED"})
        while self._cancellers:
            self.set_status(self._cancellers.pop(), "FINISHED")

    def state_fields(self) -> dict[str, Any]:
        """Its part of a State."""
        nodes = [stage.node for stage in self._ahead]
        edges = [stage.edge for stage in self._ahead if stage.edge]
        return {
            "order_id": self._order.order_id if self._order else "",
            "order_update_id": self._order.order_update_id if self._order else 0,
            "last_node_id": self.last_node.node_id if self.last_node else "",
            "last_node_sequence_id": self.last_node.sequence_id if self.last_node else 0,
            "node_states": tuple(
                NodeState(node_id=node.node_id, sequence_id=node.sequence_id, released=node.released)
                for node in nodes
            ),
            "edge_states": tuple(
                EdgeState(edge_id=edge.edge_id, sequence_id=edge.sequence_id, released=edge.released)
                for edge in edges
            ),
            "action_states": tuple(self._actions.values()),
            "instant_action_states": tuple(self._instants.values()),
            "errors": tuple(self._errors),
        }

    def _take_new(self, order: Order) -> list[Stage]:
        if self.is_active or self.is_cancelling:
            raise RefusalError(Cause.OTHER_ORDER_ACTIVE, "another order is active; finish or cancel it first")
        if self._channel.major == 3 and order.order_update_id:
            raise RefusalError(Cause.MALFORMED, "a new order starts at orderUpdateId 0")
        stages = [Stage(edge, node) for edge, node in zip((None, *order.edges), order.nodes, strict=True)]
        _check_action_ids(stages, ())
        self._check(order, False)
        self._actions, self._horizon_actions = {}, []
        if self._channel.major == 2:
            self._instants = {key: s for key, s in self._instants.items() if s.action_status not in ENDED}
        return self._adopt(order, stages)

    def _take_update(self, present: Order, order: Order) -> list[Stage]:
        if order.order_update_id < present.order_update_id:
            raise RefusalError(Cause.OUTDATED_UPDATE, f"the vehicle has update {present.order_update_id}")
        if order.order_update_id == present.order_update_id:
            if order != present and self._channel.major == 3:
                raise RefusalError(Cause.SAME_UPDATE, "the vehicle has another update of this number")
            return []
        if self._cancelled:
            raise RefusalError(Cause.UPDATE_AFTER_CANCEL, "the order was cancelled; send a new one")
        first, end = order.nodes[0], self._base_end or present.nodes[0]
        if (first.node_id, first.sequence_id) != (end.node_id, end.sequence_id):
            where = f"{quoted(end.node_id)}, sequenceId {end.sequence_id}"
            raise RefusalError(Cause.NO_CONTINUATION, f"an update must start where the base ends: {where}")
        if len(self.base) + len(order.nodes) > 2 * MAX_NODES:
            raise RefusalError(Cause.TOO_LARGE, f"at most {2 * MAX_NODES} nodes may lie ahead")
        known = self._actions.keys() - self._horizon_actions
        added = tuple(action for action in first.actions if action.action_id not in known)
        stages = [Stage(None, first.model_copy(update={"actions": added}), stitches=True)]
        stages += [Stage(edge, node) for edge, node in zip(order.edges, order.nodes[1:], strict=True)]
        _check_action_ids(stages, known)
        self._check(order, True)
        self._actions = {key: state for key, state in self._actions.items() if key in known}
        return self._adopt(order, stages)

    def _adopt(self, order: Order, stages: list[Stage]) -> list[Stage]:
        self._order, self._cancelled, self._horizon_actions = order, False, []
        self._errors.clear()
        self._ahead = deque([*self.base, *(stage for stage in stages if not stage.stitches)])
        for stage in stages:
            for action in _actions_of(stage):
                self._actions[action.action_id] = _state_of(action, "WAITING")
                self._horizon_actions += [] if stage.node.released else [action.action_id]
        released = [stage for stage in stages if stage.node.released]
        self._base_end = released[-1].node
        return released

    def _begin(self, action: Action) -> bool:
        self._instants[action.action_id] = _state_of(action, "RUNNING")
        if len(self._instants) > MAX_INSTANT_STATES:
            del self._instants[next(iter(self._instants))]
        kind = action.action_type
        if kind in self._instant_actions:
            return True
        if kind == "cancelOrder":
            self._begin_cancel(action)
        elif kind in OWN_ACTIONS:
            if kind == "clearInstantActions":
                self._instants = {key: s for key, s in self._instants.items() if s.action_status not in ENDED}
            self.set_status(action, "FINISHED")
        else:
            self._refuse(action, Cause.UNSUPPORTED_INSTANT_ACTION, f"{quoted(kind)} is not supported")
        return False

    def _begin_cancel(self, action: Action) -> None:
        if self._order and self.is_active and action.parameter("orderId") in (None, self._order.order_id):
            self._cancellers, self._cancelled = [*self._cancellers[-MAX_INSTANT_STATES:], action], True
        else:
            self._refuse(action, Cause.NO_ORDER_TO_CANCEL, "there is no such order to cancel")

    def _refuse(self, action: Action, cause: Cause, text: str) -> None:
        self._instants[action.action_id] = _state_of(action, "FAILED", text)
        self._report(RefusalError(cause, text), topic="instantActions", actionId=action.action_id)

    def _report(self, refusal: RefusalError, **references: str) -> None:
        if (error := refusal.as_error(self._channel.major, **references)) not in self._errors:
            self._errors.append(error)


def _actions_of(stage: Stage) -> tuple[Action, ...]:
    return (*(stage.edge.actions if stage.edge else ()), *stage.node.actions)


def _check_action_ids(stages: list[Stage], known: Collection[str]) -> None:
    ids = [*known, *(action.action_id for stage in stages for action in _actions_of(stage))]
    if len(ids) > MAX_ACTION_STATES:
        raise RefusalError(Cause.TOO_LARGE, f"an order may have {MAX_ACTION_STATES} actions at most")
    if len(set(ids)) < len(ids):
        raise RefusalError(Cause.MALFORMED, "two actions have the same actionId")


def _state_of(action: Action, status: str, result: str | None = None) -> ActionState:
    return ActionState(
        action_id=action.action_id,
        action_type=action.action_type,
        action_status=status,
        result_description=result,
    )

"""One of the fleet's vehicles, as a VDA 5050 vehicle. No I/O and no clock.

Theory of operation. An order's released nodes and their actions become the calls of a tour; the horizon never
reaches the vehicle. The vehicle counts the calls that it has done, and each milestone of the order (a node
traversed, an action finished) waits for its count. The vehicle still claims its floor as ever, so a master
control can delay it and cannot make it collide.
"""

import math
from collections import deque
from typing import NamedTuple

from console.gateway.factsheet import factsheet
from console.gateway.layout import Layout, range_m
from console.gateway.reporting import STATE_S, state_of, visualization_of
from console.gateway.settings import Settings
from console.gateway.tour_sender import TourSender
from schemas.geometry import wrap_angle
from schemas.messages.command import Command, Reply
from schemas.messages.status import State as Activity
from schemas.messages.status import Status, TourProgress
from schemas.spelling import quoted
from schemas.vda5050.channel import Channel, Publication
from schemas.vda5050.order_book import OrderBook, Stage
from schemas.vda5050.orders import Action, Node, Order
from schemas.vda5050.refusals import Cause, RefusalError
from schemas.vda5050.reports import Connection, State

SILENCE_S = 3.0
STANDING_M_S = 0.02
TURNING_RAD = 0.03
"""From one report to the next."""
SHORT_BASE_NODES = 2
INSTANT_ACTIONS = ("startPause", "stopPause", "factsheetRequest")
NOT_READY = (Activity.STARTING, Activity.LOCALISING, Activity.STOPPED, Activity.FAULT)


class _Milestone(NamedTuple):
    calls_done: int
    action: Action | None
    """None for the traversal of the next node."""


class StandIn:
    def __init__(
        self, name: str, settings: Settings, layout: Layout, run_id: str, now_s: float, status: Status
    ) -> None:
        self.channel = Channel(settings.version, settings.manufacturer, name, settings.interface)
        self.topics = [self.channel.topic("order"), self.channel.topic("instantActions")]
        self.layout = layout
        self._settings = settings
        self._status, self._heard_s, self._now_s = status, now_s, now_s
        self._book = OrderBook(self.channel, self._check, INSTANT_ACTIONS)
        self._tour = TourSender(run_id, status.tour or TourProgress())
        self._milestones: deque[_Milestone] = deque()
        self._pausing: Action | None = None
        self._ending = self._failed = self._turns = False
        self._is_online: bool | None = None
        self._owes_state = self._owes_factsheet = self._owes_visualization = False
        self._reported: State | None = None
        self._reported_s = -math.inf

    def connection(self, state: str, wall_s: float) -> Publication:
        return self.channel.write("connection", Connection.model_validate({"connectionState": state}), wall_s)

    def reconnected(self) -> None:
        self._is_online = None

    def note_status(self, now_s: float, status: Status) -> None:
        # A report that was overtaken would look like a restart.
        if self._status.time_s - SILENCE_S < status.time_s < self._status.time_s:
            return
        self._turns = abs(wrap_angle(status.heading - self._status.heading)) > TURNING_RAD
        self._status, self._heard_s, self._owes_visualization = status, now_s, True
        self._tour.note(status.tour or TourProgress())

    def note_reply(self, reply: Reply) -> None:
        self._tour.note_reply(reply)

    def receive(self, topic: str, payload: bytes) -> None:
        self._owes_state = True
        if topic.endswith("/order"):
            for stage in self._book.take_order(payload):
                self._plan(stage)
            return
        for action in self._book.take_instant_actions(payload):
            if action.action_type == "factsheetRequest":
                self._owes_factsheet = True
                self._book.set_status(action, "FINISHED")
            else:
                self._end_pausing("FAILED", f"overtaken by {action.action_type}")
                self._pausing = action
                self._tour.pause(action.action_type == "startPause")

    def tick(self, now_s: float, wall_s: float) -> tuple[list[Publication], Command | None]:
        self._now_s, publications = now_s, []
        if self._is_online != self._is_heard:
            self._is_online = self._owes_state = self._owes_factsheet = self._is_heard
            publications.append(self.connection("ONLINE" if self._is_heard else "CONNECTIONBROKEN", wall_s))
        if self._owes_factsheet:
            sheet = factsheet(self._status, self._settings, self.layout.has_crates)
            publications.append(self.channel.write("factsheet", sheet, wall_s))
        # Master controls expect a state for each node, even where one report covers several.
        while self._milestones and self._milestones[0].calls_done <= self._tour.done:
            self._pass_milestone()
            publications += self._state_if_due(wall_s)
        self._note_next_milestone()
        self._follow_cancel()
        self._follow_pause()
        publications += self._state_if_due(wall_s)
        if self._owes_visualization:
            seen = visualization_of(self._status, self._settings)
            publications.append(self.channel.write("visualization", seen, wall_s))
        self._owes_factsheet = self._owes_visualization = False
        return publications, self._tour.command(
            now_s, self._book.has_horizon and not self._book.is_cancelling
        )

    @property
    def _is_heard(self) -> bool:
        return self._now_s - self._heard_s < SILENCE_S

    @property
    def _stands(self) -> bool:
        return abs(self._status.speed_m_s) < STANDING_M_S and not self._turns

    def _check(self, order: Order, is_update: bool) -> None:
        self.layout.check(order)
        if is_update and not self._tour.failure:
            return
        if why := self._tour.failure if is_update else self._why_unavailable():
            raise RefusalError(Cause.NOT_AVAILABLE, why)
        first, last = order.nodes[0], self._book.last_node
        # An idle vehicle may have left its last node to give way. It drives back.
        was_there = last and self.layout.find(first) and self.layout.find(first) == self.layout.find(last)
        if not self._is_at(first) and not was_there:
            text = f"the vehicle is at {self._status.x:.2f}, {self._status.y:.2f}, not at the first node"
            raise RefusalError(Cause.START_OUT_OF_RANGE, text, nodeId=first.node_id)

    def _why_unavailable(self) -> str:
        status = self._status
        if not self._is_heard:
            return "the vehicle is not heard"
        if status.state in NOT_READY or not status.located:
            return f"the vehicle is not ready: {status.reason or status.state.name.lower()}"
        if status.trip and status.trip.job_id:
            return f"the vehicle is on the job {quoted(status.trip.job_id)}"
        return ""

    def _is_at(self, node: Node) -> bool:
        position, id = node.node_position, self.layout.find(node)
        point = (position.x, position.y) if position else self.layout.positions.get(id or "")
        return point is not None and math.dist(point, (self._status.x, self._status.y)) <= range_m(node)

    def _plan(self, stage: Stage) -> None:
        edge, node, stitches = stage
        is_first = edge is None and not stitches
        if is_first:
            self._tour.restart()
            self._milestones.clear()
            self._failed = False
        if edge or (is_first and not self._is_at(node)):
            self._tour.add(self.layout.call_at(edge, node))
        if not stitches:
            self._milestones.append(_Milestone(self._tour.count, None))
        for action in node.actions:
            self._tour.add(self.layout.call_for(action, node))
            self._milestones.append(_Milestone(self._tour.count, action))

    def _pass_milestone(self) -> None:
        if action := self._milestones.popleft().action:
            self._book.set_status(action, "FINISHED")
        else:
            self._book.traverse()

    def _note_next_milestone(self) -> None:
        action = self._milestones[0].action if self._milestones else None
        failure = self._tour.failure
        if action:
            self._book.set_status(action, "FAILED" if failure else "RUNNING", failure or None)
        if failure and not self._failed and (action or self._book.is_active):
            self._failed = True
            if action:
                self._book.fail(RefusalError(Cause.ACTION_FAILED, failure, actionId=action.action_id))
            else:
                self._book.fail(RefusalError(Cause.UNREACHABLE, failure, nodeId=self._book.next_node_id))

    def _follow_cancel(self) -> None:
        status = self._status
        if self._book.is_cancelling and not self._ending:
            self._ending = True
            self._tour.restart()
            self._milestones.clear()
        elif self._ending and self._tour.is_confirmed and not (status.tour and status.tour.active):
            self._ending = False
            self._book.finish_cancel()

    def _follow_pause(self) -> None:
        if not self._pausing or not self._tour.is_confirmed:
            return
        if self._pausing.action_type == "startPause":
            if self._stands:
                self._end_pausing("FINISHED")
        elif self._status.state == Activity.PAUSED:
            self._end_pausing("FAILED", "an operator has paused the vehicle")
        else:
            self._end_pausing("FINISHED")

    def _end_pausing(self, status: str, result: str | None = None) -> None:
        if self._pausing:
            self._book.set_status(self._pausing, status, result)
        self._pausing = None

    def _state_if_due(self, wall_s: float) -> list[Publication]:
        if not (self._is_heard or self._owes_state):
            return []
        wants_base = self._book.has_horizon and len(self._book.base) <= SHORT_BASE_NODES
        fields = self._book.state_fields() | {"new_base_request": wants_base}
        state = state_of(self._status, self._settings, fields, not self._stands, self._is_heard)
        events = state.model_copy(
            update=dict.fromkeys(("agv_position", "velocity", "battery_state", "information"))
        )
        if not self._owes_state and events == self._reported and self._now_s - self._reported_s < STATE_S:
            return []
        self._reported, self._reported_s, self._owes_state = events, self._now_s, False
        return [self.channel.write("state", state, wall_s)]

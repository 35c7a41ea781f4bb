"""The master control of one vehicle, with no I/O and no clock.

Theory of operation. A vehicle drives to the end of its base whatever becomes of the network, so a node that
was sent counts as driven to, even if the message seems lost. The base is made of released waypoints alone,
one message is in flight at a time, and it repeats until a state shows it.

`Progress.committed` tells the agent to keep the floor. It falls only on a state that shows the vehicle
standing with no node left, and that also answers the last message sent on the order topic. MQTT keeps the
messages of one topic in order, so nothing older can then arrive. Where that last message is unknown (after a
start) or was never answered (after a break), the master sends a *fence*: an order of one node where the
vehicle stands, which is harmless whenever it arrives. Silence frees nothing.

An order that the agent no longer covers, or that someone else sent, is cancelled. After a cancel or a restart
of the vehicle, a new order leads from where it stands along what is still released.
"""

import hashlib
import math

from edge.drivers.interface import DriveCommand, Progress, Readings, Transfer
from edge.drivers.vda5050.base import Base, OffPathError
from edge.drivers.vda5050.vehicle_view import OBEYING_MODES, TOPICS, VehicleView, in_words
from schemas.config.vda5050 import Vda5050Config
from schemas.vda5050.channel import Channel, Publication
from schemas.vda5050.orders import Action, InstantActions, Parameter
from schemas.vda5050.reports import ENDED, State

ID_PREFIX = "giveway-"
JOB_MARK = "-job-"
PAUSE_ACTIONS = ("startPause", "stopPause")
REPEAT_S = 1.0
MAX_UNANSWERED = 10
RETRY_S = 5.0
"""After a refusal."""
MAX_ACTION_STATES = 50
"""A vehicle lists every instant action until it is told to forget them."""


class Master:
    def __init__(self, config: Vda5050Config, run_id: str) -> None:
        """`run_id` must differ at each start: it keeps the ids of orders and actions unique."""
        self._config = config
        self.channel = Channel(config.version, config.manufacturer, config.serial_number, config.interface)
        self.topics = [self.channel.topic(name) for name in TOPICS]
        self._vehicle = VehicleView(config, self.channel)
        self._run_id, self._ids = run_id, 0
        self._now_s = self._wall_s = 0.0
        self._base: Base | None = None
        self._given_up = False
        """The base will not be extended or repeated."""
        self._answered = False
        """No message on the order topic that could move the vehicle is still on its way."""
        self._sent_s, self._sendings = -math.inf, 0
        self._passed_serial = 0
        self._transfer: Transfer | None = None
        """The one under way."""
        self._transferred: tuple[float | None, bool] = None, False
        self._done_before: list[str] = []
        """The ids of the actions that the vehicle finished for the agent's previous run."""
        self._asked: dict[str, tuple[float, str]] = {}
        self._own_pause = True
        """A pause found at the start is taken for that of the agent's previous run."""
        self._paused = self._own_charge = self._is_off_path = False
        self._trouble, self._trouble_ends_s = "", -math.inf
        self._outbox: list[Publication] = []

    def receive(self, now_s: float, topic: str, payload: bytes, retained: bool = False) -> None:
        self._now_s = now_s
        before = self._vehicle.state
        self._vehicle.receive(now_s, topic.rpartition("/")[2], payload, retained)
        if (state := self._vehicle.state) and state is not before and not self._vehicle.is_starting:
            self._note_pause(state)
            if self._base:
                self._note_order(self._base, state)
            else:
                self._done_before = [
                    a.action_id for a in state.action_states if a.action_status == "FINISHED"
                ]

    def read(self, now_s: float, link_problem: str = "") -> Readings:
        self._now_s = now_s
        if link_problem:
            self._vehicle.lose(link_problem)
        self._vehicle.check_silence(now_s)
        faults, state = self._vehicle.faults(now_s), self._vehicle.state
        if state and self._paused and not self._own_pause:
            faults.append("someone else has paused the vehicle")
        if now_s < self._trouble_ends_s:
            faults.append(self._trouble)
        fix, odometry = self._vehicle.motion(now_s)
        committed = not (state and self._is_settled(state))
        transfers = bool(self._config.pick or self._config.drop)
        battery = state and state.battery_state
        return Readings(
            odometry=odometry,
            fix=fix,
            battery=min(1.0, max(0.0, battery.battery_charge / 100)) if battery else None,
            progress=Progress(
                self._passed_serial, committed, self._is_off_path, transfers, *self._transferred
            ),
            faults=tuple(faults),
        )

    def drive(self, command: DriveCommand, wall_s: float) -> list[Publication]:
        """Call it after each `read`."""
        self._wall_s, self._outbox, self._is_off_path = wall_s, [], False
        if self._base and not self._base.serials <= {waypoint.serial for waypoint in command.released}:
            self._given_up = True
        state = self._vehicle.state
        if state is None or state.operating_mode in OBEYING_MODES:
            self._set_pause(command.hold and not (state and self._is_settled(state)))
        if state and state.operating_mode in OBEYING_MODES:
            self._set_charge(state, command)
            self._steer(state, command)
            if len(state.instant_action_states) > MAX_ACTION_STATES:
                self._ask("clearInstantActions", RETRY_S)
        elif state and state.operating_mode == "INTERVENED" and state.node_states and not self._is_live():
            self._ask("cancelOrder")
        self._poll(state)
        return self._outbox

    def last_words(self, wall_s: float) -> list[Publication]:
        self._wall_s, self._outbox = wall_s, []
        if not (self._vehicle.state and self._is_settled(self._vehicle.state)):
            self._asked.clear()
            self._ask("cancelOrder")
        return self._outbox

    def _is_live(self) -> bool:
        return bool(self._base and self._base.moves and not self._given_up)

    def _is_settled(self, state: State) -> bool:
        has_nodes = state.node_states and not self._shows_fence(state)
        is_busy = state.driving or has_nodes or self._transfer or self._vehicle.is_starting
        return self._answered and not is_busy

    def _shows_fence(self, state: State) -> bool:
        return bool(self._base and not self._base.moves and state.order_id == self._base.order_id)

    def _note_order(self, base: Base, state: State) -> None:
        self._passed_serial = max(self._passed_serial, base.note(state))
        refusal = base.refusal(state)
        # A repeated order may have a copy on its way, which a vehicle takes for new after a restart.
        if (base.confirmed or refusal) and (not base.moves or self._sendings == 1):
            self._answered = True
        if self._is_live() and base.is_dropped(state):
            self._given_up = True
        elif self._is_live() and refusal:
            self._give_up(f"the vehicle refused its order: {in_words(refusal)}")
        elif self._is_live() and (obstacle := base.obstacle(state)):
            self._give_up(f"the vehicle cannot go on: {in_words(obstacle)}")
        if self._transfer and base.action_id:
            status = state.action_status(base.action_id)
            if status in (*ENDED, "RETRIABLE") or self._given_up:
                self._transferred, self._transfer = (self._transfer.began_s, status != "FINISHED"), None
                self._given_up = True

    def _steer(self, state: State, command: DriveCommand) -> None:
        may_start = not (
            command.hold
            or self._paused
            or self._vehicle.faults(self._now_s)
            or state.safety_state.field_violation
            or (state.battery_state and state.battery_state.charging and self._awaits("stopCharging"))
        )
        if self._base and self._is_live():
            self._continue(self._base, state, command, may_start)
        elif state.node_states or any(action.action_status == "RETRIABLE" for action in state.action_states):
            # A fence ends by itself, unless a pause keeps the vehicle from taking its node.
            is_stuck = command.released and not self._paused and self._is_due(self._sent_s, RETRY_S)
            if is_stuck or not self._shows_fence(state):
                self._ask("cancelOrder")
        elif not state.driving and not self._transfer and self._now_s >= self._trouble_ends_s:
            if self._base is None and _is_transferring(state):
                return  # A fence would be refused, or wipe out the result.
            if not self._answered:
                self._fence()
            elif command.released and may_start:
                self._begin(command)
            elif command.transfer and command.transfer.began_s != self._transferred[0] and may_start:
                self._begin_transfer(command.transfer)
            elif len(state.action_states) > MAX_ACTION_STATES and self._is_due(self._sent_s, 60 * RETRY_S):
                self._fence()  # In version 2, only a new order empties the list.

    def _continue(self, base: Base, state: State, command: DriveCommand, may_extend: bool) -> None:
        if not base.confirmed:
            self._repeat(base)
        elif self._transfer:
            return
        elif not base.serials and not state.node_states:
            self._given_up = True
            self._steer(state, command)
        elif may_extend and base.extend(command.released):
            self._send(base, first=True)

    def _begin(self, command: DriveCommand) -> None:
        released = [waypoint for waypoint in command.released if waypoint.serial > self._passed_serial]
        base = self._new_base()
        try:
            if base and base.extend(released):
                self._base, self._given_up = base, False
                self._send(base, first=True)
        except OffPathError:
            self._is_off_path = True

    def _begin_transfer(self, transfer: Transfer) -> None:
        how = self._config.pick if transfer.action == "pick" else self._config.drop
        mark = _mark_of(transfer)
        if how is None or (mark and any(action_id.endswith(mark) for action_id in self._done_before)):
            self._transferred = transfer.began_s, False
        elif base := self._new_base():
            values = {"stationName": transfer.place} | how.parameters
            action = Action(
                action_type=how.type or transfer.action,
                action_id=self._new_id() + mark,
                blocking_type="HARD",
                action_parameters=tuple(Parameter(key=key, value=value) for key, value in values.items()),
            )
            base.act(action)
            self._base, self._given_up, self._transfer = base, False, transfer
            self._send(base, first=True)

    def _fence(self) -> None:
        if self._base and not self._base.moves and not self._answered and not self._given_up:
            self._repeat(self._base)
        elif base := self._new_base():
            self._base, self._given_up = base, False
            self._send(base, first=True)

    def _new_base(self) -> Base | None:
        pose, map_id, config = self._vehicle.pose, self._vehicle.map_id, self._config
        if pose is None or map_id is None:
            return None
        return Base(self._new_id(), pose[:2], map_id, config)

    def _repeat(self, base: Base) -> None:
        # Only a state from after the sending says that it was lost.
        if not self._is_due(self._sent_s) or self._vehicle.state_s <= self._sent_s:
            return
        if self._sendings < MAX_UNANSWERED:
            self._send(base, first=False)
        else:
            errors = self._vehicle.state.errors[-1:] if self._vehicle.state else ()
            self._give_up(": ".join(["the vehicle does not take its order", *map(in_words, errors)]))

    def _send(self, base: Base, first: bool) -> None:
        self._outbox.append(self.channel.write("order", base.message, self._wall_s))
        self._sent_s, self._sendings = self._now_s, 1 if first else self._sendings + 1
        self._answered &= not base.moves

    def _give_up(self, trouble: str) -> None:
        self._given_up = True
        self._trouble, self._trouble_ends_s = trouble, self._now_s + RETRY_S

    def _note_pause(self, state: State) -> None:
        actions = (*state.action_states, *state.instant_action_states)
        done = [a for a in actions if a.action_type in PAUSE_ACTIONS and a.action_status == "FINISHED"]
        pauser = done[-1].action_id if done and done[-1].action_type == "startPause" else None
        self._paused = pauser is not None if state.paused is None else state.paused
        # A pause that was asked for may be long on its way, even from the agent's previous run.
        asked = self._asked.get("startPause")
        if asked and (self._paused or state.action_status(asked[1]) == "FAILED"):
            del self._asked["startPause"]
        elif not asked and not self._paused:
            self._own_pause = False
        self._own_pause |= self._paused and (pauser or "").startswith(ID_PREFIX)

    def _set_pause(self, wanted: bool) -> None:
        if wanted and not self._paused and (self._vehicle.state or self._base):
            self._own_pause = True
            self._ask("startPause")
        elif not wanted and self._paused and self._own_pause and self._vehicle.state:
            self._ask("stopPause")

    def _set_charge(self, state: State, command: DriveCommand) -> None:
        charging = bool(state.battery_state and state.battery_state.charging)
        if command.charge and not command.released and self._is_settled(state):
            self._own_charge = True
            if not charging:
                self._ask("startCharging", RETRY_S)
        elif charging and (self._own_charge or command.released):
            self._ask("stopCharging", RETRY_S)
        else:
            self._own_charge = False

    def _poll(self, state: State | None) -> None:
        """A vehicle need speak only every 30 s, and what it says may be lost."""
        vehicle = self._vehicle
        waiting = state is None or not self._is_settled(state)
        if waiting and self._is_due(max(vehicle.state_s, self._sent_s), min(2.0, self._config.silence_s / 2)):
            self._ask("stateRequest")
        elif self._is_due(vehicle.heard_s, self._config.silence_s / 3):
            self._ask("stateRequest", min(REPEAT_S, self._config.silence_s / 3))

    def _awaits(self, kind: str) -> bool:
        return kind in self._asked and not self._is_due(self._asked[kind][0], REPEAT_S)

    def _ask(self, kind: str, repeat_s: float = REPEAT_S) -> None:
        if kind not in self._asked or self._is_due(self._asked[kind][0], repeat_s):
            action = Action(action_type=kind, action_id=self._new_id(), blocking_type="NONE")
            self._asked[kind] = self._now_s, action.action_id
            self._outbox.append(
                self.channel.write("instantActions", InstantActions(actions=(action,)), self._wall_s)
            )

    def _is_due(self, since_s: float, wait_s: float = REPEAT_S) -> bool:
        return self._now_s - since_s >= wait_s

    def _new_id(self) -> str:
        self._ids += 1
        return f"{ID_PREFIX}{self._run_id}-{self._ids}"


def _mark_of(transfer: Transfer) -> str:
    """The end of its action's id, which is the same in every run of the agent."""
    digest = hashlib.sha256(transfer.job_id.encode()).hexdigest()[:16]
    return f"{JOB_MARK}{digest}-{transfer.action}" if transfer.job_id else ""


def _is_transferring(state: State) -> bool:
    return any(JOB_MARK in a.action_id and a.action_status not in ENDED for a in state.action_states)

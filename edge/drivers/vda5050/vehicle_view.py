"""What a VDA 5050 vehicle has said of itself, in the site's frame."""

import logging
import math

from edge.drivers.interface import EMERGENCY_STOP, Odometry, PoseFix
from schemas.config.vda5050 import Vda5050Config
from schemas.geometry import Pose
from schemas.spelling import quoted
from schemas.vda5050.channel import Channel
from schemas.vda5050.refusals import RefusalError
from schemas.vda5050.reports import Connection, Error, Position, State, Velocity, Visualization

TOPICS = ("state", "visualization", "connection")
OBEYING_MODES = ("AUTOMATIC", "SEMIAUTOMATIC")
MAX_SPEED_M_S = 20.0
FIELD_PATIENCE_S = 5.0
"""Someone who walks past is out of the protective field by then."""

log = logging.getLogger(__name__)


class VehicleView:
    def __init__(self, config: Vda5050Config, channel: Channel) -> None:
        self._config = config
        self._channel = channel
        self.map_id = config.map_id
        self.state: State | None = None
        """None until it has spoken, and again from each break until it has spoken anew."""
        self.state_s = self.heard_s = -math.inf
        self._field_violated_s = math.inf
        """Since when, without a break."""
        self._position: Position | None = None
        self._velocity: Velocity | None = None
        self._absence = f"nothing has come on {channel.topic('state')}"
        self._malformed: dict[str, str] = {}

    def receive(self, now_s: float, name: str, payload: bytes, retained: bool) -> None:
        try:
            if name == "connection":
                connection = self._channel.read(name, Connection, payload).connection_state
                if connection != "ONLINE":
                    self.lose(f"the vehicle's connection is {connection}")
            elif retained:
                return
            elif name == "state":
                self.state, self.state_s = self._channel.read(name, State, payload), now_s
                is_violated = self.state.safety_state.field_violation
                self._field_violated_s = min(self._field_violated_s, now_s) if is_violated else math.inf
                self._note_motion(now_s, self.state)
            elif (seen := self._channel.read(name, Visualization, payload)).agv_position:
                self._note_motion(now_s, seen)
        except RefusalError as error:
            # The standard gives a master control no way to answer.
            if name not in self._malformed:
                log.warning("dropped a malformed message on %s: %s", self._channel.topic(name), error)
            self._malformed[name] = str(error)[:200]
        else:
            self._malformed.pop(name, None)

    def lose(self, why: str) -> None:
        self.state, self._absence = None, why

    def check_silence(self, now_s: float) -> None:
        if self.state and now_s - self.heard_s > self._config.silence_s:
            self.lose(f"the vehicle has been silent for {self._config.silence_s:g} s")

    @property
    def is_starting(self) -> bool:
        """Version 3 lets a vehicle that starts up report anything, a wrong position included."""
        return bool(self.state and self.state.operating_mode == "STARTUP")

    @property
    def pose(self) -> Pose | None:
        position = self._position
        if not (self.state and position and position.position_initialized and position.map_id == self.map_id):
            return None
        return self._config.map_origin.compose(Pose(position.x, position.y, position.theta))

    @property
    def error_m(self) -> float:
        reported_m = (self._position and self._position.deviation_range) or 0.0
        return self._config.deviation_m + max(0.0, reported_m)

    def motion(self, now_s: float) -> tuple[PoseFix, Odometry] | tuple[None, None]:
        """Stamped now: a vehicle reports seldom, and its claims rest on its order, not on its pose."""
        if not self.state or (pose := self.pose) is None:
            return None, None
        velocity = self._velocity if self._velocity and self.state.driving else Velocity()
        speed_m_s = min(MAX_SPEED_M_S, math.hypot(velocity.vx or 0.0, velocity.vy or 0.0))
        return PoseFix(now_s, pose, self.error_m), Odometry(now_s, pose, speed_m_s, velocity.omega or 0.0)

    def faults(self, now_s: float) -> list[str]:
        if not (state := self.state):
            malformed = self._malformed.get("state")
            return [f"the vehicle's state is malformed: {malformed}" if malformed else self._absence]
        faults = [
            f"the vehicle reports {in_words(error)}" for error in state.errors if error.error_level == "FATAL"
        ]
        if state.operating_mode not in OBEYING_MODES:
            faults.append(f"the vehicle is in the mode {quoted(state.operating_mode)}")
        if state.safety_state.e_stop != "NONE":
            faults.append(EMERGENCY_STOP)
        if now_s - self._field_violated_s >= FIELD_PATIENCE_S:
            faults.append("something is in the vehicle's protective field")
        if not (self._position and self._position.position_initialized):
            faults.append("the vehicle reports no position")
        elif self._position.map_id != self.map_id:
            faults.append(
                f"the vehicle is on the map {quoted(self._position.map_id)}, not {quoted(self.map_id)}"
            )
        return faults[-5:]

    def _note_motion(self, now_s: float, report: State | Visualization) -> None:
        self.heard_s = now_s
        if self.is_starting:
            self._position = None
            return
        self._position = report.agv_position or self._position
        self._velocity = report.velocity or self._velocity
        if self.map_id is None and self._position and self._position.position_initialized:
            self.map_id = self._position.map_id


def in_words(error: Error) -> str:
    return ": ".join(filter(None, (error.error_type, error.error_description)))[:200]

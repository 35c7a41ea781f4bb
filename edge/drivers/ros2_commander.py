"""Publishes the agent's commands to a ROS 2 base, and stops the base when one expires.

A Twist has no lifetime, and many bases hold the last one for ever. So this runs as a process of its own,
which outlives an agent that hangs, freezes or is killed. Each line of its input is a command's expiry on the
monotonic clock, a speed and a turn rate. Each line of its output says what is wrong now, or is empty.
"""

import contextlib
import os
import select
import signal
import sys
import time
from typing import Any

from cyclonedds.builtin import BuiltinDataReader, BuiltinTopicDcpsSubscription
from cyclonedds.core import InstanceState, Policy, Qos
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.topic import Topic
from cyclonedds.util import duration

from edge.drivers.ros2_options import Ros2Options, dds_topic
from edge.drivers.ros2_types import Header, Time, Twist, TwistStamped, Vector3

_POLL_S = 0.05
_STOPS = 10
"""A stop is repeated, since a best-effort base may miss one. Then the topic is left free for a joystick."""
_QOS = Qos(
    Policy.Reliability.Reliable(duration(milliseconds=10)),
    Policy.History.KeepLast(1),
    Policy.DataRepresentation(use_cdrv0_representation=True),
)
_KINDS = {f"geometry_msgs::msg::dds_::{kind.__name__}_": kind for kind in (Twist, TwistStamped)}


class Publisher:
    def __init__(self, options: Ros2Options) -> None:
        self._options = options
        self._domain = Domain(options.domain, options.cyclone_config())
        self._participant = DomainParticipant(options.domain)
        self._discovered = BuiltinDataReader(self._participant, BuiltinTopicDcpsSubscription)
        self._wanted: dict[object, Any] = {}
        """The kind of message that each subscriber of the topic takes."""
        self._writers: dict[Any, Any] = {}

    def problem(self) -> str:
        """Also starts writing each kind of message that a new subscriber wants."""
        topic = dds_topic(self._options.command)
        for subscriber in self._discovered.take(N=64):
            if subscriber.sample_info.instance_state != InstanceState.Alive:
                self._wanted.pop(subscriber.key, None)
            elif subscriber.topic_name == topic and subscriber.type_name in _KINDS:
                self._wanted[subscriber.key] = _KINDS[subscriber.type_name]
        for kind in set(self._wanted.values()) - self._writers.keys():
            if self._options.stamped in (None, kind is TwistStamped):
                self._writers[kind] = DataWriter(
                    self._participant, Topic(self._participant, topic, kind), _QOS
                )
        if any(writer.get_publication_matched_status().current_count for writer in self._writers.values()):
            return ""
        if unserved := set(self._wanted.values()) - self._writers.keys():
            return f"the base wants {unserved.pop().__name__} on {self._options.command}; leave `stamped` out"
        return f"nothing listens on {self._options.command}"

    def publish(self, speed_m_s: float, turn_rate_rad_s: float) -> None:
        twist = Twist(Vector3(speed_m_s, 0.0, 0.0), Vector3(0.0, 0.0, turn_rate_rad_s))
        header = Header(Time(*divmod(time.time_ns(), 10**9)), self._options.frame)
        for kind, writer in self._writers.items():
            writer.write(twist if kind is Twist else TwistStamped(header, twist))


def relay(publisher: Publisher) -> None:
    """Until the input has ended and the base has been stopped."""
    unfinished, reported, expires_s, stops_left, is_open = b"", None, 0.0, 0, True
    while is_open or stops_left:
        if (problem := publisher.problem()) != reported:
            reported = problem
            with contextlib.suppress(BrokenPipeError):
                os.write(1, f"{problem}\n".encode())
        left_s = expires_s - time.monotonic()
        if select.select([0] if is_open else [], [], [], left_s if 0 < left_s < _POLL_S else _POLL_S)[0]:
            data = os.read(0, 1 << 16)
            *lines, unfinished = (unfinished + data).split(b"\n")
            if not data:
                is_open, expires_s = False, 0.0
            elif lines:
                expires_s, speed_m_s, turn_rate_rad_s = map(float, lines[-1].split())
                stops_left = _STOPS
                if time.monotonic() < expires_s:
                    publisher.publish(speed_m_s, turn_rate_rad_s)
        if stops_left and time.monotonic() >= expires_s:
            publisher.publish(0.0, 0.0)
            stops_left -= 1


def main() -> None:
    # A service manager signals every process at once. This one ends when the agent has.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    relay(Publisher(Ros2Options.model_validate_json(sys.argv[1])))


if __name__ == "__main__":
    main()

"""Listens to a ROS 2 base's odometry and scans, on a thread that notes when each arrives."""

import math
import threading
import time
from typing import Any

import numpy as np
from cyclonedds.core import (
    DDSException,
    InstanceState,
    Policy,
    Qos,
    ReadCondition,
    SampleState,
    ViewState,
    WaitSet,
)
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic
from cyclonedds.util import duration

from edge.drivers import ros2_types
from edge.drivers.interface import Odometry, Scan
from edge.drivers.ros2_clock import SenderClock
from edge.drivers.ros2_options import Ros2Options, dds_topic
from schemas.geometry import Pose

MAX_BEAMS = 20_000
_SAME_CLOCK_S = 0.25
# Best effort matches every publisher, and never brings an old reading late.
_NEWEST_ONLY = Qos(Policy.Reliability.BestEffort, Policy.History.KeepLast(1))
# A latched topic gives its last message to a late reader, but only to one that asks like this.
_LATCHED = Qos(Policy.Reliability.Reliable(0), Policy.Durability.TransientLocal, Policy.History.KeepLast(1))


class Sensors:
    def __init__(self, options: Ros2Options) -> None:
        self.odometry: Odometry | None = None
        self.scan: Scan | None = None
        self.emergency_stop = False
        self.problems: dict[str, str] = {}
        """Why a topic's last message could not be used."""
        self._odometry_clock, self._scan_clock = SenderClock(), SenderClock()
        try:
            self._domain = Domain(options.domain, options.cyclone_config())
        except (DDSException, UnicodeError):
            raise OSError(f"DDS cannot start on the interface {options.interface}; is it up?") from None
        self._participant = DomainParticipant(options.domain)
        self._arrivals = WaitSet(self._participant)
        topics = (
            (options.odometry, ros2_types.Odometry, _NEWEST_ONLY, self._on_odometry),
            (options.scan, ros2_types.LaserScan, _NEWEST_ONLY, self._on_scan),
            (options.emergency_stop, ros2_types.Bool, _NEWEST_ONLY, self._on_emergency_stop),
            (options.emergency_stop, ros2_types.Bool, _LATCHED, self._on_emergency_stop),
        )
        self._readers = [
            (topic, self._reader(topic, kind, qos), handle) for topic, kind, qos, handle in topics if topic
        ]
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="ros2", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._readers.clear()
        # The binding deletes an entity with its last reference.
        del self._arrivals, self._participant, self._domain

    def _reader(self, topic: str, kind: Any, qos: Qos) -> Any:
        reader = DataReader(self._participant, Topic(self._participant, dds_topic(topic), kind), qos)
        self._arrivals.attach(ReadCondition(reader, SampleState.Any | ViewState.Any | InstanceState.Any))
        return reader

    def _listen(self) -> None:
        while not self._closing.is_set():
            self._arrivals.wait(duration(milliseconds=100))
            arrived_s = time.monotonic()
            for topic, reader, handle in self._readers:
                try:
                    for message in reader.take():
                        if message.sample_info.valid_data:
                            handle(message, arrived_s)
                            self.problems.pop(topic, None)
                except Exception as error:  # The decoder raises whatever a broken message makes it.
                    self.problems[topic] = str(error)[:200]

    def _on_odometry(self, message: Any, arrived_s: float) -> None:
        position, turn = message.pose.pose.position, message.pose.pose.orientation
        if not math.hypot(turn.x, turn.y, turn.z, turn.w) > 0.5:
            raise ValueError("its orientation is no rotation")
        heading = math.atan2(
            2 * (turn.w * turn.z + turn.x * turn.y), turn.w**2 + turn.x**2 - turn.y**2 - turn.z**2
        )
        if self._odometry_clock.note(sent_s := _sent_s(message), arrived_s):
            twist = message.twist.twist
            stamp_s = sent_s + self._odometry_clock.offset_s
            self.odometry = Odometry(
                stamp_s, Pose(position.x, position.y, heading), twist.linear.x, twist.angular.z
            )

    def _on_emergency_stop(self, message: Any, arrived_s: float) -> None:
        self.emergency_stop = bool(message.data)

    def _on_scan(self, message: Any, arrived_s: float) -> None:
        if not 0 < len(message.ranges) <= MAX_BEAMS:
            raise ValueError(f"it has {len(message.ranges)} beams, and must have 1 to {MAX_BEAMS}")
        if not self._scan_clock.note(sent_s := _sent_s(message), arrived_s):
            return
        offset_s = self._scan_clock.offset_s
        # A scan is stamped at its first beam and sent after its last. Odometry's clock shows the wait.
        if sent_s and 0 < offset_s - self._odometry_clock.offset_s < _SAME_CLOCK_S:
            offset_s = self._odometry_clock.offset_s
        sweep_s = abs(message.time_increment) * len(message.ranges)
        middle_s = sent_s + offset_s + (sweep_s / 2 if sweep_s < _SAME_CLOCK_S else 0.0)
        self.scan = Scan(
            min(middle_s, arrived_s),
            message.angle_min,
            message.angle_increment,
            message.range_min,
            message.range_max,
            np.array(message.ranges, dtype=np.float64),
        )


def _sent_s(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)

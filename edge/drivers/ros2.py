"""A ROS 2 base: scans and odometry in, Twist or TwistStamped out. It speaks DDS, and needs no ROS install."""

import asyncio
import sys
import time
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from edge.drivers.interface import EMERGENCY_STOP, DriveCommand, Readings
from edge.drivers.ros2_options import Ros2Options
from schemas.documents import validate
from schemas.errors import InputError

if TYPE_CHECKING:
    from edge.drivers.ros2_sensors import Sensors

RESTART_S = 0.5
MAX_UNSENT_BYTES = 4096
_DISCOVERY_S = 3.0


class Ros2Driver:
    def __init__(self, options: dict[str, Any]) -> None:
        self._options = validate(Ros2Options, options, "ros2")
        if find_spec("cyclonedds") is None:
            raise InputError("ros2: this driver needs the extra ros2: pip install cyclonedds")
        self._sensors: Sensors | None = None
        self._given = Readings()
        self._commander: asyncio.subprocess.Process | None = None
        self._keeper: asyncio.Task[None] | None = None
        self._command_problem = (
            f"nothing listens on {self._options.command}" if self._options.odometry else ""
        )

    async def start(self) -> None:
        from edge.drivers.ros2_sensors import Sensors

        self._sensors = Sensors(self._options)
        if self._options.odometry:
            self._keeper = asyncio.create_task(self._keep_commander())
        # Discovery takes a moment, which is no cause for an alert.
        deadline_s = time.monotonic() + _DISCOVERY_S
        while (now_s := time.monotonic()) < deadline_s and self.read(now_s).faults:
            await asyncio.sleep(0.05)

    def read(self, now_s: float) -> Readings:
        assert self._sensors, "not started"
        odometry, scan, given = self._sensors.odometry, self._sensors.scan, self._given
        self._given = Readings(odometry=odometry, scan=scan)
        faults = [self._command_problem] if self._command_problem else []
        for topic, newest in ((self._options.odometry, odometry), (self._options.scan, scan)):
            if topic and (newest is None or now_s - newest.stamp_s > self._options.stale_after_s):
                cause = self._sensors.problems.get(topic)
                state = f"is unusable: {cause}" if cause else "is stale" if newest else "has sent nothing"
                faults.append(f"{topic} {state}")
        return Readings(
            odometry=None if odometry is given.odometry else odometry,
            scan=None if scan is given.scan else scan,
            faults=(
                *(f"ROS 2: {fault}" for fault in faults),
                *[EMERGENCY_STOP] * self._sensors.emergency_stop,
            ),
        )

    def drive(self, command: DriveCommand) -> None:
        pipe = self._commander.stdin if self._commander else None
        if pipe and not pipe.is_closing() and pipe.transport.get_write_buffer_size() < MAX_UNSENT_BYTES:
            expires_s = time.monotonic() + command.valid_s
            pipe.write(f"{expires_s} {command.speed_m_s} {command.turn_rate_rad_s}\n".encode())

    async def close(self) -> None:
        if self._keeper:
            self._keeper.cancel()
            await asyncio.wait([self._keeper])
        if self._commander and self._commander.stdin:
            self._commander.stdin.close()
            await self._commander.wait()
        if sensors := self._sensors:
            self._sensors = None
            await asyncio.to_thread(sensors.close)

    async def _keep_commander(self) -> None:
        # -P keeps the working folder's files from passing for our packages.
        program = sys.executable, "-P", "-m", "edge.drivers.ros2_commander", self._options.model_dump_json()
        pipe = asyncio.subprocess.PIPE
        while True:
            # In a session of its own, it is spared by whatever stops the agent's process group.
            self._commander = await asyncio.create_subprocess_exec(
                *program, stdin=pipe, stdout=pipe, start_new_session=True
            )
            assert self._commander.stdout
            async for line in self._commander.stdout:
                self._command_problem = line.decode().strip()
            self._command_problem = (
                f"the publisher of {self._options.command} has ended, and is started again"
            )
            await self._commander.wait()
            await asyncio.sleep(RESTART_S)

"""The ROS 2 driver, against a base that runs on another maker's DDS."""

import asyncio
import contextlib
import math
import os
import signal
import socket
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import pytest

from edge.drivers.interface import EMERGENCY_STOP, DriveCommand
from edge.drivers.loading import load_driver
from edge.drivers.ros2_clock import SenderClock
from edge.drivers.ros2_options import Ros2Options
from schemas.errors import InputError
from tests.conftest import unavailable
from tests.support.processes import children_of, still_running
from tests.support.waiting import until

SOURCES = Path(__file__).parent / "fast_dds_base"
AGENT = """
import asyncio
from edge.drivers.interface import DriveCommand
from edge.drivers.loading import load_driver

async def main():
    driver = load_driver("ros2", {})
    await driver.start()
    while True:
        driver.drive(DriveCommand(0.5, 0.0, valid_s=1.0))
        await asyncio.sleep(0.1)

asyncio.run(main())
"""
LATCHED_BUTTON = """
import sys
from cyclonedds.core import Policy, Qos
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.topic import Topic
from edge.drivers.ros2_options import Ros2Options
from edge.drivers.ros2_types import Bool

options = Ros2Options()
domain = Domain(options.domain, options.cyclone_config())
participant = DomainParticipant(options.domain)
button = DataWriter(participant, Topic(participant, "rt/e_stop", Bool), Qos(Policy.Durability.TransientLocal))
for is_pressed in (True, False):
    button.write(Bool(is_pressed))
    print(flush=True)
    sys.stdin.readline()
"""


@pytest.fixture(scope="module")
def base_program(program, tmp_path_factory):
    if find_spec("cyclonedds") is None:
        unavailable("the ros2 extra is not installed")
    folder = tmp_path_factory.mktemp("base")
    subprocess.run([program("fastddsgen"), "-d", folder, "messages.idl"], cwd=SOURCES, check=True)
    flags = ["-std=c++17", "-w", f"-I{folder}", "-lfastrtps", "-lfastcdr", "-pthread"]
    subprocess.run([program("g++"), SOURCES / "base.cpp", "-o", folder / "base", *flags], check=True)
    return folder / "base"


@pytest.fixture(autouse=True)
def free_domain(monkeypatch):
    """One on whose discovery ports nobody listens."""
    for domain in range(30 + os.getpid() % 50, 100):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            for port in range(7410 + 250 * domain, 7480 + 250 * domain):
                stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
            monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
            return


class Base:
    def __init__(self, process, log):
        self.process, self.log = process, log

    def commands(self):
        """Speed, turn rate, the stamp's seconds and the frame."""
        return [line.split(" ") for line in self.log.read_text().split("\n")[:-1]]

    def holds(self, speed_m_s, turn_rate_rad_s):
        return [[float(word) for word in last[:2]] for last in self.commands()[-1:]] == [
            [speed_m_s, turn_rate_rad_s]
        ]

    def press(self, key):
        self.process.stdin.write(key)


@pytest.fixture
def start_base(base_program, tmp_path):
    with contextlib.ExitStack() as stack:

        def start(kind):
            log = tmp_path / f"{kind}.log"
            words = [base_program, os.environ["ROS_DOMAIN_ID"], kind]
            output = stack.enter_context(log.open("w"))
            process = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=output, bufsize=0)
            return Base(stack.enter_context(process), log)

        yield start


@contextlib.asynccontextmanager
async def running(**options):
    driver = load_driver("ros2", options)
    await driver.start()
    try:
        yield driver
    finally:
        await driver.close()


def faults(driver):
    return set(driver.read(time.monotonic()).faults)


@pytest.mark.realtime
async def test_an_emergency_stop_is_a_fault_until_it_is_released():
    if find_spec("cyclonedds") is None:
        unavailable("the ros2 extra is not installed")
    from cyclonedds.pub import DataWriter
    from cyclonedds.topic import Topic

    from edge.drivers.ros2_types import Bool

    async with running(emergency_stop="e_stop") as driver:
        participant = driver._sensors._participant
        button = DataWriter(participant, Topic(participant, "rt/e_stop", Bool))
        await until(lambda: EMERGENCY_STOP in faults(driver), each_time=lambda: button.write(Bool(True)))
        await until(lambda: EMERGENCY_STOP not in faults(driver), each_time=lambda: button.write(Bool(False)))
        participant = button = None


@pytest.mark.realtime
async def test_a_latched_emergency_stop_counts_though_it_was_pressed_before_the_start():
    if find_spec("cyclonedds") is None:
        unavailable("the ros2 extra is not installed")
    words = [sys.executable, "-c", LATCHED_BUTTON]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as button:
        button.stdout.readline()
        async with running(emergency_stop="e_stop", odometry=None, scan=None) as driver:
            await until(lambda: faults(driver) == {EMERGENCY_STOP})
            button.stdin.write(b"\n")
            await until(lambda: not faults(driver))


@pytest.mark.realtime
async def test_a_fixed_scanner_needs_no_odometry_and_is_sent_no_commands(start_base):
    base = start_base("Twist")
    async with running(odometry=None) as driver:
        for _ in range(5):
            driver.drive(DriveCommand(0.25))
            readings = await until(lambda: (readings := driver.read(time.monotonic())).scan and readings)
        assert (readings.odometry, readings.faults, base.commands()) == (None, (), [])
        assert time.monotonic() - 60 < readings.scan.stamp_s <= time.monotonic()


@pytest.mark.realtime
@pytest.mark.parametrize("kind", ["Twist", "TwistStamped"])
async def test_a_base_is_heard_and_driven_in_the_message_that_it_wants(start_base, kind):
    base = start_base(kind)
    async with running() as driver:
        await until(lambda: not faults(driver))
        odometry = await until(lambda: driver.read(time.monotonic()).odometry)
        scan = await until(lambda: driver.read(time.monotonic()).scan)
        assert odometry.pose == pytest.approx((1, 2, 0.5))
        assert scan[1:5] == pytest.approx((-2.25, 4.5 / 1080, 0.125, 30))
        assert math.isinf(scan.ranges[0]) and math.isnan(scan.ranges[1])
        assert scan.ranges[2:].tolist() == [1 + beam / 1024 for beam in range(2, 1081)]

        def moving():
            odometry = driver.read(time.monotonic()).odometry
            return odometry and odometry.speed_m_s and odometry.pose.heading < 0.5 and odometry

        odometry = await until(moving, each_time=lambda: driver.drive(DriveCommand(0.25, -0.5, valid_s=60)))
        assert odometry[2:] == (0.25, -0.5)
        if kind == "TwistStamped":
            *_, seconds, frame = base.commands()[-1]
            assert (int(seconds), frame) == (pytest.approx(time.time(), abs=60), "base_link")
    await until(lambda: base.holds(0, 0))


@pytest.mark.realtime
async def test_each_failure_of_the_base_is_a_fault_until_it_heals(start_base):
    async with running() as driver:
        assert faults(driver) == {
            "ROS 2: /odom has sent nothing",
            "ROS 2: /scan has sent nothing",
            "ROS 2: nothing listens on /cmd_vel",
        }
        base = start_base("Twist")
        for key, fault in ((b"s", "ROS 2: /scan is stale"), (b"f", "ROS 2: /odom is stale")):
            await until(lambda: not faults(driver))
            base.press(key)
            await until(lambda fault=fault: faults(driver) == {fault})
            base.press(key)
        base.process.stdin.close()
        await until(lambda: len(faults(driver)) == 3)
        start_base("TwistStamped")
        await until(lambda: not faults(driver))


@pytest.mark.realtime
async def test_the_wrong_kind_of_command_is_named(start_base):
    start_base("TwistStamped")
    async with running(stamped=False) as driver:
        await until(
            lambda: faults(driver) == {"ROS 2: the base wants TwistStamped on /cmd_vel; leave `stamped` out"}
        )


@pytest.mark.realtime
async def test_a_frozen_or_killed_agent_does_not_leave_the_base_driving(start_base):
    base = start_base("Twist")
    agent = await asyncio.create_subprocess_exec(sys.executable, "-c", AGENT, start_new_session=True)
    try:
        await until(lambda: base.holds(0.5, 0))
        helpers = children_of(agent.pid)
        os.killpg(agent.pid, signal.SIGSTOP)
        await until(lambda: base.holds(0, 0))
        os.killpg(agent.pid, signal.SIGCONT)
        await until(lambda: base.holds(0.5, 0))
    finally:
        os.killpg(agent.pid, signal.SIGKILL)
        await agent.wait()
    await until(lambda: base.holds(0, 0))
    assert helpers
    await until(lambda: not still_running(helpers))


def test_by_default_nothing_leaves_loopback():
    config = ElementTree.fromstring(Ros2Options().cyclone_config())
    assert [each.attrib for each in config.iter("NetworkInterface")] == [
        {"address": "127.0.0.1", "multicast": "false"}
    ]
    assert [each.attrib for each in config.iter("Peer")] == [{"Address": "127.0.0.1"}]
    assert config.findtext(".//AllowMulticast") == "false"


def test_users_text_stays_text_in_the_dds_configuration():
    text = '"/><Tracing>&'
    config = ElementTree.fromstring(Ros2Options(interface=text, peers=(text,)).cyclone_config())
    assert config.find(".//NetworkInterface").get("name") == config.find(".//Peer").get("Address") == text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"odom": "/odom"}, "did you mean 'odometry'"),
        ({"scan": "front scan"}, "must be a ROS topic"),
        ({"domain": 233}, "less than or equal to 232"),
    ],
)
def test_wrong_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        load_driver("ros2", options)


def test_a_late_message_shows_its_age_whatever_the_senders_clock():
    clock = SenderClock()
    for sent_s, arrived_s in ((5000.0, 10.03), (5000.1, 10.1), (5000.2, 11.0)):
        assert clock.note(sent_s, arrived_s)
    assert 5000.2 + clock.offset_s == pytest.approx(10.2)


def test_repeated_stamps_are_old_news_unless_the_sender_has_no_clock():
    clock = SenderClock()
    assert [clock.note(sent_s, 10.0) for sent_s in (7.0, 7.0, 6.9, 0.0, 0.0)] == [
        True,
        False,
        False,
        True,
        True,
    ]


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_a_clock_that_is_set_is_followed(step_s):
    clock = SenderClock()
    clock.note(5000.0, 10.0)
    assert clock.note(5000.1 + step_s, 10.1)
    assert 5000.1 + step_s + clock.offset_s == pytest.approx(10.1)

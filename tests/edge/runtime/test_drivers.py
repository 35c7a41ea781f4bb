import math

import pytest

from edge.drivers import loading
from edge.drivers.interface import DriveCommand, Odometry, Readings, TagRead
from edge.drivers.loading import Drivers, load_driver
from schemas.errors import InputError
from schemas.geometry import Pose
from tests.support.drivers import ScriptedDriver
from tests.support.waiting import until

ODOMETRY = Odometry(1.0, Pose(0, 0, 0), 0.0, 0.0)


async def started(**drivers):
    merged = Drivers(drivers)
    await merged.start()
    return merged


def test_a_driver_is_found_by_module_and_class():
    assert load_driver("tests.support.drivers:ScriptedDriver", {"battery": 0.5}).read(0).battery == 0.5


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("rfdi", {}, "no driver is called 'rfdi'; did you mean .rfid"),
        ("nowhere:Driver", {}, "No module named 'nowhere'"),
        ("tests.support.drivers:Absent", {}, "has no attribute 'Absent'"),
        ("tests.support.drivers:ScriptedDriver", {"colour": 1}, "colour"),
        ("builtins:dict", {}, "needs the method start"),
    ],
)
def test_a_driver_that_cannot_be_made_says_why(name, options, cause):
    with pytest.raises(InputError, match=cause):
        load_driver(name, options)


async def test_readings_are_merged_and_all_are_driven():
    early, late = TagRead(1.0, "A", 3), TagRead(2.0, "B", None)
    base = ScriptedDriver({"odometry": ODOMETRY, "tag_reads": (late,), "battery": 0.0})
    reader = ScriptedDriver({"tag_reads": (early,), "faults": ("hot",)})
    drivers = await started(base=base, reader=reader)
    assert drivers.read(2.0) == Readings(ODOMETRY, (early, late), battery=0.0, faults=("hot",))
    drivers.drive(DriveCommand(1.0))
    assert base.commands == reader.commands == [DriveCommand(1.0)]


async def test_two_odometry_frames_are_never_mixed():
    first, second = ScriptedDriver({"odometry": ODOMETRY}), ScriptedDriver({})
    drivers = await started(first=first, second=second)
    assert drivers.read(1.0).faults == ()
    first.readings, second.readings = second.readings, first.readings
    assert drivers.read(1.1) == Readings(faults=("both first and second give odometry",))


@pytest.mark.parametrize("step", ["read", "drive"])
async def test_a_driver_that_raises_is_a_fault_until_it_recovers(step):
    bad, good = ScriptedDriver({}), ScriptedDriver({"battery": 1.0})
    drivers = await started(bad=bad, good=good)
    bad.failing = step
    drivers.drive(DriveCommand())
    assert drivers.read(0) == Readings(battery=1.0, faults=(f"bad failed to {step}: OSError: unplugged",))
    assert good.commands
    bad.failing = ""
    drivers.drive(DriveCommand())
    assert drivers.read(0).faults == ()


async def test_a_driver_that_cannot_start_is_tried_again(monkeypatch):
    monkeypatch.setattr(loading, "START_WAIT_S", 0.01)
    monkeypatch.setattr(loading, "RESTART_S", 0.01)
    base = ScriptedDriver({"battery": 1.0})
    base.failing = "start"
    drivers = await started(base=base)
    assert "base failed to start: OSError: unplugged" in drivers.read(0).faults
    base.failing = ""
    await until(lambda: drivers.read(0) == Readings(battery=1.0))


async def test_a_pose_that_is_not_a_number_never_reaches_the_core():
    drivers = await started(base=ScriptedDriver({"odometry": ODOMETRY._replace(pose=Pose(math.nan, 0, 0))}))
    assert drivers.read(0) == Readings(faults=("base failed to read: ValueError: a reading is nan",))

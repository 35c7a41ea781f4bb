import math
import random

import numpy as np
import pytest

from benchmarks.docking_rig import BAY, NODE, PLACE, STATION, Rig, random_crate
from edge.docking.manoeuvre import Docking, Outcome
from edge.drivers.interface import DriveCommand, Lift
from edge.scans import clean_beams
from schemas.config.docking import CrateConfig, DockingConfig, ScannerConfig
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose
from sim.sensors.lidar import box_segments

ASKEW = PLACE.compose(Pose(0.1, 0.2, -0.3))


def assert_back_safely(rig, docking, outcome):
    assert docking.outcome is outcome
    assert rig.crates.touches == []
    assert math.dist(rig.pose[:2], NODE) < 0.07
    assert rig.least_depth_m(docking) > 0
    assert docking.loaded == rig.crates.carries("v")


def assert_picks(rig):
    assert_back_safely(rig, rig.run(rig.start("pick")), Outcome.DONE)
    assert rig.crates.carries("v")
    _, aside_m, skew = rig.carried_error()
    assert abs(aside_m) < 0.003
    assert abs(skew) < math.radians(1)


def run_until(rig, docking, condition):
    while not condition():
        assert docking.outcome is None
        rig.advance(docking.step(rig.time_s, rig.readings(), rig.estimate()))


def run_with(rig, docking, spoil):
    """`spoil` changes the readings on their way to the vehicle."""
    while docking.outcome is None:
        assert rig.time_s < 400
        rig.advance(docking.step(rig.time_s, spoil(rig.readings()), rig.estimate()))
    return docking


def ahead_m(rig):
    return rig.carried_error().x


def has_moved(rig):
    return any(command.speed_m_s or command.turn_rate_rad_s for command in rig.commands)


# 11, 76 and 126 stand close and just off the axis; 120 is at the edge of tolerance, with a poor site heading.
@pytest.mark.parametrize("seed", [0, 1, 2, 11, 76, 120, 126])
def test_a_misplaced_crate_is_picked_up_centred(seed):
    assert_picks(Rig(seed, random_crate(seed)))


@pytest.mark.parametrize(
    "options",
    [
        {"heading": math.pi},
        {"vehicle": VehicleConfig(command_delay_s=0.3), "delay_ticks": 3},
        {"vehicle": VehicleConfig(), "delay_ticks": 0},
        {"vehicle": VehicleConfig(), "delay_ticks": 1},
        {"config": DockingConfig(scanner=ScannerConfig(y_m=-0.26, yaw_rad=0.4, upside_down=True))},
        {"config": DockingConfig(crate=CrateConfig(length_m=0.4, width_m=0.3), tunnel_width_m=0.35)},
    ],
    ids=["facing away", "long delay", "no delay", "undeclared delay", "odd mount", "small crate"],
)
def test_other_vehicles_dock_too(options):
    assert_picks(Rig(3, ASKEW, **options))


def test_no_command_is_slower_than_the_motors_can_turn():
    rig = Rig(3, ASKEW, VehicleConfig(min_speed_m_s=0.08, command_delay_s=0.1))
    assert_picks(rig)
    wheels = [abs(command.speed_m_s) + 0.3 * abs(command.turn_rate_rad_s) for command in rig.commands]
    assert min(speed for speed in wheels if speed) >= 0.08 - 1e-9


def test_a_crate_is_set_down_on_its_place_and_left_untouched():
    rig = Rig(4, ASKEW)
    assert_picks(rig)
    rig.path.clear()
    assert_back_safely(rig, rig.run(rig.start("drop")), Outcome.DONE)
    assert not rig.crates.carries("v")
    assert math.dist(rig.crates.boxes()[0].pose[:2], PLACE[:2]) < 0.05


def test_picking_when_loaded_and_dropping_when_empty_move_nothing():
    rig = Rig(4, ASKEW)
    assert rig.run(rig.start("drop")).outcome is Outcome.DONE
    assert not has_moved(rig)
    assert_picks(rig)
    rig.commands.clear()
    assert rig.run(rig.start("pick")).outcome is Outcome.DONE
    assert not has_moved(rig)
    assert all(command.lift is None for command in rig.commands)


def test_an_empty_station_is_tried_again_and_then_named():
    rig = Rig(5, None)
    docking = rig.run(rig.start("pick"))
    assert_back_safely(rig, docking, Outcome.NO_CRATE)
    assert docking.attempts == 4


def test_a_crate_beyond_the_claimed_floor_is_left_alone():
    rig = Rig(5, PLACE.compose(Pose(0.0, 0.46, -0.6)))
    assert_back_safely(rig, rig.run(rig.start("pick")), Outcome.OUT_OF_REACH)


def test_only_the_crate_is_exempt_from_obstacle_stops():
    rig = Rig(5, PLACE)
    rig.walls = np.vstack((BAY, box_segments(Pose(1.0, 0.45, 0), 0.1, 0.1)))
    docking = rig.start("pick")
    assert docking.exempt is None
    run_until(rig, docking, lambda: ahead_m(rig) < 1.0)
    points = clean_beams(rig.readings().scan, rig.config.mount(rig.vehicle)).points
    on_crate = (np.abs(points - rig.carried_error()[:2]) < (0.34, 0.24)).all(axis=1)
    assert on_crate.sum() > 50
    assert docking.exempt.contains(points[on_crate]).mean() > 0.95
    assert not docking.exempt.contains(points[np.abs(points[:, 1]) > 0.3]).any()


def test_something_beside_the_crate_leaves_no_room():
    rig = Rig(5, PLACE)
    rig.walls = np.vstack((BAY, box_segments(Pose(0.9, 0.3, 0), 0.1, 0.1)))
    assert_back_safely(rig, rig.run(rig.start("pick")), Outcome.NO_ROOM)


def test_a_taken_place_is_not_driven_into():
    rig = Rig(6, PLACE)
    assert_picks(rig)
    rig.crates.place(ASKEW)
    assert_back_safely(rig, rig.run(rig.start("drop")), Outcome.OCCUPIED)
    assert rig.crates.carries("v")


@pytest.mark.parametrize("shift_m", [0.03, 0.15])
def test_a_crate_that_is_pushed_aside_on_the_way_in_is_tried_again(shift_m):
    rig = Rig(7, PLACE)
    docking = rig.start("pick")
    run_until(rig, docking, lambda: ahead_m(rig) < 0.95)
    rig.crates.clear(PLACE[:2], 0.1)
    rig.crates.place(PLACE.compose(Pose(0.0, shift_m, 0.0)))
    assert_back_safely(rig, rig.run(docking), Outcome.DONE)
    assert abs(rig.carried_error().y) < 0.003


def test_a_crate_that_is_taken_away_is_not_reported_as_picked():
    rig = Rig(7, PLACE)
    docking = rig.start("pick")
    run_until(rig, docking, lambda: ahead_m(rig) < 0.3)
    rig.crates.clear(PLACE[:2], 0.1)
    assert_back_safely(rig, rig.run(docking), Outcome.NO_CRATE)


def test_a_scanner_that_fails_on_the_way_in_ends_the_entry():
    rig = Rig(8, PLACE)
    docking = rig.start("pick")
    run_until(rig, docking, lambda: ahead_m(rig) < 0.6)
    assert_back_safely(rig, run_with(rig, docking, lambda seen: seen._replace(scan=None)), Outcome.NO_SCAN)


def test_a_lift_that_never_rises_is_named_and_the_crate_left():
    rig = Rig(8, PLACE, config=DockingConfig(lift_timeout_s=2))
    docking = rig.start("pick")
    while docking.outcome is None:
        assert rig.time_s < 100
        rig.advance(docking.step(rig.time_s, rig.readings(), rig.estimate())._replace(lift=None))
    assert_back_safely(rig, docking, Outcome.LIFT_FAILED)


def test_a_lift_that_sticks_half_way_keeps_the_vehicle_where_it_is():
    rig = Rig(8, PLACE, config=DockingConfig(lift_timeout_s=2))
    docking = rig.start("pick")
    run_until(rig, docking, lambda: rig.crates.lift("v") is Lift.MOVING)
    rig.commands.clear()
    assert run_with(rig, docking, lambda seen: seen._replace(lift=Lift.MOVING)).outcome is Outcome.LIFT_FAILED
    assert not has_moved(rig)


def test_being_held_on_the_way_in_only_costs_time():
    rig = Rig(9, ASKEW)
    docking = rig.start("pick")
    while docking.outcome is None:
        assert rig.time_s < 100
        command = docking.step(rig.time_s, rig.readings(), rig.estimate())
        rig.advance(DriveCommand() if rig.time_s % 3 > 2 else command)
    assert_back_safely(rig, docking, Outcome.DONE)


@pytest.mark.parametrize("left_m", [1.2, 0.5, 0.05])
def test_a_pick_that_is_called_off_backs_out(left_m):
    rig = Rig(10, ASKEW)
    docking = rig.start("pick")
    run_until(rig, docking, lambda: ahead_m(rig) < left_m)
    docking.abort()
    assert_back_safely(rig, rig.run(docking), Outcome.ABORTED)


@pytest.mark.parametrize("action", ["leave", "pick"])
@pytest.mark.parametrize("left_m", [0.7, 0.4, 0.02])
def test_a_vehicle_that_restarts_over_a_crate_backs_out_first(left_m, action):
    rig = Rig(11, ASKEW)
    run_until(rig, rig.start("pick"), lambda: ahead_m(rig) < left_m)
    for _ in range(10):
        rig.advance(DriveCommand())
    assert_back_safely(rig, rig.run(rig.start(action)), Outcome.DONE)
    assert rig.crates.carries("v") == (action == "pick")


def test_a_vehicle_without_legs_cannot_dock():
    rig = Rig(1, PLACE)
    docking = rig.run(Docking(rig.config, VehicleConfig(width_m=0.4), "pick", STATION, NODE, False))
    assert docking.outcome is Outcome.CANNOT_DOCK
    assert not has_moved(rig)


def gaps(seed, *kinds):
    """Loses these readings for 0.1 to 1 s at a time, about a third of the time."""
    chance, left = random.Random(seed), 0

    def spoil(readings):
        nonlocal left
        left = left - 1 if left else chance.choice((1, 1, 2, 3, 4, 6, 10)) * (chance.random() < 0.12)
        return readings._replace(**dict.fromkeys(kinds)) if left else readings

    return spoil


@pytest.mark.parametrize("kinds", [("odometry", "scan", "lift"), ("odometry",), ("scan",)], ids="+".join)
def test_gaps_in_the_readings_touch_nothing(kinds):
    rig = Rig(21, random_crate(21))
    for action in ("pick", "drop"):
        rig.path = [rig.pose]
        assert_back_safely(rig, run_with(rig, rig.start(action), gaps(21, *kinds)), Outcome.DONE)


def test_a_vehicle_without_odometry_is_stopped_within_two_ticks():
    rig = Rig(1, PLACE)
    docking = rig.start("pick")
    run_until(rig, docking, lambda: ahead_m(rig) < 0.6)
    for _ in range(2):
        rig.advance(docking.step(rig.time_s, rig.readings()._replace(odometry=None), rig.estimate()))
    assert [command.speed_m_s > 0 for command in rig.commands[-3:]] == [True, True, False]

"""One vehicle with simulated sensors, and the true pose to judge it by."""

import math
import random

import numpy as np
import pytest

from benchmarks.rfid_rig import GRID, STANDARD, Rig
from benchmarks.start_up_turns import random_pose, stretched
from benchmarks.tracking_drives import follow, is_inside_ellipse, lane_tags, straight, wander
from edge.drivers.interface import DriveCommand, Odometry, PoseFix, Readings
from edge.localisation.localiser import Localiser
from edge.localisation.tag_map import TagMap
from schemas.geometry import Pose
from schemas.messages.pose_memo import PoseMemo
from schemas.site import Tag, TagGrid
from sim.sensors.odometry import OdometrySensor
from sim.sensors.rfid import RfidSensor

START = Pose(0.03, 0.02, 0.0)
PATCH = lane_tags(1, 0)


def started(tags=GRID, seed=1, pose=START):
    rig = Rig(tags, pose, seed)
    assert rig.start_up(), rig.localiser.problem
    return rig


def drive(rig, ticks, speed_m_s=0.5):
    for _ in range(ticks):
        rig.tick(speed_m_s)


def judged(rig, ticks):
    """For each tick: the two errors, and whether the truth is inside the ellipse and inside the bound."""
    return [
        (
            rig.error_m,
            rig.heading_error_rad,
            is_inside_ellipse(rig.localiser, rig.pose),
            rig.error_m <= rig.estimate.error_m,
        )
        for _ in ticks
    ]


def figures(rows):
    errors_m, errors_rad, in_ellipse, in_bound = np.array(rows).T
    return np.sqrt(np.mean(errors_m**2)), np.sqrt(np.mean(errors_rad**2)), in_ellipse.mean(), in_bound.mean()


@pytest.mark.parametrize("seed", range(6))
def test_the_start_up_turn_stays_in_its_circle_and_finds_the_pose(seed):
    rig = Rig(GRID, random_pose(random.Random(seed)), seed)
    while not rig.localiser.search_area:
        assert rig.localiser.search(rig.now_s) == DriveCommand() and rig.now_s < 2
        rig.tick()
    centre, radius_m = rig.localiser.search_area
    assert math.dist(centre, rig.pose[:2]) <= radius_m < 0.15
    assert rig.start_up()
    assert rig.error_m <= rig.estimate.error_m < 0.005
    assert rig.heading_error_rad <= rig.estimate.heading_error_rad < math.radians(5)


def test_a_wrong_configured_start_is_overruled_by_the_tags():
    rig = Rig(GRID, Pose(3, 4, 2), 1, hint=START)
    assert rig.start_up() and rig.error_m < 0.005


def test_with_no_tag_in_range_only_a_configured_start_gives_a_pose():
    place = Pose(5, 0, 1)
    unaided = Rig(TagMap(PATCH), place, 1)
    assert not unaided.start_up(5)
    assert (unaided.localiser.problem, unaided.pose) == ("no tags in range", pytest.approx(place))
    assert Rig(TagMap(PATCH), place, 1, hint=place).start_up(5).pose == pytest.approx(place)


def test_a_lone_tag_is_not_taken_to_show_a_pose():
    rig = Rig(TagMap([Tag(uid="A", x=0, y=0)]), START, 1)
    assert not rig.start_up(8)
    assert "move the vehicle" in rig.localiser.problem


@pytest.mark.parametrize(("curve_factor", "least_inside"), [(1.0, 0.97), (1.1, 0.9)])
def test_tracking_on_the_grid_is_close_and_honest(curve_factor, least_inside):
    rows = []
    for seed in range(3):
        rig = Rig(GRID, START, seed)
        rig.reader = RfidSensor(GRID, stretched(STANDARD, curve_factor), seed)
        rig.start_up()
        rows += judged(rig, wander(rig, random.Random(seed), 250))
        assert rig.estimate.error_m < 0.03
    rms_m, rms_rad, in_ellipse, _ = figures(rows)
    assert rms_m <= 0.010 and rms_rad <= math.radians(1.5) and in_ellipse >= least_inside


def test_tracking_by_single_tags_two_metres_apart_is_honest():
    rows = []
    for seed, aside_m in enumerate((0.0, 0.04) * 3):
        rig = started(TagMap(lane_tags(2, 20, aside_m)), seed)
        rows += judged(rig, follow(rig, straight(20), 1.0))
        assert rig.pose.x > 19
    rms_m, _, in_ellipse, in_bound = figures(rows)
    assert rms_m < 0.05 and in_ellipse >= 0.97 and in_bound >= 0.99


def test_standing_for_long_does_not_make_it_too_sure():
    rig = started()
    assert figures(judged(rig, (rig.tick() for _ in range(300))))[3] == 1


def test_with_no_tags_the_bound_grows_until_the_vehicle_is_lost():
    rig = started(TagMap(PATCH))
    while rig.tick(1.0):
        assert rig.error_m <= rig.estimate.error_m <= STANDARD.max_error_m and rig.pose.x < 50
    assert rig.localiser.problem == "lost: too far from the last tag"


@pytest.mark.parametrize("mapped_aside_m", [0.3, 5.0])
@pytest.mark.parametrize("spacing_m", [0.1, 1.0])
def test_a_moved_tag_and_an_unknown_tag_are_rejected(spacing_m, mapped_aside_m):
    tags = lane_tags(spacing_m, 6)
    moved = min(tags, key=lambda tag: abs(tag.x - 3.2))
    rig = started(
        TagMap([Tag(uid=tag.uid, x=tag.x, y=mapped_aside_m) if tag is moved else tag for tag in tags])
    )
    rig.reader = RfidSensor(TagMap([*tags, Tag(uid="stranger", x=1.7, y=0)]), STANDARD, 1)
    errors_m, *_ = zip(*judged(rig, follow(rig, straight(6))), strict=True)
    assert rig.pose.x > 5 and max(errors_m) < 0.05


@pytest.mark.parametrize("speed_m_s", [0.0, 1.0])
@pytest.mark.parametrize("shift", [Pose(5, 3, 2), Pose(0, 0.2, 0), Pose(0, 0, math.pi)])
def test_a_vehicle_that_is_carried_away_says_so_and_finds_itself_again(speed_m_s, shift):
    rig = started()
    drive(rig, 20, speed_m_s)
    rig.localiser.take_memo()
    rig.carry_to(rig.pose.compose(shift))
    carried_s = rig.now_s
    while rig.tick(speed_m_s):
        assert rig.now_s - carried_s < 0.8
    assert rig.localiser.problem.startswith("lost: ") and rig.localiser.take_memo() == PoseMemo()
    assert rig.start_up() and rig.error_m < 0.005 and rig.localiser.problem == ""


@pytest.mark.parametrize("speed_m_s", [0.0, 1.0])
@pytest.mark.parametrize("shift", [Pose(0.03, 0, 0), Pose(0, 0.06, 0), Pose(0, 0, 0.3)])
def test_a_nudge_is_corrected_or_reported(speed_m_s, shift):
    rig = started()
    drive(rig, 20, speed_m_s)
    rig.carry_to(rig.pose.compose(shift))
    for _ in range(25):
        if not rig.tick(speed_m_s):
            assert rig.localiser.problem.startswith("lost: ") and rig.start_up()
            break
    assert rig.error_m < 0.012


@pytest.mark.parametrize("speed_m_s", [0.0, 1.0])
def test_a_reader_that_falls_silent_among_tags_loses_the_vehicle(speed_m_s):
    rig = started()
    drive(rig, 20, speed_m_s)
    rig.reader, failed_s = RfidSensor(TagMap(), STANDARD, 1), rig.now_s
    while rig.tick(speed_m_s):
        assert rig.now_s - failed_s < 0.5
    assert "a failed reader" in rig.localiser.problem and not rig.start_up(5)
    rig.reader, before = RfidSensor(GRID, STANDARD, 1), rig.pose
    assert rig.start_up() and rig.error_m <= rig.estimate.error_m
    assert rig.pose == pytest.approx(before), "it needed no turn"


def test_a_lifted_vehicle_does_not_trust_its_old_pose_once_that_has_left_the_tags():
    rig = started(TagMap(PATCH))
    rig.carry_to(Pose(9, 9, 0))
    drive(rig, 25)
    assert not rig.start_up(5)


def test_stale_odometry_gives_no_pose_until_it_returns():
    rig = started()
    drive(rig, 2, 0.0)
    assert rig.localiser.update(rig.now_s + 0.4, rig.readings)
    assert rig.localiser.update(rig.now_s + 0.6, rig.readings) is None
    assert rig.localiser.problem == "odometry is stale"
    rig.now_s += 0.6
    assert rig.tick() and rig.error_m < 0.005


def test_a_base_that_counts_afresh_does_not_move_the_pose():
    rig = started()
    drive(rig, 40)
    drive(rig, 10, 0.0)
    rig.odometry = OdometrySensor("odometry 1")
    assert rig.tick() is None and rig.localiser.problem.startswith("lost")
    assert rig.start_up() and rig.error_m < 0.01


@pytest.mark.parametrize("base_restarts", [False, True])
def test_a_memo_restores_the_pose_where_no_tag_is_in_range(base_restarts):
    tags = TagMap(PATCH)
    rig = started(tags)
    drive(rig, 30)
    drive(rig, 10, 0.0)
    before = rig.pose
    rig.localiser = Localiser(STANDARD, tags, rig.localiser.take_memo())
    if base_restarts:
        rig.odometry = OdometrySensor("odometry 1")
    assert rig.start_up() and rig.error_m <= rig.estimate.error_m < 0.2
    assert rig.pose == pytest.approx(before)


def test_a_memo_is_overruled_if_the_vehicle_was_moved_while_off():
    rig = started()
    drive(rig, 3, 0.0)
    rig.localiser = Localiser(STANDARD, GRID, rig.localiser.take_memo())
    rig.carry_to(Pose(2, 2, 1))
    assert rig.start_up() and rig.error_m < 0.005


def test_a_crate_in_view_holds_back_drift_though_it_stands_off_its_place():
    expected, true = Pose(4, 0, 0), Pose(4.15, -0.1, 0.2)
    bounds_m = []
    for looks in (False, True):
        rig = started(TagMap(PATCH))
        for _ in range(65):
            rig.tick(0.5)
            if looks and rig.pose.x > 0.4:
                assert rig.localiser.observe_crate(rig.pose.relative(true), expected, rig.now_s)
            assert rig.error_m <= rig.estimate.error_m
        bounds_m.append(rig.estimate.error_m)
    assert bounds_m[1] < 0.8 * bounds_m[0]
    assert not rig.localiser.observe_crate(rig.pose.relative(Pose(4, 1.5, 0)), expected, rig.now_s)


def test_a_vehicles_own_pose_is_brought_forward_until_it_is_stale():
    localiser = Localiser(STANDARD, TagMap(grid=TagGrid()))
    readings = Readings(Odometry(1.0, START, 1.0, 0.0), fix=PoseFix(1.0, Pose(7, 8, 0), 0.02))
    assert localiser.update(1.0, readings)[:2] == (Pose(7, 8, 0), 0.02)
    later = localiser.update(1.2, Readings())
    assert later.pose == pytest.approx((7.2, 8, 0)) and later.error_m > 0.02
    assert localiser.update(1.6, Readings()) is None and "stale" in localiser.problem

import math

import numpy as np
import pytest

from edge.docking.box import Box
from edge.drivers.interface import DriveCommand, Readings, Scan
from edge.estimate import Estimate
from edge.perception.speed_rules import share_of_top_speed
from edge.perception.sweep import braking_limit_m_s
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose, capsule, overlaps
from schemas.messages.cpm import Cpm
from schemas.site import Station, Wall
from sim.obstacles import SIZES_M
from tests.support.perception import Rig, aisle


@pytest.mark.parametrize("size_m", [(0.04, 0.04), *SIZES_M])
def test_stops_short_of_an_obstacle_with_room_to_turn_and_goes_on_once_it_is_cleared(size_m):
    rig = Rig(aisle(3.0))
    rig.things.add_obstacle((6, 0.2), size_m, lifetime_s=14)
    cart = rig.add("a", 1, goal_x=20)
    rig.run(13)
    assert 0.25 < 6 - size_m[0] / 2 - cart.pose.x - 0.35 < 0.4
    assert (cart.speed, cart.part.reason) == (0, "an obstacle is in the way")
    assert cart.part.may_turn
    assert any(overlaps(patch, capsule((0, 0), (20, 0), 0.35)) for patch in cart.part.blockages)
    rig.run(4)
    assert (cart.speed, cart.part.blockages, cart.part.reason, rig.things.touches) == (1, (), "", [])


@pytest.mark.parametrize("room_m", [0.05, 0.5, 3.0])
def test_the_last_command_that_a_vehicle_gets_still_stops_it_in_time(room_m):
    vehicle = VehicleConfig(acceleration_m_s2=0.5, command_lifetime_s=0.4, command_delay_s=0.1)
    limit = braking_limit_m_s(vehicle, room_m, 0.3)
    assert 0.3 * 0.1 + limit * 0.4 + limit**2 / (2 * 0.5) == pytest.approx(room_m)


def test_a_fast_vehicle_with_weak_brakes_is_held_to_the_braking_limit():
    vehicle = VehicleConfig(max_speed_m_s=3, acceleration_m_s2=0.4)
    rig = Rig(aisle())
    rig.things.add_obstacle((9, 0), (0.4, 0.4))
    cart = rig.add("a", 1, vehicle=vehicle)
    rig.run(0.1)
    limit = cart.part.speed_limit([(1, 0), (15, 0)], 2.0)
    assert limit * 0.3 + limit**2 / 0.8 == pytest.approx(8.8 - 1.35 - 0.3, abs=0.04)


@pytest.mark.parametrize("mapped", [True, False])
def test_walls_of_a_one_metre_aisle_neither_slow_it_nor_keep_it_from_turning(mapped):
    rig = Rig(aisle(1.0) if mapped else aisle(), true_site=aisle(1.0))
    cart = rig.add("a", 1, goal_x=50)
    verdicts = set()
    rig.run(0.1)
    rig.run(15, lambda: verdicts.add((cart.limit, cart.part.may_turn, cart.part.blockages)))
    assert verdicts == {(1.0, True, ())}
    assert bool(cart.sent) != mapped


def test_a_mapped_wall_that_grazes_the_lane_is_passed_and_one_across_it_is_a_blockage():
    walls = (Wall(points=((2, 0.305), (5, 0.305))), Wall(points=((9, -2), (9, 2))))
    rig = Rig(aisle().model_copy(update={"walls": walls}))
    cart = rig.add("a", 0, goal_x=20)
    rig.run(11)
    assert cart.part.reason == "a wall is in the way"
    rig.run(3)
    assert 8.2 < cart.pose.x < 8.5
    assert any(overlaps(patch, capsule((8, 0), (10, 0), 0.35)) for patch in cart.part.blockages)


def test_vehicles_a_metre_apart_pass_and_queue_undisturbed():
    rig = Rig(aisle())
    cart = rig.add("a", 1, goal_x=9)
    rig.add("beside", 4, 1, math.pi / 4)
    rig.add("ahead", 10, 0, 0.7)
    rig.add("abreast", 1, -1, goal_x=9)
    limits = set()
    rig.run(0.1)
    rig.run(11, lambda: limits.add(cart.limit))
    assert (limits, cart.part.may_turn, cart.sent) == ({1.0}, True, [])
    assert cart.pose.x == pytest.approx(9, abs=0.05)


@pytest.mark.parametrize(("sends_cams", "what"), [(True, "a vehicle"), (False, "an obstacle")])
def test_a_vehicle_in_the_way_stops_it_whatever_the_claims_say(sends_cams, what):
    rig = Rig(aisle())
    cart = rig.add("a", 1, goal_x=20)
    rig.add("b", 5).sends_cams = sends_cams
    rig.run(10)
    assert cart.pose.x < 4.1
    assert cart.part.reason == f"{what} is in the way"
    assert bool(cart.part.blockages) != sends_cams


def test_it_does_not_enter_a_corner_in_which_it_could_not_turn():
    rig = Rig(aisle())
    cart = rig.add("a", 1)
    rig.circles = [(1.9, -0.46, 0.05)]
    rig.run(0.1)
    assert cart.part.speed_limit([(1, 0), (5, 0)], 0) == 1
    assert cart.part.speed_limit([(1, 0), (1.9, 0), (1.9, 3)], 0) < 0.7


def test_it_brakes_for_what_is_on_a_bend_and_not_for_what_is_straight_ahead_of_it():
    bend = [(1 + 1.2 * math.sin(a), 1.2 - 1.2 * math.cos(a)) for a in np.arange(0, 1.6, 0.15)]
    limits = []
    for x, y in [(2.2, -0.3), bend[6]]:
        rig = Rig(aisle())
        cart = rig.add("a", 1)
        rig.circles = [(x, y, 0.1)]
        rig.run(0.1)
        limits.append(cart.part.speed_limit(bend, 0))
    assert limits[0] == 1
    assert limits[1] < 0.7


def test_an_obstacle_that_has_passed_behind_the_scanner_still_bars_turning_and_reversing():
    rig = Rig(aisle())
    rig.things.add_obstacle((4, 0.48), (0.2, 0.2))
    cart = rig.add("a", 1, goal_x=4.05)
    rig.run(10)
    assert cart.pose.x > 4
    assert not cart.part.may_turn
    assert cart.part.reason == "an obstacle leaves no room to turn"
    assert cart.part.allows(DriveCommand(0.3))
    cart.pose, cart.goal_x = Pose(4.6, 0.4, 0), None
    rig.run(0.1)
    assert not cart.part.allows(DriveCommand(-0.3))


@pytest.mark.parametrize("goal_x", [4.0, 4.1, 4.2])
def test_it_does_not_turn_into_someone_who_stands_where_its_scanner_is_blind(goal_x):
    rig = Rig(aisle())
    cart = rig.add("a", 1, goal_x=goal_x)
    rig.run(3, lambda: setattr(rig, "circles", [(4, max(0.6, 2.6 - rig.now_s), 0.2)]))
    rig.run(4)
    assert cart.pose.x == pytest.approx(goal_x, abs=0.03)
    verdicts = set()
    rig.run(8, lambda: verdicts.add(cart.part.may_turn))
    assert verdicts == {False}


def test_a_vehicle_that_has_yet_to_find_itself_turns_only_where_there_is_room():
    rig = Rig(aisle(1.0))
    cart = rig.add("a", 5)
    cart.located = False
    rig.run(0.2)
    assert cart.part.may_turn
    assert cart.part.speed_limit([(5, 0), (8, 0)], 0) == 0
    rig.circles = [(5.5, 0, 0.1)]
    rig.run(0.1)
    assert not cart.part.may_turn


def test_only_the_crate_is_exempt_when_docking():
    station = Station(name="A", node="west", kind="crate", crate=Pose(1.4, 0, 0))
    rig = Rig(aisle().model_copy(update={"stations": (station,)}))
    cart = rig.add("a", 0.8)
    rig.circles = [(1.4, 0, 0.2)]
    rig.run(2)
    assert not cart.part.allows(DriveCommand(0.2))
    assert (cart.part.reason, cart.part.blockages, cart.sent) == ("a crate is in the way", (), [])
    assert cart.part.allows(DriveCommand(-0.2))
    cart.exempt = Box(Pose(0.6, 0, 0), 0.7, 0.5)
    rig.run(0.1)
    assert cart.part.allows(DriveCommand(0.2))
    rig.circles.append((1.22, 0.28, 0.02))
    rig.run(0.1)
    assert not cart.part.allows(DriveCommand(0.2))


def test_a_scanner_that_falls_silent_stops_it():
    rig = Rig(aisle())
    cart = rig.add("a", 1, goal_x=20)
    rig.run(2)
    cart.lidar = None
    rig.run(0.7)
    assert (cart.limit, cart.part.reason) == (0, "waiting for a scan")
    assert not cart.part.may_turn
    assert not cart.part.allows(DriveCommand(-0.1))


def test_it_slows_for_a_person_beside_the_way_and_calls_them_a_person():
    rig = Rig(aisle())
    cart = rig.add("a", 1, goal_x=20)
    limits = []

    def walk():
        rig.circles = [(12 - rig.now_s, 0.7, 0.2)]
        limits.append(cart.limit)

    rig.run(12, walk)
    assert 0.3 < min(limits[1:]) < 0.6
    assert limits[-1] == 1
    assert {report.kind.name for cpm in cart.messages(Cpm) for report in cpm.objects} == {"PERSON"}


def test_the_rules_slow_for_less_clearance_less_confidence_and_fresher_reports():
    shares = np.array(
        [
            [[share_of_top_speed(gap, error, age) for age in (0, 5, 60)] for error in (0.5, 0.3, 0.01)]
            for gap in (0, 1, 2, math.inf)
        ]
    )
    for axis in range(3):
        assert (np.diff(shares[:3], axis=axis) > 0).all()
    assert (shares.min(), shares.max()) == pytest.approx((0.2, 1))


@pytest.mark.parametrize("range_min", [0, 0.1])
@pytest.mark.parametrize(("reading", "limit"), [(-math.inf, 0), (math.inf, 1), (math.nan, 1)])
def test_only_a_range_too_near_to_measure_stops_it(reading, limit, range_min):
    rig = Rig(aisle())
    cart = rig.add("a", 1)
    for now_s in (0.1, 0.2, 0.3):
        scan = Scan(now_s, -0.5, 0.01, range_min, 10, np.full(101, reading))
        cart.part.update(now_s, now_s, Readings(scan=scan), Estimate(cart.pose, 0, 0, 0, 0), {}, None)
    assert cart.part.speed_limit([(1, 0), (9, 0)], 0.0) == limit

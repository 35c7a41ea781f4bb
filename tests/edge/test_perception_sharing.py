import math
from itertools import pairwise

import numpy as np
import pytest

from edge.perception.events import Cause
from edge.perception.shapes import centre_of
from schemas.geometry import disc
from schemas.messages.cpm import Cpm, ObjectKind
from schemas.messages.denm import Denm, Termination
from tests.support.perception import Rig, aisle


def blocked_lane(lifetime_s=math.inf, **options):
    """Vehicle a stands before an obstacle at x = 35, and has said that it cannot pass."""
    rig = Rig(aisle(1.2))
    rig.things.add_obstacle((35, 0), (0.4, 0.4), lifetime_s)
    cart = rig.add("a", 33.5, **options)
    rig.run(2, lambda: [cart.part.report_blocked(patch) for patch in cart.part.blockages])
    return rig, cart


def gaps_s(cart, kind):
    return [round(b - a, 1) for a, b in pairwise(at_s for at_s, sent in cart.sent if isinstance(sent, kind))]


def test_a_standing_obstacle_is_sent_once_a_second_and_its_blockage_stays_the_same_object():
    rig, cart = blocked_lane()
    blockages = cart.part.blockages
    rig.run(5)
    assert set(gaps_s(cart, Cpm)) == set(gaps_s(cart, Denm)) == {1.0}
    assert cart.part.blockages is blockages
    assert {denm.sequence_number for denm in cart.messages(Denm)} == {1}


def test_a_fixed_sensor_tells_of_a_person_twice_a_second_and_a_blind_vehicle_stops_for_them():
    rig = Rig(aisle())
    sensor = rig.add("post", 8, 3, -math.pi / 2, vehicle=None, clock_offset_s=-3600)
    cart = rig.add("a", 1, goal_x=20, scanner=False)

    def pace():
        rig.circles = [(8, 0.25 * math.sin(2 * rig.now_s), 0.2)]

    rig.run(12, pace)
    assert 6.5 < cart.pose.x < 7.3
    assert max(gaps_s(sensor, Cpm)) == 0.5
    assert sensor.messages(Denm)[-1].cause == Cause.HUMAN_PRESENCE
    rig.circles = []
    rig.run(5)
    assert sensor.messages(Denm)[-1].termination == Termination.CANCELLED
    assert cart.speed == 1


def test_a_walkers_velocity_is_reported():
    rig = Rig(aisle())
    sensor = rig.add("post", 8, 3, -math.pi / 2, vehicle=None)
    rig.run(4, lambda: setattr(rig, "circles", [(5 + 1.2 * rig.now_s, 0, 0.2)]))
    [report] = sensor.messages(Cpm)[-1].objects
    assert (report.velocity_x_m_s, report.velocity_y_m_s) == pytest.approx((1.2, 0), abs=0.15)
    assert math.dist(centre_of(report.shape), (9.6, 0)) < 0.5


def test_someone_who_stands_for_long_becomes_a_blockage_until_they_leave():
    rig = Rig(aisle())
    cart = rig.add("a", 5)
    rig.run(6, lambda: setattr(rig, "circles", [(8, max(0, 1.5 - rig.now_s), 0.2)]))
    assert not cart.part.blockages
    rig.run(5)
    assert cart.part.blockages
    rig.run(2, lambda: setattr(rig, "circles", [(8, rig.now_s - 11, 0.2)]))
    assert not cart.part.blockages


@pytest.mark.parametrize("seed", range(3))
def test_boxes_that_come_into_view_as_it_drives_are_not_taken_for_people(seed):
    rig = Rig(aisle())
    chance = np.random.default_rng(seed)
    for x in range(4, 16, 2):
        rig.things.add_obstacle(
            (x, chance.choice([-1, 1]) * chance.uniform(0.9, 1.4)), chance.uniform(0.1, 1, 2)
        )
    cart = rig.add("a", 0, goal_x=20)
    rig.run(16)
    assert {report.kind for cpm in cart.messages(Cpm) for report in cpm.objects} == {ObjectKind.OBSTACLE}
    assert not cart.part.blockages


def test_vehicles_far_away_and_late_joiners_learn_of_a_blocked_lane_and_of_its_clearing():
    rig, cart = blocked_lane(lifetime_s=6)
    far = rig.add("far", 5, scanner=False, clock_offset_s=7200)
    rig.run(1.2)
    [patch] = far.part.blockages
    assert math.dist(centre_of(patch), (34.8, 0)) < 0.1
    rig.run(3.5)
    assert cart.messages(Denm)[-1].termination == Termination.CANCELLED
    assert far.part.blockages == cart.part.blockages == ()
    assert cart.disk == {}


def test_a_lane_that_everyone_avoids_is_tried_again_after_a_while():
    rig, cart = blocked_lane(memory_s=6)
    other = rig.add("b", 25, scanner=False, memory_s=6)
    rig.run(8)
    assert other.part.blockages
    cart.pose = cart.pose._replace(x=20)
    rig.run(8.5, lambda: [c.part.report_blocked(patch) for c in (cart, other) for patch in c.part.blockages])
    assert cart.part.blockages == other.part.blockages == ()


def test_an_event_outlives_its_originator_until_another_sees_the_lane_free():
    rig, _ = blocked_lane(lifetime_s=5)
    holder = rig.add("holder", 10, scanner=False)
    rig.run(1.2)
    del rig.carts["a"]
    late = rig.add("late", 15, scanner=False)
    rig.run(6)
    assert late.part.blockages
    witness = rig.add("witness", 32)
    rig.run(6)
    assert witness.messages(Denm)[-1].termination == Termination.NEGATED
    assert holder.part.blockages == late.part.blockages == ()


def test_one_who_missed_the_cancellation_is_told_again():
    rig, cart = blocked_lane(lifetime_s=4)
    deaf = rig.add("deaf", 10, scanner=False)
    rig.run(1.2)
    deaf.online = False
    rig.run(6)
    assert deaf.part.blockages
    deaf.online = True
    rig.run(6)
    assert deaf.part.blockages == cart.part.blockages == ()


def test_a_restarted_originator_cancels_what_it_raised_before():
    rig, cart = blocked_lane()
    rig.things.clear()
    restarted = rig.add("a", 33.5, stored=cart.disk, clock_offset_s=-100)
    rig.run(1)
    raised, ended = cart.messages(Denm)[-1], restarted.messages(Denm)[-1]
    assert (ended.sequence_number, ended.termination) == (raised.sequence_number, Termination.CANCELLED)
    assert ended.reference_time_s > raised.reference_time_s


def test_a_closure_with_nothing_to_see_is_obeyed_and_not_negated():
    rig = Rig(aisle())
    cart = rig.add("a", 1, goal_x=20)
    rig.run(0.1)
    rig.deliver("keeper", "t0_0", Denm(sequence_number=1, cause=5, validity_s=10, area=disc((6, 0), 1)))
    rig.run(9)
    assert cart.pose.x < 4.4
    assert cart.part.reason == "a closed area is in the way"
    rig.run(3)
    assert cart.speed == 1


def test_an_emergency_stop_halts_those_near_and_keeps_others_out_even_with_sharing_off():
    rig = Rig(aisle())
    caller = rig.add("caller", 10, 1.2, scanner=False, share=False)
    near = rig.add("near", 9, goal_x=20, scanner=False, share=False)
    coming = rig.add("coming", 3, goal_x=20, scanner=False, share=False)
    caller.part.set_event(Cause.EMERGENCY_STOP, True)
    rig.run(10)
    assert [cart.part.emergency_stop for cart in (caller, near, coming)] == [False, True, False]
    assert near.part.reason == "emergency stop by caller"
    assert near.pose.x < 9.1, "it missed the first copy, and must stop for the second"
    assert 7 < coming.pose.x < 8
    caller.part.set_event(Cause.EMERGENCY_STOP, False)
    rig.run(1.5)
    assert near.speed == coming.speed == 1


def test_a_breakdown_blocks_others_routes_and_is_raised_again_if_negated():
    rig = Rig(aisle())
    broken, other = rig.add("broken", 20, scanner=False), rig.add("b", 5, scanner=False)
    broken.part.set_event(Cause.BREAKDOWN, True)
    rig.run(1.2)
    rig.deliver("c", "t2_0", broken.messages(Denm)[-1]._replace(termination=Termination.NEGATED))
    rig.run(70)
    assert [centre_of(patch) for patch in other.part.blockages] == [(20, 0)]
    assert broken.part.blockages == ()


def test_with_sharing_off_nothing_is_told_or_believed():
    _, silent = blocked_lane(share=False)
    assert silent.part.blockages
    assert silent.sent == []
    rig, _ = blocked_lane()
    deaf = rig.add("b", 30, scanner=False, share=False)
    rig.run(2)
    assert deaf.part.blockages == ()


def test_topics_change_only_on_entering_a_tile():
    rig = Rig(aisle(length_m=500))
    cart = rig.add("a", 101, goal_x=120, scanner=False)
    rig.run(0.1)
    topics = cart.part.topics
    rig.run(8)
    assert cart.part.topics is topics
    rig.run(3)
    assert {("cpm", "t12_0"), ("denm", "t14_0")} <= cart.part.topics - topics

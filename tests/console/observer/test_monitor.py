"""The monitor must find what is wrong, and never stop a vehicle for what the network did."""

import math
import random

import pytest

from console.observer.fleet import Fleet
from console.observer.monitor import Limits, Monitor
from schemas.geometry import capsule, disc
from schemas.messages.cam import Cam
from schemas.messages.status import Absentee, Alert, SeatStatus, State
from schemas.site import Wall
from tests.support.reports import YARD, report


class Watch:
    def __init__(self, site=YARD):
        self.fleet = Fleet(Limits().lost_after_s)
        self.monitor = Monitor(self.fleet, site, Limits())

    def run(self, duration_s, start_s=0.0, **vehicles):
        """Each vehicle is a function from the time to its report. Gives all that was ever found."""
        found = {}
        for step in range(round(duration_s * 2)):
            now_s = start_s + step / 2
            self.fleet.listened(now_s, 0.5)
            for name, says in vehicles.items():
                self.fleet.hear_status(now_s, name, says(now_s))
            found |= {(finding.kind, *finding.vehicles): finding for finding in self.monitor.look()}
        return found


def standing(x, y=0.0, **fields):
    return lambda now_s: report(now_s, x, y, **fields)


def driving(x, speed_m_s, **fields):
    heading = 0.0 if speed_m_s > 0 else math.pi
    return lambda now_s: report(
        now_s, x + speed_m_s * now_s, heading=heading, speed_m_s=abs(speed_m_s), **fields
    )


@pytest.mark.parametrize(
    ("gap_m", "heading", "overlap"),
    [(0.6, 0, True), (0.72, 0, False), (0.6, math.pi / 2, True), (0.66, math.pi / 2, False)],
)
def test_an_impact_is_judged_on_true_outlines(gap_m, heading, overlap):
    found = Watch().run(2, a=standing(12), b=standing(12 + gap_m, heading=heading))
    assert list(found) == [("impact", "a", "b")] * overlap
    assert all(finding.stops for finding in found.values())


def test_an_overlap_within_the_position_error_is_no_impact():
    assert not Watch().run(2, a=standing(12, position_error_m=0.2), b=standing(12.6))


def test_a_head_on_meeting_is_predicted_before_it_happens():
    watch, pair = Watch(), {"a": driving(10, 1), "b": driving(19, -1)}
    assert not watch.run(2, **pair)
    assert list(watch.run(2, 2, **pair)) == [("predicted_impact", "a", "b")]
    assert ("impact", "a", "b") in watch.run(2, 4, **pair)


@pytest.mark.parametrize("offset_s", [-5, 5])
def test_the_observers_own_wrong_clock_hides_no_impact(offset_s):
    def skewed(says):
        return lambda now_s: says(now_s)._replace(time_s=now_s + offset_s)

    assert ("impact", "a", "b") in Watch().run(6, a=skewed(driving(10, 1)), b=skewed(driving(19, -1)))


def test_a_vehicle_whose_floor_ends_short_of_another_is_expected_to_stop():
    floor = (capsule((10, 0), (13, 0), 0.5),)
    assert not Watch().run(3, a=driving(10, 1, floor=floor), b=standing(14))
    assert list(Watch().run(3, a=driving(10, 1), b=standing(14))) == [("predicted_impact", "a", "b")]


@pytest.mark.parametrize("seed", range(12))
def test_a_close_convoy_on_a_bad_network_with_wrong_clocks_has_no_impact(seed):
    chance, arrivals, watch = random.Random(seed), [], Watch()
    watch.fleet.hear_status(0, "parked", report(0, 20))
    for place, name in enumerate("abc"):
        # One fault each: a slow link that hides the same vehicle's fast clock cannot be seen from one end.
        offset_s, lag_s = chance.choice([(0, 0), (0, 0.8), (0.4, 0), (-1, 0), (20, 0)])
        phase_s = chance.random()
        for step in range(36):
            at_s = phase_s + step / 2
            # They speed up and slow down together, 0.2 m apart.
            x, speed_m_s = 0.9 * place + 0.5 * (at_s - math.sin(2 * at_s) / 2), 0.5 * (1 - math.cos(2 * at_s))
            if chance.random() > 0.3:
                arrival_s = at_s + lag_s + chance.expovariate(5)
                arrivals.append((arrival_s, name, report(at_s + offset_s, x, speed_m_s=speed_m_s)))
    for arrival_s, name, status in sorted(arrivals):
        watch.fleet.hear_status(arrival_s, name, status)
        assert not [finding for finding in watch.monitor.look() if finding.stops]


@pytest.mark.parametrize(
    ("panel", "removed", "struck"),
    [(("live",), False, True), (("live",), True, False), (("live", "x"), False, False)],
)
def test_driving_into_a_silent_vehicle_is_an_impact_while_a_majority_keeps_its_place(panel, removed, struck):
    seat = SeatStatus("floor", 1, panel, (Absentee("dead", 1, removed, (disc((19, 0), 0.5),)),))
    watch = Watch()
    watch.run(1, dead=standing(19))
    assert (("impact", "dead", "live") in watch.run(10, 1, live=driving(9.5, 1, seats=(seat,)))) == struck


def test_passing_where_a_silent_vehicle_was_last_seen_on_the_move_is_no_impact():
    watch = Watch()
    watch.run(1, gone=driving(16, 1))
    assert list(watch.run(9, 1, live=driving(9.5, 1))) == [("lost_contact", "gone")]


@pytest.mark.parametrize(
    ("x", "y", "fields", "kinds"),
    [
        (15, 0.45, {}, []),
        (15, 0.6, {}, ["off_lane"]),
        (15, 0.6, {"position_error_m": 0.2}, []),
        (15, 2.0, {"manoeuvring": True}, []),
        (15, 4.0, {"manoeuvring": True}, ["off_lane"]),
        (15, 4.0, {"site_revision": 2}, []),
        (15, 4.0, {"located": False}, []),
        (15, 4.0, {"state": State.ROADSIDE}, []),
        (4, -1.4, {}, []),
        (4, 1.1, {}, ["building_impact"]),
        (4, 3.0, {}, ["building_impact", "off_lane"]),
    ],
)
def test_lanes_and_walls(x, y, fields, kinds):
    assert [kind for kind, _ in Watch().run(1, a=standing(x, y, **fields))] == kinds


def test_a_lane_that_the_map_draws_through_a_wall_stops_nobody():
    site = YARD.model_copy(update={"walls": (Wall(points=((15, -1), (15, 1))),)})
    assert not Watch(site).run(8, a=driving(11, 1))


def test_health():
    watch = Watch()
    watch.run(1, quiet=standing(0))
    fault = Alert("sensor_fault", "no scans")
    found = watch.run(
        8,
        1,
        ahead=lambda now_s: report(now_s + 5, 12),
        patient=standing(14, waiting_s=61, reason="v9 is in the way"),
        blind=standing(16, alerts=(fault,)),
        well=standing(18, waiting_s=59),
    )
    assert {key: finding.text for key, finding in found.items()} == {
        ("lost_contact", "quiet"): "quiet has fallen silent",
        ("clock_offset", "ahead"): "The clock of ahead is 5.0 s ahead of ours",
        ("long_wait", "patient"): "patient has waited over 60 s: v9 is in the way",
        ("sensor_fault", "blind"): "no scans",
    }
    assert not any(finding.stops for finding in found.values())


def test_a_vehicle_known_only_from_witnesses_gets_time_to_report():
    watch = Watch()
    watch.fleet.add_absentee(0, Absentee("late"))
    assert not watch.run(5)
    assert watch.fleet.reachable(("late",)) == []
    assert list(watch.run(2, 5)) == [("lost_contact", "late")]


def test_a_late_report_is_dropped_but_a_clock_that_was_set_back_is_followed():
    fleet = Fleet(6)
    fleet.hear_status(100, "a", report(100, 5))
    assert fleet.hear_status(100.2, "a", report(99.5, 4)) is None
    assert fleet.hear_status(103, "a", report(43, 8)).pose.x == 8


def test_a_vehicle_that_sends_only_cams_is_watched_and_takes_no_commands():
    watch = Watch()
    for step in range(4):
        watch.fleet.hear_cam(step / 2, "guest", Cam(time_s=step / 2, x=12.3, length_m=1, width_m=1))
        found = watch.run(0.5, step / 2, a=standing(12))
    assert list(found) == [("impact", "a", "guest")]
    assert not watch.fleet.takes_commands(watch.fleet.members["guest"])

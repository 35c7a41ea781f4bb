"""Vehicles that want the same floor all get where they are going."""

import math

import pytest

from schemas.messages.command import GoTo
from schemas.messages.job import Job, JobState
from schemas.messages.status import State
from sim.trial import VEHICLE
from tests.support.floors import Scene, drawn, joined

seeds = pytest.mark.parametrize(("seed", "loss"), [(0, 0.0), (1, 0.3)])

CROSSING = drawn("""
    N
    .
    .
    .
W.......E
    .
    .
    .
    S
""")

AISLE = drawn("""
A..          ..C
B..............D
E..          ..F
""")

DEAD_END = drawn("""
A..
B......XYZ
C..
""")


@seeds
def test_four_vehicles_reach_one_crossing_at_once(seed, loss):
    Scene(CROSSING, "NESW", seed, loss=loss).trips(n="S", e="W", s="N", w="E", limit_s=200)


@seeds
def test_four_vehicles_reach_a_crossing_of_one_way_roads_at_once(seed, loss):
    ends = {"A": (-6, -0.6), "B": (6, -0.6), "C": (0.6, -6), "D": (0.6, 6)}
    ends |= {"E": (6, 0.6), "F": (-6, 0.6), "G": (-0.6, 6), "H": (-0.6, -6)}
    site = joined(ends, one_way=["ABEFA", "CDGHC"])
    scene = Scene(site, "ACEG", seed, loss=loss)
    scene.trips(a="B", c="D", e="F", g="H", limit_s=45)


@seeds
def test_two_vehicles_want_the_same_pickup(seed, loss):
    scene = Scene(DEAD_END, "AC", seed, loss=loss)
    scene.desk.client.submit([Job("one", "Z", "A"), Job("two", "Z", "C")])
    ends = scene.desk.jobs.ends
    scene.until(lambda: len(ends) == 2 and all(ends.values()), 120)
    assert {(end.state, end.vehicle) for end in ends.values()} == {(JobState.DONE, "a"), (JobState.DONE, "c")}


@seeds
@pytest.mark.parametrize(
    ("site", "one", "other"), [(AISLE, "B", "D"), (DEAD_END, "Y", "Z"), (CROSSING, "W", "E")]
)
def test_two_vehicles_keep_swapping_places(site, one, other, seed, loss):
    scene = Scene(site, one + other, seed, loss=loss)
    for goals in [(other, one), (one, other)] * 2:
        scene.trips(**dict(zip((one.lower(), other.lower()), goals, strict=True)))


@seeds
def test_a_head_on_meeting_in_an_aisle_ends_with_one_backing_out(seed, loss):
    site = drawn("A..          ..C\nB.....P..Q.....D\nE..          ..F")
    scene, states = Scene(site, "PQ", seed, loss=loss), set()
    scene.each_step.append(lambda: states.update(scene.status(name).state for name in "pq"))
    scene.trips(p="D", q="B")
    assert State.GIVING_WAY in states


def test_an_oncoming_vehicle_waits_outside_the_aisle():
    scene, states = Scene(AISLE, "AF"), set()
    scene.each_step.append(lambda: states.update(scene.status(name).reason for name in "af"))
    scene.send(a="C")
    scene.run(5)
    scene.trips(f="E")
    assert "letting a come the other way" in states
    assert scene.is_at("a", "C")


def test_an_aisle_longer_than_earshot_is_locked_by_direction_too():
    aisle = "." * 60
    site = drawn(f"A..{' ' * 60}..C\nB..{aisle}..D\nE..{' ' * 60}..F")
    scene, states = Scene(site, "AF"), set()
    scene.each_step.append(lambda: states.update(scene.status(name).state for name in "af"))
    scene.send(a="C")
    scene.run(8)
    scene.trips(f="E", limit_s=160)
    assert State.GIVING_WAY not in states
    assert scene.is_at("a", "C")


def test_a_vehicle_beyond_earshot_is_asked_to_clear_the_end_of_a_long_claim():
    places = {"A": (-4, 0), "B": (0, 0), "C": (27, 0), "Z": (29, 0), "D": (33, 0), "E": (33, 5)}
    beside = {"P": (0, 0.7), "Q": (28, 0.7)}
    scene = Scene(joined(places | beside, two_way=["ABCZDE", "PQ"]), "AZ")
    scene.trips(a="D", limit_s=60)


@seeds
def test_convoys_meet_in_an_aisle(seed, loss):
    Scene(AISLE, "ABECDF", seed, loss=loss).trips(a="C", b="D", e="F", c="A", d="B", f="E", limit_s=200)


@seeds
@pytest.mark.parametrize("idle", ["Z", "X", "XY", "XYZ"], ids=["goal", "only route", "two", "three"])
def test_idle_vehicles_leave_a_goal_or_its_only_route(idle, seed, loss):
    scene = Scene(DEAD_END, "A" + idle, seed, loss=loss)
    scene.trips(a="Z", limit_s=150)


@seeds
def test_an_idle_vehicle_on_a_one_way_loop_moves_on(seed, loss):
    loop = joined({"A": (0, 0), "B": (6, 0), "C": (6, 6), "D": (0, 6)}, one_way=["ABCDA"])
    Scene(loop, "ABC", seed, loss=loss).trips(a="D")


@seeds
def test_a_vehicle_returns_at_once_to_the_charger_that_it_left(seed, loss):
    scene = Scene(drawn("A..\nB......Z\nC..", charger="Z"), "ZA", seed, loss=loss)
    scene.send(z="C", a="Z")
    scene.until(lambda: math.dist(scene.where("z"), scene.places["Z"]) > 1.5)
    scene.trips(z="Z")
    scene.until(lambda: scene.referee.jobs_done["a"] == 1)


@seeds
def test_vehicles_of_different_sizes_share_a_floor(seed, loss):
    places = {"A": (0, 0), "B": (8, 0), "C": (16, 0), "D": (0, 8), "E": (8, 8), "F": (16, 8), "G": (8, 14)}
    sizes = {"a": (1.8, 1.1), "c": (0.4, 0.3), "f": (1.2, 0.9)}
    vehicles = {
        name: VEHICLE.model_copy(update={"length_m": x, "width_m": y}) for name, (x, y) in sizes.items()
    }
    scene = Scene(joined(places, two_way=["ABCFEDA", "BEG"]), "ACDF", seed, vehicles, roam=True, loss=loss)
    scene.until(lambda: min(scene.referee.jobs_done.values()) >= 4, 400)


def test_a_steady_stream_does_not_starve_a_vehicle_that_must_cross_it():
    ring = {
        "A": (0, 0),
        "B": (3, 0),
        "C": (6, 0),
        "D": (6, 3),
        "E": (6, 6),
        "F": (3, 6),
        "G": (0, 6),
        "H": (0, 3),
    }
    site = joined(ring | {"P": (1.5, -4), "Q": (1.5, 3)}, one_way=["ABCDEFGHA"], two_way=["PQ"])
    scene = Scene(site, "ABCDEFGP")
    names, goals = "ABCDEFGH", {}

    def keep_circling():
        for name in "abcdefg":
            nearest = min(range(8), key=lambda n: math.dist(scene.where(name), ring[names[n]]))
            if goals.get(name) != (goal := names[(nearest + 5) % 8]):
                goals[name] = goal
                scene.desk.command(name, GoTo(goal))

    scene.each_step.append(keep_circling)
    scene.run(10)
    scene.trips(p="Q", limit_s=25)


def test_the_higher_priority_goes_first():
    for first, second in ("pq", "qp"):
        scene = Scene(drawn("A..          ..C\nB.....P..Q.....D\nE..          ..F"), "PQ")
        goals = {"p": "D", "q": "B"}
        scene.desk.command(second, GoTo(goals[second]))
        scene.desk.command(first, GoTo(goals[first], priority=5))
        scene.until(lambda scene=scene: any(scene.referee.jobs_done.values()))
        assert scene.referee.jobs_done == {first: 1, second: 0}


def test_where_no_way_exists_an_alert_names_the_vehicles_and_the_place():
    scene = Scene(drawn("A....B....C"), "AB")
    scene.send(a="C")
    assert scene.run_until(lambda: "no_way" in scene.alerts("a"), 55)
    alert = scene.alerts("a")["no_way"]
    assert alert.vehicles == ("b",)
    assert "no way to C" in alert.text
    assert math.dist((alert.x, alert.y), scene.where("a")) < 0.1
    assert scene.referee.collisions == 0

"""Deaths, restarts, partitions and hands that move vehicles cost time and nothing else."""

import math

import pytest

from edge.drivers.interface import Readings
from schemas.config.core import CoreConfig
from schemas.geometry import Pose
from schemas.messages.command import RemoveVehicle
from schemas.messages.job import Job, JobState
from schemas.messages.status import State
from sim.trial import VEHICLE, Trial
from tests.support.floors import STAY, Scene, drawn

seeds = pytest.mark.parametrize(("seed", "loss"), [(0, 0.0), (1, 0.3)])

BLOCKS = drawn("""
A...N...B
.   .   .
.   .   .
W...X...E
.   .   .
.   .   .
C...S...D
""")

CROSSING = drawn("""
    N
    .
P.  .
W...X...E
Q.  .
    .
    S
""")


def near(scene, name, place, within_m):
    return lambda: math.dist(scene.where(name), scene.places[place]) < within_m


@seeds
def test_the_others_route_round_one_that_dies_inside_an_intersection(seed, loss):
    scene = Scene(BLOCKS, "WNABD", seed, loss=loss)
    scene.send(w="E")
    scene.until(near(scene, "w", "X", 0.6))
    scene.crash("w")
    scene.trips(n="S")
    assert near(scene, "w", "X", 0.3)()
    scene.restart("w")
    scene.trips(w="E")


@seeds
def test_a_dead_vehicle_keeps_its_floor_until_an_operator_removes_it(seed, loss):
    scene = Scene(CROSSING, "XNPQ", seed, loss=loss)
    scene.run(2)
    boot = scene.status("x").boot
    scene.take_away("x")
    scene.send(n="S")
    scene.until(lambda: "no_way" in scene.alerts("n"))
    assert scene.alerts("n")["no_way"].vehicles == ("x",)
    scene.desk.command(None, RemoveVehicle("x", boot))
    scene.until(lambda: scene.is_at("n", "S"), 20)


@seeds
@pytest.mark.parametrize("to", [(8, -3, 2.0), (6.3, -2.6, 1.0), (4.2, -4.5, -1.0)])
def test_a_vehicle_that_is_pushed_elsewhere_claims_its_new_place_and_frees_the_old(to, seed, loss):
    scene = Scene(BLOCKS, "WNA", seed, loss=loss)
    scene.send(w="D")
    scene.run(2)
    scene.carry("w", Pose(*to))
    scene.until(lambda: scene.is_at("w", "D"))
    scene.trips(a="C", n="W")


def test_a_vehicle_stops_for_one_that_is_pushed_into_its_way():
    scene = Scene(BLOCKS, "WNA")
    scene.send(w="E")
    scene.until(lambda: scene.where("w")[0] > 1.5)
    scene.carry("n", Pose(3.7, -3.0, 0.0))
    scene.until(lambda: scene.is_at("w", "E"))


@seeds
def test_a_job_that_is_cancelled_mid_crossing_leaves_the_crossing_usable(seed, loss):
    scene = Scene(CROSSING, "WNQ", seed, loss=loss)
    scene.desk.client.submit([Job("job", "E", "W", vehicle="w")])
    scene.until(near(scene, "w", "X", 1.7))
    scene.desk.client.cancel("job")
    scene.trips(n="S")
    assert scene.desk.jobs.ends["job"].state == JobState.CANCELLED
    scene.until(lambda: scene.status("w").state == State.IDLE)
    assert not scene.is_at("w", "E")


@pytest.mark.parametrize("seed", range(3))
def test_the_whole_site_loses_power(seed):
    scene = Trial("warehouse", vehicles=6, seed=seed, loss=0.2, jobs=3).set_up()
    scene.run(20 + seed)
    for name in scene.hosts:
        scene.crash(name)
    scene.run(5)
    for name in scene.hosts:
        scene.restart(name)
        scene.run(1)
    since_s, done_s, jobs = scene.now_s, scene.referee.last_done_s, scene.desk.jobs
    assert scene.run_until(
        lambda: all(done_s.get(n, 0) > since_s for n in scene.hosts) and not jobs.unfinished(), 400
    )
    assert [end.state for end in jobs.ends.values()] == [JobState.DONE] * 3
    assert scene.referee.findings + scene.violations == []


@pytest.mark.parametrize("speed_m_s", [0.6, 0.9])
def test_a_short_gap_in_the_readings_stops_a_vehicle_on_its_course(speed_m_s):
    scene = Trial("warehouse", vehicles=1, sensors="full").set_up()
    navigator, base = scene.agent("agv1").vehicle.navigator, scene.world.bases["agv1"]
    assert scene.run_until(lambda: base.speed_m_s > speed_m_s, 30)
    scene.tamper["agv1"] = lambda readings: Readings()
    scene.run(2)
    assert (base.speed_m_s, navigator.joining) == (0, None)
    del scene.tamper["agv1"]
    assert scene.run_until(lambda: base.speed_m_s > 0.5, 5)
    assert scene.violations == []


@pytest.mark.parametrize("lose_disk", [False, True])
def test_a_vehicle_restarts_between_two_stops(lose_disk):
    scene = Scene(BLOCKS, "WNABD")
    scene.send(w="E", n="S")
    scene.run(2.9)
    scene.restart("w", lose_disk)
    scene.trips(w="E")


def test_without_a_majority_a_vehicle_stops_inside_its_floor_says_why_and_resumes():
    scene = Scene(BLOCKS, "WNABD")
    scene.send(w="E")
    scene.run(2)
    alone, others = frozenset("w"), frozenset("nabd")
    scene.network.cuts = [(alone, others), (others, alone)]
    scene.until(lambda: "no_majority" in scene.alerts("w"), 12)
    status = scene.status("w")
    assert (status.state, status.speed_m_s) == (State.WAITING, 0)
    assert "majority" in status.reason
    scene.network.cuts = []
    scene.until(lambda: scene.is_at("w", "E"), 15)


def test_a_newcomer_needs_no_change_on_the_others():
    scene = Scene(BLOCKS, "WNA")
    scene.add(CoreConfig(name="new", vehicle=VEHICLE, start=Pose(*scene.places["E"], 0.0), jobs=STAY))
    scene.run(2)
    scene.trips(new="W", w="E")


@pytest.mark.parametrize("starts", ["W", "WE"])
def test_fleets_of_one_and_two_work(starts):
    scene = Scene(BLOCKS, starts, roam=True, loss=0.2)
    scene.until(lambda: min(scene.referee.jobs_done.values()) >= 4, 120)


def test_with_fixed_witnesses_vehicles_may_be_switched_off():
    scene = Scene(BLOCKS, "WABCD", fixed=("x", "y", "z"))
    for name in "abcd":
        scene.agent(name).begin_shutdown()
        scene.until(lambda name=name: scene.agent(name).may_exit, 10)
        scene.crash(name)
    scene.trips(w="E", limit_s=20)

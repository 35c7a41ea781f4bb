"""A whole agent carries a crate between two stations, and is upset on the way."""

import math

import pytest

from edge.drivers.interface import Lift, PoseFix, Readings
from schemas.config.core import CoreConfig
from schemas.geometry import Pose
from schemas.messages.command import Pause, Resume
from schemas.messages.job import Job
from schemas.site import Lane, Node, Site, Station
from sim.fleet import found
from sim.simulation import Simulation

WEST, EAST = Pose(-1.4, 0, math.pi), Pose(3.4, 0, 0)
SITE = Site(
    name="pair",
    nodes=(Node(id="a", x=0, y=0), Node(id="b", x=2, y=0)),
    lanes=(Lane(start="a", end="b"),),
    stations=(
        Station(name="A", node="a", kind="crate", crate=WEST),
        Station(name="B", node="b", kind="crate", crate=EAST),
    ),
)


def start(seed=1):
    sim = Simulation(found(SITE, [CoreConfig(name="v", start=Pose(0, 0, math.pi))], "full"), seed, "full")
    sim.desk.client.submit([Job("j", "A", "B")])
    return sim


def pose(sim):
    return sim.world.poses()["v"]


def reach(sim, moment):
    crates = sim.world.crates

    def gap_m():
        return min(math.dist(box.pose[:2], pose(sim)[:2]) for box in crates.boxes())

    conditions = {
        "half in": lambda: gap_m() < 0.4,
        "lifting": lambda: crates.lift("v") is Lift.MOVING,
        "carrying out": lambda: crates.carries("v") and pose(sim).x > -1.0,
        "lowering": lambda: pose(sim).x > 3 and crates.lift("v") is Lift.MOVING,
        "backing off": lambda: pose(sim).x > 2.5 and not crates.carries("v") and gap_m() > 0.2,
    }
    assert sim.run_until(conditions[moment], 80)


def jump(readings):
    odometry = readings.odometry
    return readings._replace(odometry=odometry._replace(pose=Pose(5, 5, 1).compose(odometry.pose)))


def assert_delivers(sim):
    assert sim.run_until(lambda: sim.world.displays["v"].delivered == "j", 120), sim.agent("v").status()
    assert_unharmed(sim)
    assert not sim.world.crates.carries("v")
    assert min(math.dist(box.pose[:2], EAST[:2]) for box in sim.world.crates.boxes()) < 0.06


def assert_unharmed(sim):
    assert (sim.world.crates.touches, sim.referee.collisions, sim.grants.violations) == ([], 0, [])


def test_a_pause_over_the_crate_only_costs_time():
    sim = start()
    reach(sim, "half in")
    sim.desk.command("v", Pause())
    sim.run(1.5)
    stood = pose(sim)
    sim.run(2)
    assert pose(sim) == stood
    sim.desk.command("v", Resume())
    assert_delivers(sim)


@pytest.mark.parametrize("moment", ["half in", "lifting", "carrying out", "lowering", "backing off"])
def test_a_restart_at_any_moment_touches_nothing_and_loses_no_load(moment):
    sim = start()
    reach(sim, moment)
    sim.crash("v")
    sim.run(1)
    sim.restart("v")
    assert_delivers(sim)


@pytest.mark.parametrize("forgets_its_pose", [False, True])
def test_a_vehicle_that_is_lost_over_a_crate_backs_out_before_it_turns(forgets_its_pose):
    sim = start()
    reach(sim, "half in")
    sim.tamper["v"] = jump
    if forgets_its_pose:
        sim.step()
        sim.restart("v")
    assert_delivers(sim)


def test_a_job_that_is_cancelled_over_the_crate_leaves_it_standing():
    sim = start()
    reach(sim, "half in")
    sim.desk.client.cancel("j")
    assert sim.run_until(lambda: not sim.agent("v").vehicle.handling.under_way, 60)
    assert math.dist(pose(sim)[:2], (0, 0)) < 0.1
    assert_unharmed(sim)


def test_a_second_without_readings_over_the_crate_does_not_start_the_docking_over():
    sim = start()
    reach(sim, "half in")
    sim.tamper["v"] = lambda _: Readings()
    sim.run(1)
    del sim.tamper["v"]
    assert sim.run_until(lambda: sim.world.crates.carries("v"), 6)
    assert_unharmed(sim)


def test_a_vehicle_with_its_own_pose_backs_out_when_its_odometry_jumps():
    sim = start()
    sim.tamper["v"] = with_fix = lambda readings: readings._replace(fix=PoseFix(sim.now_s, pose(sim), 0.01))
    reach(sim, "half in")
    sim.tamper["v"] = lambda readings: with_fix(jump(readings))
    assert sim.run_until(lambda: sim.world.crates.carries("v"), 60)
    assert_unharmed(sim)

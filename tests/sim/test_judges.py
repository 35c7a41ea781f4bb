"""Each checker fails when it should."""

import pytest

from edge.drivers.interface import Display, DriveCommand
from schemas.config.core import CoreConfig
from schemas.geometry import Pose, capsule, disc
from sim.grant_checker import GrantChecker
from sim.referee import Referee
from sim.world import World
from tests.support.floors import drawn

BUSY = DriveCommand(display=Display(busy=True))


def world_with(**poses):
    world = World(drawn("A.B"), 0, "ideal")
    for name, pose in poses.items():
        world.add_vehicle(CoreConfig(name=name, start=Pose(*pose)))
    return world


def run(world, judge, duration_s, **commands):
    for _ in range(round(duration_s * 10)):
        for name, command in commands.items():
            world.drive(name, command)
        world.step()
        judge()


@pytest.mark.parametrize(
    ("aside_m", "heading", "collisions"), [(0.59, 0, 1), (0.61, 0, 0), (0.74, 0.785, 1), (0.77, 0.785, 0)]
)
def test_a_collision_is_an_overlap_of_true_footprints(aside_m, heading, collisions):
    world = world_with(a=(0, 0, 0), b=(12, aside_m, heading))
    referee = Referee(world)
    run(world, referee.observe, 20, a=DriveCommand(1.0))
    assert referee.collisions == collisions


def test_a_vehicle_with_somewhere_to_go_that_stands_among_standing_ones_is_deadlocked():
    world = world_with(a=(0, 0, 0), b=(1, 0, 0), idle=(20, 0, 0))
    referee = Referee(world)
    run(world, referee.observe, 59, a=BUSY, b=BUSY)
    assert referee.deadlocks == 0
    run(world, referee.observe, 2, a=BUSY, b=BUSY)
    assert (referee.deadlocks, referee.summary()["longest_wait_s"]) == (1, 61)


def test_a_vehicle_that_starves_beside_moving_traffic_is_deadlocked_too():
    world = world_with(a=(0, 0, 0), b=(0, 1, 0))
    referee, circling = Referee(world), DriveCommand(0.5, 1.0)
    run(world, referee.observe, 179, a=BUSY, b=circling)
    assert referee.deadlocks == 0
    run(world, referee.observe, 2, a=BUSY, b=circling)
    assert referee.deadlocks == 1


@pytest.mark.parametrize(("place", "counted"), [((0, 0), 1), ((2, 0), 0)])
def test_a_job_counts_only_where_the_vehicle_truly_is(place, counted):
    world = world_with(a=(0, 0, 0))
    referee = Referee(world)
    run(world, referee.observe, 1, a=DriveCommand(display=Display(jobs_done=1, done_at=place)))
    assert referee.jobs_done == {"a": counted}


@pytest.mark.parametrize(
    ("patch", "violations"), [(capsule((2, -3), (2, 3), 0.5), 1), (disc((2, 1.01), 0.5), 0)]
)
def test_floor_that_is_granted_twice_is_found(patch, violations):
    checker = GrantChecker(world_with(a=(0, 0, 0), b=(2, 3, 0)))
    checker.show("a", (capsule((0, 0), (4, 0), 0.5),))
    checker.show("b", (patch,))
    assert len(checker.violations) == violations


def test_floor_under_a_restarting_vehicle_may_not_be_granted():
    checker = GrantChecker(world_with(a=(0, 0, 0), b=(3, 0, 0)))
    checker.show("a", (disc((0, 0), 0.5),))
    checker.show("a", ())
    checker.show("b", (capsule((3, 0), (0.8, 0), 0.5),))
    assert "on which a stands" in checker.violations[0]


def test_motion_outside_the_grant_is_found():
    world = world_with(a=(0, 0, 0))
    checker = GrantChecker(world)
    checker.show("a", (capsule((0, 0), (2, 0), 0.5),))
    run(world, checker.check_motion, 2.4, a=DriveCommand(1.0))
    assert checker.violations == []
    run(world, checker.check_motion, 0.3, a=DriveCommand(1.0))
    assert "outside" in checker.violations[0]


def test_a_base_brakes_when_its_command_expires():
    world = world_with(a=(0, 0, 0))
    run(world, lambda: None, 2, a=DriveCommand(1.0, valid_s=0.3))
    run(world, lambda: None, 5)
    assert world.bases["a"].pose.x == pytest.approx(1.5 + 0.2 + 0.5)

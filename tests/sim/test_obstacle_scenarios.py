import math

import pytest

from edge.drivers.interface import EMERGENCY_STOP
from edge.perception.events import Cause
from schemas.maps.load import load_site
from schemas.messages.denm import Termination
from schemas.site import Wall
from sim.fleet import plan_fleet
from sim.obstacles import SIZES_M
from sim.trial import VEHICLE
from tests.support.scenes import Scene, config_of, site_of

LANE = site_of({"west": (0, 0), "east": (12, 0)}, "west>east", 3.0)
BEND = site_of({"west": (0, 0), "corner": (6, 0), "north": (6, 6)}, "west>corner corner>north", 3.0)
TWO_WAYS = site_of(
    {
        "far": (-4, 0),
        "west": (0, 0),
        "east": (16, 0),
        "nw": (0, 2),
        "ne": (16, 2),
        "bay": (9, -2),
        "t": (9, 0),
    },
    "far-west west-t t-east west-nw nw-ne ne-east t-bay",
    1.2,
)
"""A short way along y = 0 and a longer one along y = 2, both too narrow to pass anything."""


def drive(scene, name, goal, limit_s=40):
    """Gives the poses on the way."""
    poses, place = [], scene.world.site.positions()[goal]
    scene.send(name, goal)

    def has_arrived():
        poses.append(scene.pose(name))
        return math.dist(poses[-1][:2], place) < 0.05

    assert scene.run_until(has_arrived, limit_s), scene.agent(name).status().reason
    scene.assert_safe()
    return poses


@pytest.mark.parametrize("size_m", SIZES_M)
def test_each_size_is_passed_in_a_wide_lane_on_granted_floor_without_stopping_or_a_denm(size_m):
    scene = Scene.of(LANE, config_of("a", 0))
    scene.things.add_obstacle((7, 0.1), size_m)
    poses = drive(scene, "a", "east", 20)
    assert -1.5 + VEHICLE.turning_radius_m < min(pose.y for pose in poses) < -0.3 - size_m[1] / 2 + 0.1
    assert len({pose.x for pose in poses if 1 < pose.x < 11}) == sum(1 < pose.x < 11 for pose in poses)
    assert scene.events("a") == []


@pytest.mark.parametrize(
    ("site", "goal", "obstacles"),
    [
        (LANE, "east", [((5, 0.3), (0.4, 0.6)), ((7.5, -0.3), (0.4, 0.6))]),
        (LANE, "east", [((6, 0), (4, 0.4))]),
        (LANE, "east", [((10.8, 0), (0.4, 0.3))]),
        (BEND, "north", [((6, 0), (0.7, 0.5))]),
        (BEND, "north", [((5.9, -0.54), (0.2, 0.2))]),
    ],
    ids=["slalom", "longer than it looks", "just before the goal", "on a corner", "in a turn's way"],
)
def test_awkward_obstacles_are_passed(site, goal, obstacles):
    scene = Scene.of(site, config_of("a", 0))
    for obstacle in obstacles:
        scene.things.add_obstacle(*obstacle)
    drive(scene, "a", goal)


def test_what_falls_on_floor_that_is_already_granted_is_stopped_for_and_then_passed():
    scene = Scene.of(LANE, config_of("a", 0))
    scene.send("a", "east")
    scene.run_until(lambda: scene.pose("a").x > 3, 10)
    scene.things.add_obstacle((scene.pose("a").x + 1.65, 0), (0.4, 0.3))
    drive(scene, "a", "east", 25)


def test_a_mapped_wall_decides_the_side():
    scene = Scene.of(
        LANE.model_copy(update={"walls": (Wall(points=((5, -0.8), (9, -0.8))),)}), config_of("a", 0)
    )
    scene.things.add_obstacle((7, 0.2))
    assert max(pose.y for pose in drive(scene, "a", "east")) > 0.7


def test_it_waits_to_pass_until_the_next_lane_is_its_own():
    places = {"west": (0, 0), "east": (12, 0), "in": (12, 1.3), "out": (0, 1.3)}
    site = site_of(places, "west>east in>out", 3.0).model_copy(
        update={"walls": (Wall(points=((0, -0.6), (12, -0.6))),)}
    )
    scene = Scene.of(site, config_of("a", 0), config_of("b", 12, 1.3, math.pi))
    scene.things.add_obstacle((6, 0))
    scene.send("b", "out")
    assert max(pose.y for pose in drive(scene, "a", "east")) > 0.6
    drive(scene, "b", "out")


def test_what_fills_a_wide_lane_is_reported_and_waited_for():
    scene = Scene.of(LANE, config_of("a", 0))
    scene.things.add_obstacle((6, 0), (0.3, 2.2), lifetime_s=12)
    scene.send("a", "east")
    scene.run(11)
    assert {(denm.cause, denm.termination) for denm in scene.events("a")} == {(Cause.IMPASSABLE, 0)}
    assert scene.agent("a").status().reason == "the lane is blocked"
    drive(scene, "a", "east")
    assert {denm.termination for denm in scene.events("a")} == {Termination.CANCELLED}


@pytest.mark.parametrize("share", [True, False])
def test_a_late_joiner_reroutes_before_it_could_see_the_obstacle_and_uses_the_lane_again(share):
    scene = Scene.of(
        TWO_WAYS, config_of("seer", 9, -2, math.pi / 2, share=share), config_of("a", -4, share=share)
    )
    scene.things.add_obstacle((12, 0))
    scene.run(3)
    scene.restart("a")
    assert not scene.blockages("a")
    poses = drive(scene, "a", "east", 70)
    tried_the_short_way = any(pose.x > 1 and pose.x < 15 and pose.y < 1 for pose in poses)
    assert tried_the_short_way != share
    assert {denm.cause for denm in scene.events("a")} == ({Cause.IMPASSABLE} if share else set())
    if share:
        scene.things.clear()
        scene.run(1)
        assert max(pose.y for pose in drive(scene, "a", "west")) < 0.1


def test_a_fixed_sensor_sends_a_vehicle_without_a_scanner_the_other_way():
    scene = Scene.of(TWO_WAYS, config_of("a", 0), config_of("post", 5, -2, math.pi / 2, vehicle=None))
    del scene.tamper["a"]
    scene.things.add_obstacle((5, 0))
    scene.run(2)
    assert max(pose.y for pose in drive(scene, "a", "east")) > 1.9


def test_an_emergency_stop_halts_a_neighbour_until_it_is_released():
    site = site_of({"west": (0, 0), "east": (12, 0), "p": (4, 1.5), "q": (8, 1.5)}, "west>east p-q", 1.2)
    scene = Scene.of(site, config_of("a", 0), config_of("b", 4, 1.5))
    scene.send("a", "east")
    scene.run_until(lambda: scene.pose("a").x > 3, 10)
    scene.tamper["b"] = lambda readings: readings._replace(faults=(EMERGENCY_STOP,))
    scene.run(4)
    assert scene.pose("a").x < 3.8
    assert scene.agent("a").status().reason == "emergency stop by b"
    del scene.tamper["b"]
    drive(scene, "a", "east")


@pytest.mark.parametrize(("site", "loss"), [("four-loops", 0.0), ("warehouse", 0.2)])
def test_no_moving_vehicle_touches_ten_obstacles_or_four_people(site, loss):
    scene = Scene(plan_fleet(load_site(site), [VEHICLE] * 3, 1, "ideal"), loss=loss, obstacles=10, people=4)
    driven_m = 0.0
    for _ in range(400):
        scene.step()
        driven_m += sum(base.speed_m_s for base in scene.world.bases.values()) / 10
    scene.assert_safe()
    assert driven_m > 15

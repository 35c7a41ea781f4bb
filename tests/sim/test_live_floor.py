import io
import json

import pytest

from edge.drivers.interface import Display, DriveCommand
from schemas.config.core import CoreConfig
from schemas.config.vehicle import VehicleConfig
from schemas.errors import InputError
from schemas.maps.load import load_site
from sim.live_floor import LiveFloor
from sim.live_plan import ARRIVAL_CLEAR_M, FloorPlan
from sim.newcomers import place_for_newcomer

SITE = load_site("four-loops")
BEGAN_S = 1000.0


def floor_with_one_vehicle(trace=None, **more):
    vehicles = (CoreConfig(name="a", start=(0, 0, 0)),)
    floor = LiveFloor(
        FloorPlan(socket="unused", site=SITE, vehicles=vehicles, sensors="ideal", **more), trace
    )
    floor.begin(BEGAN_S)
    return floor


def run(floor, duration_s, command=None):
    for _ in range(round(duration_s * 10)):
        if command:
            floor.command("a", floor.due_s - 0.07, command)
        floor.step()


def test_a_late_floor_moves_a_vehicle_as_a_prompt_one_does():
    prompt, late = floor_with_one_vehicle(), floor_with_one_vehicle()
    for step in range(40):
        for floor in (prompt, late) if 10 <= step < 20 else ():
            floor.command("a", BEGAN_S + step / 10, DriveCommand(1.0))
        prompt.step()
    run(late, 4)
    assert late.world.poses() == prompt.world.poses()
    assert late.state()["moving"] == 0
    assert late.world.poses()["a"].x == pytest.approx(1.2, abs=0.11)
    assert late.read("a", True).odometry.stamp_s == pytest.approx(BEGAN_S + 4, abs=0.1)


def test_it_ends_at_its_duration():
    floor = floor_with_one_vehicle(duration_s=1.0)
    while not floor.has_ended:
        floor.step()
    assert floor.state()["summary"]["duration_s"] == 1.0


@pytest.mark.parametrize(("paused", "is_troubled", "deadlocks"), [(0, 0, 1), (1, 0, 0), (0, 1, 0)])
def test_standing_is_a_deadlock_unless_there_is_a_cause(paused, is_troubled, deadlocks):
    floor = floor_with_one_vehicle()
    floor.is_troubled = is_troubled
    run(floor, 65, DriveCommand(display=Display(busy=True, paused=paused)))
    assert floor.state()["summary"]["deadlocks"] == deadlocks


def test_a_newcomer_waits_until_its_place_is_clear_and_is_named_in_the_trace():
    floor = floor_with_one_vehicle(trace := io.StringIO())
    floor.add_vehicle(CoreConfig(name="b", start=(-1, 0, 0)))
    assert floor.read("b", True) is None
    run(floor, ARRIVAL_CLEAR_M, DriveCommand(1.0))
    assert floor.read("b", True).fix.pose == (-1, 0, 0)
    assert list(json.loads(trace.getvalue().splitlines()[-1])["vehicles"]) == ["a", "b"]


def test_a_newcomer_gets_the_most_room_or_a_refusal():
    place = place_for_newcomer(SITE, VehicleConfig(), "ideal", [(4, 4)])
    assert max(place[:2]) < -3
    with pytest.raises(InputError, match="no place is"):
        place_for_newcomer(SITE, VehicleConfig(), "ideal", list(SITE.positions().values()))


def test_each_pick_and_delivery_is_told_once_across_a_restart():
    floor = floor_with_one_vehicle()
    for display in (Display(load="j"), Display(), Display(load="j"), Display(delivered="j")):
        run(floor, 0.2, DriveCommand(display=display))
    assert [load[1:] for load in floor.state()["loads"]] == [("picked", "a", "j"), ("delivered", "a", "j")]
    assert floor.state()["loads"] == []

import math

import pytest

from benchmarks.docking_rig import PLACE, STATION
from edge.drivers.interface import Lift
from schemas.config.docking import DockingConfig
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose
from schemas.site import Node, Site
from sim.crates import MAX_OFFSET_M, Crates

SITE = Site(name="bay", nodes=(Node(id="a", x=0, y=0),), lanes=(), stations=(STATION,))
AT_NODE = Pose(0.0, 0.0, 0.0)


class Floor:
    def __init__(self, endless=False):
        self.crates, self.time_s = Crates(SITE, 1, endless), 0.0
        self.crates.add_vehicle("v", VehicleConfig(), DockingConfig())
        if not endless:
            self.crates.place(PLACE)

    def stand(self, pose, lift=None):
        for _ in range(15):
            self.time_s += 0.1
            self.crates.step(self.time_s, {"v": pose}, {"v": lift})


@pytest.mark.parametrize(
    ("off", "touches"),
    [((0, 0.024, 0), 0), ((0, 0.026, 0), 1), ((0, 0, 0.07), 0), ((0, 0, 0.09), 1), ((0.045, 0, 0), 1)],
)
def test_any_touch_of_a_leg_or_the_back_counts_once(off, touches):
    floor = Floor()
    floor.stand(PLACE.compose(Pose(*off)))
    assert len(floor.crates.touches) == touches


@pytest.mark.parametrize(("short_m", "lifted"), [(0.0, True), (0.06, False)])
def test_the_lift_takes_only_a_crate_that_is_wholly_inside(short_m, lifted):
    floor = Floor()
    floor.stand(PLACE.compose(Pose(-short_m, 0, 0)), Lift.UP)
    assert floor.crates.lift("v") is Lift.UP
    assert floor.crates.carries("v") == lifted


def test_a_crate_goes_where_it_is_carried():
    floor = Floor()
    floor.stand(PLACE, Lift.UP)
    assert len(floor.crates.segments()) == 0
    floor.stand(Pose(5, 6, 1), Lift.DOWN)
    assert floor.crates.boxes()[0].pose == pytest.approx((5, 6, 1))
    assert len(floor.crates.segments()) == 4


def test_an_endless_floor_supplies_an_empty_vehicle_and_makes_room_for_a_loaded_one():
    floor = Floor(endless=True)
    floor.stand(floor.crates.boxes()[0].pose, Lift.UP)
    floor.crates.place(PLACE._replace(y=0.7))
    floor.stand(AT_NODE)
    assert len(floor.crates.segments()) == 0
    floor.stand(Pose(5, 6, 1), Lift.DOWN)
    floor.stand(AT_NODE)
    assert math.dist(floor.crates.boxes()[-1].pose[:2], PLACE[:2]) <= MAX_OFFSET_M

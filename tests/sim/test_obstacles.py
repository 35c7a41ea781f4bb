import math

import pytest
import shapely

from schemas.config.vehicle import VehicleConfig
from schemas.errors import InputError
from schemas.geometry import Pose
from schemas.maps.load import load_site
from sim.obstacles import SIZES_M, Obstacles
from sim.walkers import PERSON_RADIUS_M
from tests.support.perception import aisle


def drive(things, xs, y=0.0):
    things.add_vehicle("a", VehicleConfig())
    for step, x in enumerate(xs, 1):
        things.step(step / 10, {"a": Pose(x, y, 0)})


@pytest.mark.parametrize(("y", "touched"), [(0.44, ["obstacle 1"]), (0.46, [])])
def test_a_moving_vehicle_that_grazes_an_obstacle_is_caught_once(y, touched):
    things = Obstacles(aisle(), 1)
    things.add_obstacle((3, 0), (0.4, 0.3))
    drive(things, [step / 10 for step in range(60)], y)
    assert [touch.thing for touch in things.touches] == touched


def test_a_vehicle_that_does_not_brake_runs_into_people():
    things = Obstacles(aisle(1.0), 1, people=5)
    drive(things, [step / 10 for step in range(600)])
    assert {touch.thing.split()[0] for touch in things.touches} == {"person"}


def test_nothing_is_put_where_a_vehicle_could_not_stop_for_it():
    things = Obstacles(aisle(), 1)
    drive(things, [0, 0.1])
    with pytest.raises(InputError, match="too close"):
        things.add_obstacle((1.6, 0))
    things.add_obstacle((-1, 0))


def test_all_four_sizes_come_and_go_and_people_walk_clear_of_walls_as_the_seed_decides():
    site = load_site("warehouse")
    walls = shapely.MultiPolygon([shapely.Polygon(wall.points) for wall in site.walls if wall.solid])
    ends = []
    for _ in range(2):
        things, sizes, places = Obstacles(site, 3, obstacles=10, people=3), set(), []
        for step in range(1, 1300):
            things.step(step / 10, {})
            sizes |= {obstacle[2:4] for obstacle in things.obstacles}
            places += [walker.position for walker in things.people[:1]]
        ends.append((things.obstacles, places))
    assert ends[0] == ends[1]
    assert sizes == set(SIZES_M)
    assert min(obstacle.id for obstacle in things.obstacles) > 13
    assert shapely.LineString(places).distance(walls) >= PERSON_RADIUS_M
    assert max(math.dist(places[0], place) for place in places) > 10

import random
from itertools import pairwise

import pytest
import shapely

from edge.traffic.atlas import Atlas
from edge.traffic.welding import WELD_M, welded_lanes
from schemas.site import Lane
from sim.trial import VEHICLE
from tests.support.floors import Scene, joined

RADIUS_MM = 496


def links(site):
    return {"".join(sorted(lane.start + lane.end)) for lane in welded_lanes(site)}


def test_a_lane_is_led_through_the_nodes_of_the_lane_that_it_lies_on():
    site = joined(
        {"A": (0, 0), "B": (10, 0), "C": (20, 0), "P": (4, 0.1), "Q": (15, -0.2)}, (), ["ABC", "PQ"]
    )
    assert links(site) == {"AP", "BP", "BQ", "CQ"}


def test_twins_that_end_side_by_side_become_one_lane_with_stubs():
    site = joined({"A": (0, 0), "B": (10, 0), "P": (0, 0.2), "Q": (10, 0.2)}, (), ["AB", "PQ"])
    assert links(site) == {"AB", "AP", "BQ"}


def test_a_long_lane_over_many_short_ones_gives_way_to_them():
    site = joined({name: (x, 0) for x, name in enumerate("ABCDE")}, (), ["ABCDE", "AE"])
    assert links(site) == {"AB", "BC", "CD", "DE"}


@pytest.mark.parametrize(
    ("p", "q", "is_two_way"),
    [
        ((5, -5), (5, 5), True),
        ((5, 0.1), (5, 5), True),
        ((0, 0.5), (10, 0.5), True),
        ((9, 0), (20, 0), True),
        ((2, 0), (8, 0), False),
    ],
    ids=["crossing", "branching", "beside", "end to end", "one-way"],
)
def test_other_lanes_stay_as_they_are_drawn(p, q, is_two_way):
    places = {"A": (0, 0), "B": (10, 0), "P": p, "Q": q}
    site = joined(places, (), ["AB", "PQ"]) if is_two_way else joined(places, ["PQ"], ["AB"])
    assert welded_lanes(site) == list(site.lanes)


def test_the_lower_speed_limit_holds_only_where_the_lanes_are_one():
    lanes = (Lane(start="A", end="B", width_m=2.0), Lane(start="P", end="B", max_speed_m_s=0.3, width_m=1.0))
    site = joined({"A": (0, 0), "P": (5, 0), "B": (10, 0)}, (), ["AB"]).model_copy(update={"lanes": lanes})
    assert {(lane.start, lane.max_speed_m_s, lane.width_m) for lane in welded_lanes(site)} == {
        ("A", None, 2.0),
        ("P", 0.3, 2.0),
    }


@pytest.mark.parametrize("seed", range(30))
def test_graphs_traced_over_each_other_leave_every_node_in_reach_and_room_to_wait(seed):
    draw, places, chains = random.Random(seed), {}, ("ABCDEF", "GHIJKL", "MNOPQR")
    for chain in chains:
        xs = [0, *sorted(draw.sample(range(4, 60, 4), len(chain) - 2)), 60]
        places |= {
            name: (x, draw.choice([0, draw.uniform(-0.1, 0.1)])) for name, x in zip(chain, xs, strict=True)
        }
    atlas = Atlas(joined(places, (), chains))
    roadmap, region = atlas.roadmap, atlas.terrain(VEHICLE).region
    assert len({region[stop] for stop in roadmap.stop_of_node.values()}) == 1
    drawn = shapely.MultiLineString([[places[a], places[b]] for chain in chains for a, b in pairwise(chain)])
    assert all(drawn.distance(shapely.Point(stop)) <= WELD_M for stop in roadmap.stops)
    assert sum(step.length_m for step in roadmap.steps) / 2 < 64
    assert not any(
        atlas.layout.is_box(stop, RADIUS_MM) for stop, (x, _) in enumerate(roadmap.stops) if 1.5 < x % 4 < 2.5
    )


def test_a_convoy_follows_closely_on_a_lane_that_is_drawn_twice():
    places = {"A": (-2, 0), "B": (-4, 0), "P": (0, 0), "Q": (25, 0), "R": (1, 0.1), "S": (24, 0.1)}
    scene = Scene(joined(places | {"Y": (29, 0), "Z": (27, 0)}, (), ["BAPQZY", "PRSQ"]), "AB")
    scene.trips(a="Y", b="Z", limit_s=42)

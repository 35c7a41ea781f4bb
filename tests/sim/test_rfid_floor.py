"""The simulated reader and odometry keep to the stated noise, and laid tags can be driven by."""

import math
from itertools import pairwise

import pytest

from benchmarks.rfid_rig import GRID, STANDARD
from edge.localisation.tag_map import TagMap
from schemas.geometry import Pose
from schemas.maps.graph import lane_points
from schemas.maps.load import load_site
from schemas.maps.tag_gaps import missing_tags
from schemas.site import Lane, Node, Site
from sim.sensors.odometry import OdometrySensor
from sim.sensors.rfid import RfidSensor, level_at
from sim.sensors.tag_laying import with_tags


@pytest.mark.parametrize(
    ("distance_m", "level"), [(0, 7), (0.04, 5), (0.049, 0), (0.059, 5), (0.085, 2), (0.14, 0), (0.141, None)]
)
def test_the_published_curve(distance_m, level):
    assert level_at(STANDARD.curve, distance_m) == level


def test_reads_come_singly_every_30_ms_from_tags_near_the_antenna():
    reader, pose = RfidSensor(GRID, STANDARD, 1), Pose(0.12, 0.53, math.pi / 2)
    reads = [read for tick in range(30) for read in reader.sense(tick / 10, pose, (tick + 1) / 10, pose)]
    assert [b.stamp_s - a.stamp_s for a, b in pairwise(reads)] == pytest.approx([0.03] * 99)
    assert 0.1 < max(math.dist(GRID.place(read.uid), (0.12, 0.43)) for read in reads) < 0.152


def test_odometry_is_two_percent_off_and_misses_a_carry():
    wheels = OdometrySensor(1)
    pose = [wheels.sense(step / 10, Pose(step / 10, 0, 0), 1, 0).pose for step in range(201)][-1]
    assert abs(math.hypot(*pose[:2]) / 20 - 1) == pytest.approx(0.02, abs=0.005)
    wheels.carry_to(Pose(3, 3, 3))
    assert wheels.sense(21, Pose(3, 3, 3), 0, 0).pose == pose


def test_laid_tags_are_in_range_all_along_every_lane():
    site = with_tags(load_site("warehouse"))
    tags, positions = TagMap(site.tags), site.positions()
    for lane in site.lanes:
        for (x1, y1), (x2, y2) in pairwise(lane_points(lane, positions)):
            assert all(tags.near(x1 + (x2 - x1) * n / 7, y1 + (y2 - y1) * n / 7, 0.13) for n in range(7))


def test_a_site_keeps_its_own_tags_and_gets_more_only_in_long_gaps_and_at_starts():
    own = load_site("four-loops")
    laid = with_tags(own)
    assert missing_tags(own) and not missing_tags(laid)
    assert laid.tags[:12] == own.tags and len(laid.tags) < 100
    assert len(TagMap(with_tags(own, [(-2, 2)]).tags).near(-2, 2, 0.2)) >= 4


def test_a_site_too_large_for_a_list_of_tags_gets_a_grid():
    nodes = Node(id="a", x=0, y=0), Node(id="b", x=5000, y=0)
    site = with_tags(Site(name="road", nodes=nodes, lanes=(Lane(start="a", end="b"),)))
    tags = TagMap(site.tags, site.tag_grid)
    [(uid, *place)] = tags.near(4321.01, -0.19, 0.05)
    assert not site.tags and tags.place(uid) == tuple(place) == pytest.approx((4321, -0.2))

import math

import numpy as np
import pytest
import shapely

from edge.scans import clean_beams, to_parent
from schemas.config.docking import Mount
from schemas.geometry import Pose
from sim.sensors.lidar import Lidar, box_segments

ORIGIN = Pose(0, 0, 0)
NO_SEGMENTS = np.empty((0, 4))


@pytest.mark.parametrize("seed", range(3))
def test_ranges_agree_with_an_independent_ray_caster(seed):
    random = np.random.default_rng(seed)
    segments = random.uniform(-4, 4, (12, 4))
    circles = np.column_stack((random.uniform(1, 4, (4, 2)), random.uniform(0.05, 0.4, 4)))
    pose = Pose(*random.uniform(-0.5, 0.5, 2), random.uniform(-3, 3))
    scan = Lidar(Mount(), seed, noise_m=0).scan(0, pose, segments, circles)
    rings = [shapely.Point(x, y).buffer(radius, quad_segs=256).exterior for x, y, radius in circles]
    shapes = shapely.union_all([*shapely.linestrings(segments.reshape(-1, 2, 2)), *rings])
    for beam in range(0, 1081, 7):
        end = pose.compose(Pose(0, 0, scan.angle_min + beam * scan.angle_increment)).compose(Pose(10, 0, 0))
        hits = shapely.LineString((pose[:2], end[:2])).intersection(shapes)
        expected = math.inf if hits.is_empty else hits.distance(shapely.Point(pose[:2]))
        assert scan.ranges[beam] == pytest.approx(expected, abs=1e-3)


def test_the_standard_scan_has_its_noise_and_repeats_with_its_seed():
    room = box_segments(ORIGIN, 6, 6)
    exact = Lidar(Mount(), 0, noise_m=0).scan(0, ORIGIN, room).ranges
    first, second = (Lidar(Mount(), 5).scan(0, ORIGIN, room).ranges for _ in range(2))
    assert len(first) == 1081
    assert np.array_equal(first, second)
    assert np.std(first - exact) == pytest.approx(0.010, rel=0.1)


@pytest.mark.parametrize("upside_down", [False, True])
def test_any_mount_gives_back_the_true_points(upside_down):
    mount = Mount(Pose(0.3, -0.1, 0.8), upside_down, no_return_m=8.0)
    pose = Pose(1, 2, -0.4)
    scan = Lidar(mount, 0, noise_m=0).scan(0, pose, NO_SEGMENTS, np.array([[3, 3, 0.2]]))
    points = to_parent(pose, clean_beams(scan, mount).points)
    assert len(points) > 20
    assert np.hypot(*(points - (3, 3)).T) == pytest.approx(0.2)

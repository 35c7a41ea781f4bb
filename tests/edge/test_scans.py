import math

import numpy as np
import pytest

from edge.drivers.interface import Scan
from edge.scans import clean_beams
from schemas.config.docking import DockingConfig, Mount
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose

QUARTER = math.pi / 2


def scan(ranges, first=-QUARTER, step=QUARTER, range_min=0.1, range_max=10):
    return Scan(0, first, step, range_min, range_max, np.array(ranges, dtype=float))


def scan_points(scan, mount):
    return clean_beams(scan, mount).points


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 0, -1, 0.05, 10, 81.8, 8.191])
def test_a_range_that_means_no_echo_gives_no_point(bad):
    points = scan_points(scan([bad, 2, bad]), Mount(no_return_m=8.191))
    assert points == pytest.approx(np.array([[2, 0]]))


def test_clockwise_and_upside_down_scans_come_out_anticlockwise():
    expected = pytest.approx(np.array([[0, -1], [2, 0], [0, 3]]))
    assert scan_points(scan([1, 2, 3]), Mount()) == expected
    assert scan_points(scan([3, 2, 1], QUARTER, -QUARTER), Mount()) == expected
    assert scan_points(scan([3, 2, 1]), Mount(upside_down=True)) == expected


def test_the_mount_moves_and_turns_the_points():
    assert scan_points(scan([2], first=0), Mount(Pose(0.3, 0.1, QUARTER))) == pytest.approx(
        np.array([[0.3, 2.1]])
    )


@pytest.mark.parametrize("limit", [0, math.nan])
def test_limits_left_unset_hide_nothing(limit):
    assert len(scan_points(scan([1, 2, math.inf], range_min=limit, range_max=limit), Mount())) == 2


@pytest.mark.parametrize("broken", [scan([]), scan([1], step=0), scan([1], first=math.nan)])
def test_a_scan_without_angles_has_no_points(broken):
    assert scan_points(broken, Mount()).shape == (0, 2)


def test_the_default_mount_is_clear_of_the_tunnel():
    assert DockingConfig().mount(VehicleConfig()).pose == pytest.approx((0.35, 0.2625, 0))
    assert DockingConfig().mount(VehicleConfig(width_m=0.3)).pose == (0.35, 0, 0)
    assert DockingConfig().mount(None) == Mount()

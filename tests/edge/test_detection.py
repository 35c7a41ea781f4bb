import math
import random

import numpy as np
import pytest

from benchmarks.detection import error_of
from benchmarks.detection_scenes import SCANNER, make_scene
from edge.docking.detect import Hint, detect
from edge.docking.outline import Outline, view_of
from edge.drivers.interface import Scan
from edge.scans import clean_beams
from schemas.config.docking import CrateConfig, Mount
from schemas.geometry import Pose
from sim.sensors.lidar import Lidar, box_segments, outline_segments

CRATE = CrateConfig()
ROOM = box_segments(Pose(0.5, 0.2, 0.3), 9, 8)
ASLANT = Pose(1.6, 0.3, 1.0)
HOUSE = CrateConfig(template=((0.3, 0.2), (-0.1, 0.2), (-0.3, 0.0), (-0.1, -0.2), (0.3, -0.2)))


def scan_of(*things, circles=None, seed=1):
    return Lidar(Mount(), seed).scan(0, SCANNER, np.vstack((ROOM, *things)), circles)


def crate_at(pose, shape=CRATE):
    return outline_segments(pose, shape.outline)


def found(scan, near=None, shape=CRATE):
    view = view_of(clean_beams(scan, Mount()))
    return [fit.pose for fit in detect(view, Outline(shape), Hint(near) if near else None)]


def assert_found(crates, truth, millimetres=6, degrees=1.2):
    assert len(crates) == 1
    off_mm, off_deg = error_of(crates, truth)
    assert off_mm < millimetres
    assert off_deg < degrees


def test_crates_among_clutter_are_found_to_millimetres():
    scenes = [make_scene(seed) for seed in range(100)]
    errors = np.array([error_of(found(scene.scan, scene.near), scene.crate) for scene in scenes])
    assert np.isfinite(errors[:, 0]).mean() >= 0.97
    assert (np.median(errors, axis=0) <= (3, 0.5)).all()


@pytest.mark.parametrize("size", [(0.6, 0.4), (0.3, 0.2), (0.5, 0.5), (1.2, 0.8), (1.0, 0.3)])
def test_two_faces_need_no_hint_at_any_size(size):
    shape = CrateConfig(length_m=size[0], width_m=size[1])
    truth = Pose(1.8, 0.3, 0.75)
    assert_found(found(scan_of(crate_at(truth, shape)), shape=shape), truth)


@pytest.mark.parametrize("heading", [0, math.pi / 2], ids=["short face", "long face"])
def test_one_face_counts_only_within_half_a_metre_of_the_hint(heading):
    truth = Pose(1.5, 0.0, heading)
    scan = scan_of(crate_at(truth))
    assert_found(found(scan, (1.5, 0.45)), truth)
    assert found(scan, (1.5, 0.55)) == []
    assert found(scan) == []


def test_a_post_in_front_of_the_corner_does_not_hide_the_crate():
    assert_found(found(scan_of(crate_at(ASLANT), circles=np.array([[0.8, 0.1, 0.04]]))), ASLANT)


def test_a_crate_against_a_wall_needs_a_hint():
    truth = Pose(1.6, 1.0, 0.0)
    scan = scan_of(crate_at(truth), [[1.9, -2, 1.9, 3]])
    assert found(scan) == []
    assert_found(found(scan, (1.5, 0.9)), truth)


def test_the_crate_nearest_to_the_hint_comes_first():
    other = Pose(1.5, -1.0, 0.2)
    scan = scan_of(crate_at(ASLANT), crate_at(other))
    for first, second in ((ASLANT, other), (other, ASLANT)):
        crates = found(scan, first[:2])
        assert_found(crates[:1], first)
        assert_found(crates[1:], second)


@pytest.mark.parametrize("size", [(0.5, 0.3), (0.7, 0.5), (0.6, 0.25), (0.9, 0.4)])
def test_a_box_of_another_size_is_no_crate(size):
    assert found(scan_of(box_segments(ASLANT, *size)), ASLANT[:2]) == []


def test_a_wall_a_corner_and_a_drum_are_no_crates_even_at_the_hint():
    assert found(scan_of([[1.3, -2, 1.3, 2]]), (1.5, 0)) == []
    assert found(scan_of([[1.2, 0, 3, 1.8], [1.2, 0, 3, -1.8]]), (1.5, 0)) == []
    assert found(scan_of(circles=np.array([[1.5, 0, 0.2]])), (1.5, 0)) == []


@pytest.mark.parametrize("missing", [math.nan, math.inf, 0.0])
def test_dropouts_cost_little(missing):
    scan = scan_of(crate_at(ASLANT))
    scan.ranges[np.random.default_rng(2).random(len(scan.ranges)) < 0.2] = missing
    assert_found(found(scan), ASLANT)


def test_beams_that_straddle_an_edge_do_not_shorten_a_face():
    scan = scan_of(crate_at(ASLANT))
    edges = np.flatnonzero(np.abs(np.diff(scan.ranges)) > 0.5)
    scan.ranges[edges + 1] = (scan.ranges[edges] + scan.ranges[edges + 1]) / 2
    assert_found(found(scan), ASLANT)


def test_a_crate_across_the_seam_of_an_all_round_scanner_is_one_crate():
    truth = Pose(1.5, 0.0, 0.8)
    ranges = np.concatenate((scan_of(crate_at(truth)).ranges, np.full(359, np.inf)))
    assert_found(found(Scan(0, 0.0, math.radians(0.25), 0.02, 10, np.roll(ranges, -540))), truth)


@pytest.mark.parametrize("seed", range(6))
def test_a_template_finds_another_shape_and_its_heading(seed):
    truth = Pose(1.4, 0.2, random.Random(seed).uniform(-1, 1))
    (crate,) = found(scan_of(crate_at(truth, HOUSE), seed=seed), (1.3, 0.3), HOUSE)
    assert crate == pytest.approx(truth, abs=0.02)
    assert math.dist(crate[:2], truth[:2]) < 0.008


@pytest.mark.parametrize("ranges", [[], [1.0], [math.nan] * 100, [1.0] * 1081, [1e-9] * 50, [1e30] * 50])
@pytest.mark.parametrize("shape", [CRATE, HOUSE])
def test_a_degenerate_scan_has_no_crate(ranges, shape):
    assert found(Scan(0, -1.0, 0.004, 0, math.inf, np.array(ranges)), (1, 0), shape) == []

import bz2
import codecs
import gzip
import json
import math
import subprocess
import sys
from itertools import islice

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2, typesys

from benchmarks.detection import giveway as find_crates
from benchmarks.detection import run
from console.scan_files import read_scans
from schemas.config.docking import Mount
from schemas.geometry import Pose
from sim.sensors.lidar import Lidar, box_segments

CRATE = Pose(1.6, -0.4, 0.6)
STANDARD = Mount()


def make_scan(crate=CRATE, mount=STANDARD):
    return Lidar(mount, 1).scan(0, Pose(0, 0, 0), box_segments(crate, 0.6, 0.4))


SCAN = make_scan()


def fields(scan=SCAN, **changes):
    last = scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)
    return scan._asdict() | {"angle_max": last, "ranges": scan.ranges.tolist()} | changes


def with_no_echo(value):
    return [value if math.isinf(each) else each for each in SCAN.ranges.tolist()]


def write_bag(path, kind, topics=("/scan",)):
    types = typesys.get_typestore(typesys.Stores.ROS1_NOETIC if kind == "ros1" else typesys.Stores.ROS2_JAZZY)
    name = "sensor_msgs/msg/LaserScan"
    stamp = types.types["builtin_interfaces/msg/Time"](1, 0)
    header = types.types["std_msgs/msg/Header"](*([0] if kind == "ros1" else []), stamp, "laser")
    angles = SCAN.angle_min, -SCAN.angle_min, SCAN.angle_increment
    message = types.types[name](
        header, *angles, 0, 0.1, 0.02, 10, SCAN.ranges.astype(np.float32), np.empty(0, np.float32)
    )
    if kind == "ros1":
        writer, data = rosbag1.Writer(path), types.serialize_ros1(message, name)
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[kind])
        data = types.serialize_cdr(message, name)
    with writer:
        for time_ns, topic in enumerate(topics):
            writer.write(writer.add_connection(topic, name, typestore=types), time_ns, data)
    return path


@pytest.fixture
def detect(giveway, tmp_path):
    def crates_in(content, *options):
        if isinstance(content, str | bytes):
            (tmp_path / "scans").write_bytes(content.encode() if isinstance(content, str) else content)
            content = tmp_path / "scans"
        code, output, errors = giveway("detect", content, "--crate", "0.6x0.4", "--json", *options)
        assert (code, errors) == (0, "")
        return [json.loads(line) for line in output.splitlines()]

    return crates_in


def one_crate(crate=CRATE):
    near = {"x": 0.005, "y": 0.005, "heading": 0.015}
    return {"crates": [{key: pytest.approx(value, abs=near[key]) for key, value in crate._asdict().items()}]}


def test_every_scan_gets_a_line(detect):
    lines = [fields(), fields(ranges=[]), fields()]
    assert detect("\n".join(map(json.dumps, lines))) == [one_crate(), {"crates": []}, one_crate()]


@pytest.mark.parametrize(
    "changes",
    [
        *({"ranges": with_no_echo(value)} for value in (None, math.nan, "inf", 0, -1, 10, 81.8)),
        {
            "ranges": SCAN.ranges[::-1].tolist(),
            "angle_min": -SCAN.angle_min,
            "angle_increment": -math.pi / 720,
        },
        {"ranges": SCAN.ranges[:-1].tolist()},
        {"ranges": [*SCAN.ranges.tolist(), 3.0]},
        {"range_min": None, "range_max": None},
        {"angle_min": SCAN.angle_min + math.tau},
    ],
)
def test_scanners_quirks_change_nothing(detect, changes):
    assert detect(json.dumps(fields(**changes))) == [one_crate()]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode() + b"\r\n\r\n",
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: json.dumps([json.loads(text)], indent=1),
        lambda text: text.replace("angle_min", "angleMin").replace("ranges", "RANGES"),
    ],
)
def test_how_the_file_was_saved_changes_nothing(detect, save):
    assert detect(save(json.dumps(fields()))) == [one_crate()]


def test_files_that_were_joined(detect):
    assert detect(f"{json.dumps(fields())}\r\n".encode("utf-8-sig") * 2) == [one_crate()] * 2


def test_a_mount_gives_results_in_the_vehicles_frame(detect):
    scan = make_scan(mount=Mount(Pose(-0.2, 0.1, -1.0), upside_down=True))
    assert detect(json.dumps(fields(scan)), "--mount", "-0.2,0.1,-1", "--upside-down") == [one_crate()]


def test_one_face_needs_near_which_may_be_negative(detect):
    head_on = Pose(-0.5, 1.5, math.atan2(1.5, -0.5) - math.pi)
    text = json.dumps(fields(make_scan(head_on)))
    assert detect(text) == [{"crates": []}]
    assert detect(text, "--near", "-0.4,1.3") == [one_crate(head_on)]


def test_the_heading_is_along_the_long_side_whichever_is_given_first(detect):
    assert detect(json.dumps(fields()), "--crate", "0.4x0.6") == [one_crate()]
    assert detect(json.dumps(fields()), "--crate", "0,6x0,4") == [one_crate()]


@pytest.mark.parametrize("kind", ["ros1", "SQLITE3", "MCAP"])
def test_bags_are_recognised_by_content(detect, tmp_path, kind):
    bag = write_bag(tmp_path / "recording", kind, ("/front", "/rear"))
    assert detect(bag) == [one_crate()] * 2
    assert detect(bag, "--topic", "rear") == [one_crate()]
    for part in bag.iterdir() if bag.is_dir() else ():
        assert detect(part) == [one_crate()] * 2


def test_carmen_logs_old_and_new(detect):
    half_turn = " ".join(f"{each:.3f}" for each in with_no_echo(81.83)[180:901])
    old = f"# a log\nODOM 0 0 0 0 0 0 1 host 1\nFLASER 721 {half_turn} 0 0 0 0 0 0 1 host 1\n"
    new = f"ROBOTLASER1 0 -1.570796 3.141593 0.00436332 81.83 0.01 0 721 {half_turn} 0 0 0 0 0 0 0 1 host 1\n"
    assert detect(bz2.compress(old.encode())) == detect(new) == detect(new.replace(".", ",")) == [one_crate()]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no scans"),
        (b"\x00\x01\x02\xff" * 9, "not a text file"),
        (b"#ROSBAG V2.0\nrubbish", "not a readable ROS bag"),
        (b"BZh9rubbish", "cannot be unpacked"),
        (b'{"ranges": [1, 2', "line 1: not JSON"),
        (b'\n{"ranges": [1, 2]}', "line 2: `angle_min` is missing"),
        (b'{"ranges": [1, "far"], "angle_min": 0, "angle_increment": 0.1}', "only numbers"),
        (json.dumps(fields(angle_increment=0.25)).encode(), "radians"),
        (b'{"ranges": [], "rnage_max": 9}', "unknown key 'rnage_max'; did you mean 'range_max'?"),
        (b'{"ranges": [], "Ranges": []}', "the key 'ranges' is given twice"),
        (b"FLASER 180 1 2 3", "fewer ranges"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_its_fault(giveway, tmp_path, content, cause):
    (tmp_path / "bad").write_bytes(content)
    code, output, errors = giveway("detect", tmp_path / "bad", "--json")
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert str(tmp_path / "bad") in errors
    assert cause in errors


@pytest.mark.parametrize("option", [("--crate", "0.6"), ("--crate", "0x0.4"), ("--near", "nan,1")])
def test_a_bad_option_is_named(giveway, option):
    code, _, errors = giveway("detect", "scans.jsonl", *option)
    assert code == 2
    assert " ".join(option) in errors


def test_a_template_that_is_one_point_is_refused(giveway, tmp_path):
    (tmp_path / "shape").write_text("template: [[0, 0], [0, 0], [0, 0]]")
    code, _, errors = giveway("detect", "scans.jsonl", "--template", tmp_path / "shape")
    assert code == 2
    assert "shape: a template needs at least three different points" in errors


def test_scans_may_come_through_a_pipe():
    command = [sys.executable, "-m", "console", "detect", "/dev/stdin", "--json"]
    result = subprocess.run(command, input=json.dumps(fields()), capture_output=True, text=True, check=True)
    assert json.loads(result.stdout) == one_crate()


@pytest.mark.parametrize(
    ("name", "count"),
    [("intel.clf.bz2", 13631), ("leg_stationary.bag", 1265), ("poznan_two_scanners.bag", 661)],
)
def test_real_rooms_hardly_ever_show_a_crate(shared_data, name, count):
    scans = list(read_scans(shared_data / "lidar" / name))
    assert len(scans) == count
    sample = list(islice(scans, 0, None, 3))
    assert sum(bool(run(find_crates, scan)) for scan in sample) <= 0.01 * len(sample)

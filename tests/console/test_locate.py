"""`giveway locate` and `giveway calibrate`."""

import json
import math
import random
import re

import numpy as np
import pytest

from benchmarks.rfid_rig import STANDARD
from benchmarks.start_up_turns import random_pose, stepped_turn, stretched, trilaterate_turn
from edge.localisation.stops import fit_logged_turn
from edge.localisation.tag_map import TagMap
from schemas.geometry import Pose, wrap_angle
from schemas.site import Tag
from sim.sensors.rfid import level_at

TAGS = [
    Tag(uid=f"E00401500000{x + 3:02X}{y + 3:02X}", x=x / 10, y=y / 10)
    for x in range(-3, 14)
    for y in range(-3, 14)
]
FLOOR = TagMap(TAGS)
UIDS = {(tag.x, tag.y): tag.uid for tag in TAGS}
POSE = Pose(0.432, 0.617, -2.2)


def log_of(true=STANDARD):
    reads = stepped_turn(POSE, FLOOR, true, random.Random(1))
    return "".join(
        f"{math.degrees(turned):g} SCAN:+UID={UIDS[tag]},+RSSI={level}/0\n" for turned, tag, level in reads
    )


def errors(found, true):
    return math.dist(found[:2], true[:2]), abs(math.degrees(wrap_angle(found.heading - true.heading)))


def is_right(output):
    error_m, error_deg = errors(Pose(**json.loads(output)), POSE)
    return error_m < 0.004 and error_deg < 2.5


@pytest.fixture
def locate(giveway, tmp_path):
    tags = tmp_path / "tags.csv"
    tags.write_text("uid,x,y\n" + "".join(f"{tag.uid},{tag.x},{tag.y}\n" for tag in TAGS))

    def run(log, *words):
        (tmp_path / "turn.log").write_bytes(log if isinstance(log, bytes) else log.encode())
        return giveway("locate", tmp_path / "turn.log", "--tags", tags, "--json", *words)

    return run


def test_turns_with_standard_noise_meet_the_target_and_beat_trilateration():
    rng = random.Random(7)
    ours, theirs = [], []
    for _ in range(15):
        reads = stepped_turn(pose := random_pose(rng), FLOOR, STANDARD, rng)
        ours.append(errors(fit_logged_turn(reads, FLOOR, STANDARD).belief.pose, pose))
        theirs.append(errors(trilaterate_turn(reads, STANDARD), pose))
    assert all(np.mean(ours, axis=0) <= (0.003, 1.5))
    assert all(np.mean(ours, axis=0) < np.mean(theirs, axis=0) / 2)


@pytest.mark.parametrize("offset_m", [0.06, 0.1])
def test_the_real_turn(giveway, shared_data, offset_m):
    folder = shared_data / "rfid"
    words = folder / "turn.log", "--tags", folder / "tags.csv", "--antenna-offset", offset_m, "--json"
    error_m, error_deg = errors(Pose(**json.loads(giveway("locate", *words)[1])), Pose(0.1, 0.1, math.pi / 2))
    assert error_m <= 0.025 and error_deg <= 20


@pytest.mark.parametrize("offset_m", [0.25, -0.1])
def test_the_antenna_may_be_far_behind_or_in_front(locate, offset_m):
    log = log_of(STANDARD.model_copy(update={"antenna_offset_m": offset_m}))
    assert is_right(locate(log, "--antenna-offset", offset_m)[1])


@pytest.mark.parametrize(
    "save",
    [
        lambda log: log.replace("\n", "\r\n").encode("utf-16"),
        lambda log: "\ufeffTurn of AGV 3\n\n0 OK\n" + log.replace("\n", "\r").lower(),
        lambda log: re.sub(r"(?m)^(\d+) ", r"  \1,0\t", log),
        lambda log: re.sub(r"(?m)^(\d+) (.*)", r'\1;"\2"', log),
        lambda log: log * 3 + "# 0 SCAN:+UID=E004015000000000,+RSSI=7/7",
    ],
)
def test_a_log_gives_the_same_pose_however_it_was_saved(locate, save):
    clean = locate(log_of())
    assert is_right(clean[1]) and locate(save(log_of())) == clean


def test_an_agents_configuration_may_leave_localisation_out_but_not_misspell_it(locate, tmp_path):
    config = tmp_path / "agent.yaml"
    config.write_text("name: agv1\nkeystore: enclave\n")
    assert is_right(locate(log_of(), "--config", config)[1])
    config.write_text("name: agv1\nkeystore: enclave\nlocalization: {antenna_offset_m: 0.2}\n")
    assert "did you mean 'localisation'" in locate(log_of(), "--config", config)[2]


def test_damaged_lines_and_unknown_moved_and_incomplete_reads_do_no_harm(locate):
    extra = ["SCAN:+UID=E0", "SCAN:+UID=E0FFFFFFFFFFFFFF,+RSSI=7/7", f"SCAN:+UID={UIDS[0, 0]},+RSSI=7/7"]
    log = "".join(f"0 {line}\n" for line in extra) + re.sub(r"\+(UID=\w+),.*", r"-\1", log_of(), count=5)
    _, output, warnings = locate(log)
    assert is_right(output) and "damaged lines: 1" in warnings and "E0FFFFFFFFFFFFFF" in warnings


@pytest.mark.parametrize(
    ("log", "words", "cause"),
    [
        ("OK\n", (), "turn.log: no reads"),
        (f"SCAN:-UID={UIDS[0, 0]}", (), "turn.log: line 1: the degrees turned so far must stand before"),
        (f"\nleft SCAN:-UID={UIDS[0, 0]}", (), "turn.log: line 2: the angle 'left' is not a number"),
        (f"3,45,SCAN:-UID={UIDS[0, 0]}", (), "turn.log: line 1: '3,45' may be one angle or two columns"),
        ("0 SCAN:-UID=E0FFFFFFFFFFFFFF", (), "turn.log: none of its tags"),
        (f"0 SCAN:+UID={UIDS[0, 0]},+RSSI=7/7", (), "turn.log: the reads do not show a heading"),
        (re.sub(r"(?m)^(?=\d)", "-", log_of()), (), "check the turn's direction"),
        (log_of(), ("--antenna-offset", "0"), "an antenna at the centre"),
        (log_of(), ("--antenna-offset", "nan"), "'nan' is not a number"),
    ],
    ids=range(9),
)
def test_a_log_that_shows_no_pose_gets_one_message(locate, log, words, cause):
    code, output, message = locate(log, *words)
    assert (code, output, message.count("\n")) == (2, "", 1) and cause in message


def test_a_curve_fitted_to_measurements_locates_another_reader(giveway, locate, tmp_path):
    true, rng = stretched(STANDARD, 1.3), random.Random(1)
    rows = [(mm, level_at(true.curve, mm / 1000 + rng.gauss(0, 0.003))) for mm in [*range(0, 220, 2)] * 8]
    cells = [
        f"{mm / 10};{'' if level is None or rng.random() < 0.1 else level}".replace(".", ",")
        for mm, level in rows
    ]
    (tmp_path / "bench.csv").write_text("\n".join(["Bench, reader 2", "Distance (cm);RSSI", *cells]))
    code, output, warnings = giveway("calibrate", tmp_path / "bench.csv")
    assert (code, warnings) == (0, "")
    (tmp_path / "curve.yaml").write_text(output)
    assert is_right(locate(log_of(true), "--config", tmp_path / "curve.yaml")[1])
    curve = json.loads(giveway("calibrate", tmp_path / "bench.csv", "--json")[1])["localisation"]["curve"]
    blind_m, range_m = (limit_m for limit_m, level in curve if level == 0)
    assert (blind_m, range_m) == pytest.approx((0.065, 0.182), abs=0.004)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("distance_m,rssi\n0.01,7\n0.02,7", "a curve needs levels at 5 or more distances"),
        ("distance_m,rssi\n14,0", "line 2: 14 m is not between 0 and 1 m; the heading sets the unit"),
        ("distance_m,rssi\n0.1,-60", "line 2: rssi: '-60' is not a whole number"),
        ("distance_m,rssi\n,3", "line 2: give the distance"),
        ("distnace_m,rssi\n0.1,3", "did you mean 'distance_m'"),
    ],
)
def test_unusable_measurements_get_one_message(giveway, tmp_path, table, cause):
    (tmp_path / "bench.csv").write_text(table)
    code, _, message = giveway("calibrate", tmp_path / "bench.csv")
    assert code == 2 and cause in message

"""`giveway site`: its warnings, and its care for users' files."""

import json
from pathlib import Path

import pytest

from schemas.maps.load import load_site

SAMPLES = Path(__file__).parent / "samples"
PLACES = {"a": (0, 0), "b": (4, 0), "c": (4, 3), "d": (8, 0), "e": (8, 3)}
LOOP = "a>b b>c c>a"


@pytest.fixture
def warnings(giveway, tmp_path):
    """Of a site whose lanes are written `a>b` for one way and `a-b` for both."""

    def check(lanes, *words, **fields):
        nodes = [{"id": node, "x": x, "y": y} for node, (x, y) in PLACES.items() if node in lanes]
        site = {
            "name": "test",
            "nodes": nodes,
            "lanes": [
                {"start": start, "end": end, "two_way": way == "-"} for start, way, end in lanes.split()
            ],
            "stations": [{"name": node["id"], "node": node["id"]} for node in nodes],
        }
        (tmp_path / "site.json").write_text(json.dumps(site | fields))
        code, output, _ = giveway("site", "check", tmp_path / "site.json", "--json", *words)
        assert code == 0
        return json.loads(output)["warnings"]

    return check


def test_sound_sites_get_no_warning(giveway, warnings):
    assert warnings(LOOP, "--vehicles", 4) == []
    assert json.loads(giveway("site", "check", "warehouse", "--vehicles", 6, "--json")[1])["warnings"] == []


@pytest.mark.parametrize(
    ("lanes", "warning"),
    [
        (f"{LOOP} b>d", "dead ends with no way out (1): 'd'"),
        (f"{LOOP} b>d", "stations outside the main part (1): 'd'"),
        (f"{LOOP} d>b", "nodes unreachable from the main part (1): 'd'"),
        (f"{LOOP} b>d d-e", "nodes with no way back to the main part (2): 'd', 'e'"),
        (f"{LOOP} b-d", "dead ends, which take one vehicle at a time (1): 'd'"),
        ("a>b b>c", "nothing can be driven: no lane leads back to where a vehicle has been"),
        ("a-b b-c", "the main part is a single two-way line with nowhere to pass: it carries one vehicle"),
    ],
)
def test_faults_of_the_lanes(warnings, lanes, warning):
    assert warning in warnings(lanes)


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({"walls": [{"points": [[1, -1], [1, 0.2]]}]}, "lanes through a wall (1): 'a to b'"),
        (
            {"walls": [{"points": [[1, -0.2], [3, -0.2]]}]},
            "lanes too tight for a vehicle 0.6 m wide (1): 'a to b'",
        ),
        (
            {"districts": [{"name": "n", "bounds": [0, 0, 9, 1], "panel": ["v"]}]},
            "nodes outside every district (1): 'c'",
        ),
        (
            {"tags": [{"uid": "t", "x": 0, "y": 0}]},
            "lanes with tags over 3 m apart, where odometry may miss one (3)",
        ),
    ],
)
def test_faults_of_what_lies_round_the_lanes(warnings, fields, warning):
    [found] = warnings(LOOP, **fields)
    assert found.startswith(warning)


@pytest.mark.parametrize(
    ("heading", "is_askew"), [(1.57, False), (-4.5, False), (90, True), (-1.57, True), (0, True)]
)
def test_a_crate_that_does_not_head_away_from_its_node(warnings, heading, is_askew):
    x, y = PLACES["c"]
    crate = {"name": "A1", "node": "c", "kind": "crate", "crate": [x, y + 1.4, heading]}
    found = warnings(LOOP, stations=[crate, {"name": "a", "node": "a"}])
    assert found == ["crates that do not head away from their node, in radians (1): 'A1'"] * is_askew


@pytest.mark.parametrize(
    ("vehicles", "starts"),
    [(7, ["crowded"]), (12, ["too many vehicles", "12 vehicles would fill the 12.0 m one-way loop"])],
)
def test_a_fleet_that_the_layout_cannot_carry(warnings, vehicles, starts):
    found = warnings(LOOP, "--vehicles", vehicles)
    assert len(found) == len(starts) and all(map(str.startswith, found, starts))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the file is empty"),
        ("Dear all", "not a site in a known format"),
        ("name: x\nnodes: []\nlanes: []", "the site has no lanes"),
        ("name: x\nnodes: []\nlanse: []", "unknown key 'lanse'; did you mean 'lanes'?"),
        ("giveway_site: 2", "needs a newer Giveway"),
        ("name: x\nnodes: [{id: a, x: 0, y: 0}]\nlanes: [{start: a, end: z}]", "unknown node 'z'"),
    ],
)
def test_a_broken_site_gets_one_message(giveway, tmp_path, text, cause):
    (tmp_path / "site").write_text(text)
    code, output, message = giveway("site", "check", tmp_path / "site", "--json")
    assert (code, output, message.count("\n")) == (2, "", 1)
    assert message.startswith(f"giveway: {tmp_path / 'site'}: ") and cause in message


def test_converting_adds_tags_names_what_is_lost_and_overwrites_only_when_told(giveway, tmp_path):
    out = tmp_path / "site.yaml"
    out.write_text("precious")
    words = "site", "convert", SAMPLES / "plant.xml", out, "--tags", SAMPLES / "tags.csv"
    assert giveway(*words)[0] == 2 and out.read_text() == "precious"
    assert giveway(*words, "--force")[0] == 0 and len(load_site(out).tags) == 3
    assert "LIF has no place for tags" in giveway("site", "convert", out, tmp_path / "site.lif")[2]

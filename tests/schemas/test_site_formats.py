"""Each format of site gives the right lanes, stations and walls."""

import json
import math
from itertools import pairwise
from pathlib import Path

import jsonschema
import pytest

from schemas.errors import InputError
from schemas.maps.curves import bend_rad
from schemas.maps.graph import drivable_part, lane_points
from schemas.maps.load import load_site, parse_any_site, read_site

SAMPLES = Path(__file__).parent / "samples"
NATIVE = Path(__file__).parents[1] / "compatibility" / "samples" / "site-1.yaml"
SITES = [*sorted(path for path in SAMPLES.iterdir() if path.suffix != ".csv"), NATIVE]


def ways(site):
    """Each direction that may be driven."""
    return {(e.start, e.end) for e in site.lanes} | {(e.end, e.start) for e in site.lanes if e.two_way}


def stations(site):
    return {station.name: (station.node, station.kind) for station in site.stations}


def lane(site, start, end):
    return next(lane for lane in site.lanes if (lane.start, lane.end) == (start, end))


def edited(name, old, new):
    text = (SAMPLES / name).read_text()
    assert old in text
    return parse_any_site(text.replace(old, new), name)


def test_a_grid_counts_y_from_its_last_row_and_every_free_cell_is_a_station():
    site = load_site(SAMPLES / "cells.map")
    assert set(site.positions().values()) == {(x, y) for x in range(4) for y in range(3)} - {(1, 1), (2, 1)}
    assert (len(site.stations), len(ways(site))) == (10, 20)
    assert [set(e.points) for e in site.walls if e.solid] == [
        {(0.5, 0.5), (2.5, 0.5), (2.5, 1.5), (0.5, 1.5)}
    ]
    assert "0_2" not in edited("cells.map", "E", "@").site.positions()


def test_an_opentcs_model():
    site, warnings = read_site(SAMPLES / "plant.xml")
    assert site.positions() == {"A": (0, 0), "B": (4, 0), "C": (6, 2), "Tür": (0, 2.5)}
    assert ways(site) == {("A", "B"), ("B", "A"), ("B", "C"), ("C", "Tür"), ("Tür", "A")}
    assert stations(site) == {"Power": ("B", "charger"), "Saw": ("C", "stop"), "Tür": ("Tür", "parking")}
    assert lane(site, "A", "B").max_speed_m_s == 0.5
    assert (5.4125, 0.5875) in lane(site, "B", "C").via
    assert warnings == ["locked paths are left out: 'AC'"]


def test_an_opentcs_model_from_before_version_6_reads_the_same():
    text = (
        (SAMPLES / "plant.xml")
        .read_text()
        .replace("positionX", "xPosition")
        .replace("positionY", "yPosition")
    )
    assert parse_any_site(text, "old").site == load_site(SAMPLES / "plant.xml")


def test_a_lif_layout_with_a_quarter_circle():
    site, warnings = read_site(SAMPLES / "layout.json")
    assert (ways(site), warnings) == ({("A", "B"), ("B", "C"), ("C", "A"), ("A", "C")}, [])
    assert stations(site) == {"Tür": ("A", "stop"), "B": ("B", "charger")}
    curve = lane(site, "A", "B")
    points = lane_points(curve, site.positions())
    assert curve.max_speed_m_s == 0.75 and len(points) > 9
    assert all(math.hypot(*point) == pytest.approx(2.5, abs=1e-3) for point in points)
    assert max(bend_rad(a, b, c) for (a, b), (_, c) in pairwise(pairwise(points))) < math.radians(10)


def test_an_open_rmf_building_is_scaled_and_its_levels_are_laid_over_each_other():
    site, warnings = read_site(SAMPLES / "floors.building.yaml")
    assert site.positions() == {"Tür": (2.5, -2.5), "#1": (7.5, -2.5), "Saw": (7.5, -5)}
    assert ways(site) == {("Tür", "#1"), ("#1", "Tür"), ("#1", "Saw"), ("Saw", "Tür")}
    assert stations(site) == {"Tür": ("Tür", "charger"), "Saw": ("Saw", "stop")}
    assert site.walls[0].points == ((1.25, -1.25), (8.75, -1.25)) and "--level" in warnings[0]
    assert load_site(SAMPLES / "floors.building.yaml", "LOFT").positions() == {
        "West": (2.5, -2.5),
        "Middle": (5, -2.5),
    }
    with pytest.raises(InputError, match="no level 'cellar'; it has 'ground', 'loft'"):
        load_site(SAMPLES / "floors.building.yaml", "cellar")


def test_openstreetmap_roads_are_in_metres_and_keep_their_direction():
    site, warnings = read_site(SAMPLES / "yard.osm")
    assert ways(site) == {("1", "2"), ("2", "3"), ("3", "4"), ("4", "3"), ("4", "1"), ("1", "4")}
    # At 60° north, a degree is 55,800 m of longitude and 111,412 m of latitude.
    assert site.positions()["3"] == pytest.approx((55.8, 55.706), abs=0.01)
    assert (lane(site, "1", "2").max_speed_m_s, lane(site, "3", "4").width_m) == (4.47, 4.5)
    assert [(len(wall.points), wall.solid) for wall in site.walls] == [(3, True)]
    assert "roads are cut where their nodes are not in the file: '13'" in warnings


def test_drawn_geojson_lines_are_joined_and_stations_move_onto_them():
    site = load_site(SAMPLES / "drawn.geojson")
    places = {node: (round(x), round(y)) for node, (x, y) in site.positions().items()}
    line, loop = [(0, 0), (4, 0), (10, 0)], [(4, 0), (4, 3), (7, 3), (10, 3), (10, 0)]
    assert {(places[a], places[b]) for a, b in ways(site)} == {
        *pairwise(line),
        *pairwise(line[::-1]),
        *pairwise(loop),
    }
    assert [(places[node], kind) for node, kind in stations(site).values()] == [
        ((0, 0), "stop"),
        ((7, 3), "charger"),
    ]
    assert ([tag.x for tag in site.tags], [wall.solid for wall in site.walls]) == ([1.5], [True])


def test_a_slip_in_a_geojson_property_is_warned_of():
    line = {"type": "LineString", "coordinates": [[0, 0], [10, 0]]}
    features = [
        {"geometry": line, "properties": {"two_wya": False, "width": 2, "colour": "red"}},
        {"geometry": {"type": "Point", "coordinates": [0, 0]}, "properties": {"kind": "chargr"}},
        {"geometry": {"type": "Point", "coordinates": [10, 0]}, "properties": {"kind": "Chargers"}},
    ]
    assert parse_any_site(json.dumps({"units": "m", "features": features}), "file").warnings == [
        "the property 'twowya' may be a slip for 'two_way', and is not used: 'features[0]'",
        "the kind 'chargr' may be a slip for 'charger', and is not used: 'features[1]'",
    ]


def test_geojson_in_degrees_is_projected():
    line = {"type": "LineString", "coordinates": [[10, 60], [10.002, 60]]}
    site = parse_any_site(json.dumps(line), "line").site
    assert math.dist(*site.positions().values()) == pytest.approx(111.6, abs=0.01)


@pytest.mark.parametrize("source", [*SITES, "warehouse", "four-loops"], ids=lambda source: Path(source).name)
def test_a_converted_site_reads_back_the_same(giveway, tmp_path, source):
    site = load_site(source)
    copies = {}
    for ending in ("yaml", "json", "geojson", "lif"):
        assert giveway("site", "convert", source, tmp_path / f"out.{ending}")[0] == 0
        copies[ending] = load_site(tmp_path / f"out.{ending}")
    assert copies["yaml"] == copies["json"] == site
    assert copies["geojson"].model_dump(exclude={"walls"}) == site.model_dump(exclude={"walls"})
    assert [set(wall.points) for wall in copies["geojson"].walls] == [set(wall.points) for wall in site.walls]
    assert (copies["lif"].nodes, ways(copies["lif"]), copies["lif"].stations) == (
        site.nodes,
        ways(site),
        site.stations,
    )


def test_written_lif_meets_the_official_schema(giveway, tmp_path, shared_data):
    giveway("site", "convert", "warehouse", tmp_path / "out.lif")
    schema = json.loads((shared_data / "lif" / "LIF.schema").read_text())
    jsonschema.validate(json.loads((tmp_path / "out.lif").read_text()), schema)


@pytest.mark.parametrize(
    ("pattern", "count"),
    [("opentcs/*.xml", 5), ("lif/*.json", 20), ("grids/*.map", 4), ("osm/*.osm", 2), ("rmf/*.yaml", 5)],
)
def test_every_public_site_loads(giveway, shared_data, pattern, count):
    paths = sorted(shared_data.glob(pattern))
    assert len(paths) == count
    for path in paths:
        code, output, _ = giveway("site", "check", path, "--json")
        report = json.loads(output)
        assert code == 0 and list(report) == ["nodes", "edges", "stations", "warnings"]
        assert min(report["nodes"], report["stations"]) >= 2 and report["edges"] >= 1, path
        if pattern.startswith(("osm", "rmf")):
            site = load_site(path)
            assert len({station.node for station in site.stations}.intersection(drivable_part(site))) >= 2


def test_a_public_plants_known_faults_are_found(giveway, shared_data):
    output = giveway("site", "check", shared_data / "opentcs" / "user-aodon_g2.xml")[1]
    assert "dead ends with no way out (4)" in output and "nodes at a duplicate position (2)" in output


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("cells.map", ".@T.", ".@T", "line 6 has 3 cells, but the width is 4"),
        ("cells.map", "height 3", "height 9999999", "more than 4,000,000 cells"),
        ("plant.xml", "</model>", "", "not well-formed XML"),
        ("plant.xml", 'link point="B"', 'link point="b"', "unknown node 'b'; did you mean 'B'"),
        (
            "plant.xml",
            'positionX="4000"',
            'positionX="NaN"',
            "positionX of the point 'B': 'NaN' is not a number",
        ),
        ("layout.json", '"nodeId": "C"', '"nodeId": "A"', "the node 'A' is listed twice"),
        ("layout.json", '{"x": 2.5, "y": 2.5,', '{"x": 1e308, "y": 2.5,', "too large"),
        ("floors.building.yaml", "[2, 0, {", "[2, 9, {", "names a vertex beyond the 5 listed"),
        ("floors.building.yaml", "[3, 5.0]", "[3, 0]", "has no measurement to give its scale"),
        ("yard.osm", 'lat="60.0006"', 'lat="600"', "the node 7 is not on the Earth"),
        ("drawn.geojson", "[[0, 0], [10, 0]]", "[[1e308, 0], [10, 0]]", "too large"),
    ],
)
def test_a_broken_file_is_named_with_its_fault(name, old, new, cause):
    with pytest.raises(InputError, match=f"^{name}: .*{cause}"):
        edited(name, old, new)


@pytest.mark.parametrize("path", SITES, ids=lambda path: path.name)
@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-le", "\n\n")]
)
def test_a_site_is_the_same_however_it_was_saved_and_whatever_it_is_called(
    tmp_path, path, encoding, line_end
):
    saved = tmp_path / f"{path.name}.txt"
    saved.write_bytes(path.read_text().replace("\n", line_end).replace("ü", "u\u0308").encode(encoding))
    assert load_site(saved) == load_site(path)

"""LIF 2.0, and what the reader says of the rules that it does not keep."""

import json
import math

import pytest

from schemas.errors import InputError
from schemas.maps.lif import read_lif

TUGGERS = [{"manufacturer": "acme", "seriesName": "tugger"}]


def layout(name, on_node=None, on_edge=None):
    """From NAME-a to NAME-b and back. The properties are those of NAME-b and of the way there."""
    a, b, typed = f"{name}-a", f"{name}-b", {"mobileRobotTypes": TUGGERS}
    nodes = [
        {"nodeId": id, "nodePosition": {"x": x, "y": 0}, "mobileRobotTypeNodeProperties": [typed | more]}
        for id, x, more in ((a, 0, {}), (b, 4, on_node or {}))
    ]
    edges = [
        {
            "edgeId": id,
            "startNodeId": start,
            "endNodeId": end,
            "mobileRobotTypeEdgeProperties": [typed | more],
        }
        for id, start, end, more in (("there", a, b, on_edge or {}), ("back", b, a, {}))
    ]
    stations = [{"stationId": "bay", "interactionNodeIds": [a], "stationDescriptor": "Giveway parking bay"}]
    return {"layoutId": name, "nodes": nodes, "edges": edges, "stations": stations}


def file_of(*layouts):
    """Each has an origin of its own."""
    origins = [{"originId": str(number), "layouts": [one]} for number, one in enumerate(layouts)]
    return {"metaInformation": {"lifId": "Works", "lifVersion": "2.0.0"}, "origins": origins}


def read(*layouts, level=None):
    return read_lif(file_of(*layouts), "works.json", "works", level)


@pytest.mark.parametrize("actions", ["feasibleActions", "requiredActions"])
def test_version_2_gives_its_name_speeds_and_stations(actions):
    site, _ = read(layout("hall", {actions: [{"actionType": "startCharging"}]}, {"maximumSpeed": 0.4}))
    assert (site.name, [(lane.two_way, lane.max_speed_m_s) for lane in site.lanes]) == (
        "Works",
        [(True, 0.4)],
    )
    assert {station.name: station.kind for station in site.stations} == {
        "bay": "parking",
        "hall-b": "charger",
    }


def test_the_command_knows_version_2_by_its_content(giveway, tmp_path):
    (tmp_path / "works.json").write_text(json.dumps(file_of(layout("hall"))))
    code, output, _ = giveway("site", "check", tmp_path / "works.json", "--json")
    assert (code, json.loads(output)["nodes"]) == (0, 2)


def test_a_curve_without_knots_has_even_ones():
    controls = [{"x": x, "y": y} for x, y in ((0, 0), (0, 2), (4, 2), (4, 0))]
    curves = [
        {"degree": 2, "controlPoints": controls} | more
        for more in ({}, {"knotVector": [0, 0, 0, 0.5, 1, 1, 1]})
    ]
    (site, warnings), (spelt_out, _) = (
        read(layout("hall", on_edge={"trajectory": curve})) for curve in curves
    )
    assert (site, warnings) == (spelt_out, [])
    assert (2, 2) in site.lanes[0].via


def test_one_origin_is_read_since_two_share_no_coordinates():
    layouts = layout("hall"), layout("yard")
    site, (warning,) = read(*layouts)
    assert list(site.positions()) == ["hall-a", "hall-b"]
    assert "only the first origin" in warning and "yard" in warning
    assert list(read(*layouts, level="YARD")[0].positions()) == ["yard-a", "yard-b"]
    with pytest.raises(InputError, match="no level 'roof'; it has 'hall', 'yard'"):
        read(*layouts, level="roof")


@pytest.mark.parametrize(
    ("on_node", "on_edge", "warning"),
    [
        ({"loadRestriction": {"loaded": False}}, {}, "load restrictions on nodes"),
        ({}, {"loadRestriction": {"loadSetNames": ["EPAL"]}}, "load restrictions on edges"),
        ({"actions": [{"requirementType": "REQUIRED"}]}, {}, "required actions on nodes"),
        ({}, {"requiredActions": [{"actionType": "honk"}]}, "required actions on edges"),
        ({}, {"maxHeight": 2}, "height limits"),
        ({}, {"maximumMobileRobotHeight": 2}, "height limits"),
        ({}, {"vehicleOrientation": math.pi}, "orientations"),
        ({}, {"mobileRobotOrientations": [0], "orientationType": "GLOBAL"}, "orientations"),
        ({}, {"rotationAtEndNodeAllowed": "NONE"}, "limits on turning"),
        ({}, {"mobileRobotOrientations": [math.pi, 0], "rotationAtEndNodeAllowed": "BOTH"}, None),
    ],
)
def test_a_rule_that_vehicles_will_not_keep_is_named(on_node, on_edge, warning):
    _, warnings = read(layout("hall", on_node, on_edge))
    assert [warning in text for text in warnings] == ([True] if warning else [])

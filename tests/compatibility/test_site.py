"""A site written in version 1 of the format must always mean the same."""

from pathlib import Path

from schemas.maps.load import load_site

SAMPLE = Path(__file__).parent / "samples" / "site-1.yaml"


def test_version_1_of_the_site_format():
    site = load_site(SAMPLE)
    assert (site.name, site.revision) == ("Halle Süd", 3)
    assert site.positions() == {"1_0": (0, 0), "010": (6, 0), "Tür": (6, 4.5)}
    assert [(e.start, e.end, e.two_way, e.via, e.max_speed_m_s, e.width_m) for e in site.lanes] == [
        ("1_0", "010", True, (), 0.8, 2.5),
        ("010", "Tür", False, (), None, None),
        ("Tür", "1_0", False, ((2.9, 2.4),), None, None),
    ]
    assert [(e.name, e.node, e.kind, e.crate) for e in site.stations] == [
        ("Saw", "1_0", "stop", None),
        ("Rest", "1_0", "parking", None),
        ("Power", "010", "charger", None),
        ("Goods in", "Tür", "crate", (6, 5.9, 1.5708)),
    ]
    assert [(e.points[0], e.solid) for e in site.walls] == [((-2, -2), False), ((3.5, 1), True)]
    assert [(e.uid, e.x, e.y) for e in site.tags] == [("E00401503A5BD691", 0.5, 0.05)]
    assert [(e.name, e.bounds, e.panel) for e in site.districts] == [
        ("all", (-2, -2, 9, 8), ("agv1", "mast"))
    ]
    assert [(e.name, e.x, e.y, e.radius_m) for e in site.founders] == [("agv1", 0, 0, 0.47)]
    assert (site.tag_grid.pitch_m, site.origin.latitude_deg, site.origin.longitude_deg) == (0.2, 51.5, 7.4)

"""openTCS plant models, from version 0.0.2 to 7.

Positions are millimetres and speeds millimetres a second. A path's control points belong to the editor's
drawing: they are in drawing units (the layout's scale gives millimetres a unit) with y downwards. Before
version 7 the drawing has its own position for each point, and may be a mere schematic, so a curve is used
only where its drawn ends lie as the real ones do.
"""

import math
from xml.etree.ElementTree import Element

from schemas.geometry import Point
from schemas.maps.curves import bezier, length_m
from schemas.maps.draft import Draft, Reading
from schemas.spelling import quoted

_NEWEST_VERSION = 7
_DEFAULT_SCALE_MM = "50"
_MAX_DETOUR = 5
"""A curve longer than this many times the distance between its ends is taken for a leftover."""


def read_opentcs(model: Element, source: str, name: str) -> Reading:
    draft = Draft(source, model.get("name") or name)
    major = model.get("version", "").partition(".")[0]
    if major.isdecimal() and float(major) > _NEWEST_VERSION:
        draft.warn(f"version {major} of the plant model is read as version {_NEWEST_VERSION}")
    for point in model.iterfind("point"):
        draft.add_node(_name(point, draft), _position(point, f"the point {quoted(point.get('name'))}", draft))
    drawing = _Drawing(model, draft)
    for path in model.iterfind("path"):
        _add_path(path, drawing, draft)
    chargers = _add_locations(model, draft)
    for point in model.iterfind("point"):
        if point.get("type", "").upper() == "PARK_POSITION" and _name(point, draft) not in chargers:
            draft.add_station(_name(point, draft), _name(point, draft), "parking")
    return draft.finish()


def _name(element: Element, draft: Draft) -> str:
    if not (name := element.get("name")):
        raise draft.error(f"a {element.tag} has no name")
    return name


def _position(element: Element, what: str, draft: Draft) -> Point:
    x, y = (element.get(f"position{axis.upper()}", element.get(f"{axis}Position")) for axis in "xy")
    return draft.number(x, f"positionX of {what}") / 1000, draft.number(y, f"positionY of {what}") / 1000


def _is_locked(element: Element) -> bool:
    return element.get("locked", "").strip().lower() in ("true", "1")


def _add_path(path: Element, drawing: "_Drawing", draft: Draft) -> None:
    name = _name(path, draft)
    start, end = path.get("sourcePoint", ""), path.get("destinationPoint", "")
    for node in (start, end):
        draft.position(node, f"the path {quoted(name)}")
    # A speed of zero closes that direction. A path that gives no speeds is open forwards.
    speeds = {
        ends: abs(draft.number(text, f"{key} of the path {quoted(name)}")) / 1000
        for key, ends in (("maxVelocity", (start, end)), ("maxReverseVelocity", (end, start)))
        if (text := path.get(key)) is not None
    }
    if _is_locked(path):
        draft.warn("locked paths are left out", name)
        return
    if path.find("peripheralOperation") is not None:
        draft.warn("doors and other peripherals on paths are not operated", name)
    forwards, backwards = speeds.get((start, end)), speeds.get((end, start), 0)
    if forwards == 0 and backwards == 0:
        draft.warn("paths with a speed of zero both ways are left out", name)
    via = drawing.via(path, start, end)
    if forwards != 0:
        draft.add_lane(start, end, via, two_way=False, max_speed_m_s=forwards)
    if backwards != 0:
        draft.add_lane(end, start, via[::-1], two_way=False, max_speed_m_s=backwards)


def _add_locations(model: Element, draft: Draft) -> set[str]:
    """Gives the nodes that have a charger."""
    charging_types = {kind.get("name") for kind in model.iterfind("locationType") if _charges(kind)}
    chargers = set()
    for location in model.iterfind("location"):
        name = _name(location, draft)
        if _is_locked(location):
            draft.warn("locked locations are left out", name)
            continue
        for link in location.iterfind("link"):
            # A link's own operations, where it lists any, narrow those of the location's type.
            narrowed = link.find("allowedOperation") is not None
            charges = _charges(link) if narrowed else location.get("type") in charging_types
            draft.add_station(name, link.get("point", ""), "charger" if charges else "stop")
            if charges:
                chargers.add(link.get("point", ""))
    return chargers


def _charges(element: Element) -> bool:
    operations = [operation.get("name", "").lower() for operation in element.iterfind("allowedOperation")]
    return any("charg" in operation and "discharg" not in operation for operation in operations)


class _Drawing:
    """The editor's picture. Up to version 0.0.2 it is a list of properties apart from what they describe."""

    def __init__(self, model: Element, draft: Draft) -> None:
        self._draft = draft
        layout = next(model.iterfind("visualLayout"), Element("visualLayout"))
        self._scale_m = [
            draft.number(layout.get(key, _DEFAULT_SCALE_MM), key) / 1000 for key in ("scaleX", "scaleY")
        ]
        self._properties = {
            element.get("visualizedObjectName"): {item.get("name"): item.get("value", "") for item in element}
            for element in layout.iterfind("modelLayoutElement")
        }
        self._points = {point.get("name"): point for point in model.iterfind("point")}

    def via(self, path: Element, start: str, end: str) -> list[Point]:
        kind, controls = self._controls(path)
        if not controls or kind not in ("BEZIER", "BEZIER_3", "POLYPATH"):
            return []
        first, last = self._draft.positions[start], self._draft.positions[end]
        (shift_x, shift_y), other_shift = self._shift(start), self._shift(end)
        points = [first, *((x + shift_x, y + shift_y) for x, y in controls), last]
        if kind != "POLYPATH" and len(controls) == 5:
            points = bezier(points[:4]) + bezier(points[3:])[1:]
        elif kind != "POLYPATH":
            points = bezier(points) if len(controls) <= 2 else []
        span_m = max(math.dist(first, last), 1.0)
        to_scale = math.dist((shift_x, shift_y), other_shift) <= 0.05 * span_m
        if not points or not to_scale or length_m(points) > _MAX_DETOUR * span_m:
            self._draft.warn(
                "paths whose drawn curve does not fit their points are straight", path.attrib["name"]
            )
            return []
        return points[1:-1]

    def _controls(self, path: Element) -> tuple[str, list[Point]]:
        layout = path.find("pathLayout")
        if layout is not None:
            kind = layout.get("connectionType", "")
            pairs = [(point.get("x", ""), point.get("y", "")) for point in layout.iterfind("controlPoint")]
        else:
            properties = self._properties.get(path.get("name"), {})
            kind = properties.get("CONN_TYPE", "")
            pairs = [
                pair.partition(",")[::2] for pair in properties.get("CONTROL_POINTS", "").split(";") if pair
            ]
        what = f"a control point of the path {quoted(path.get('name'))}"
        number, (scale_x, scale_y) = self._draft.number, self._scale_m
        return kind.upper(), [(number(x, what) * scale_x, -number(y, what) * scale_y) for x, y in pairs]

    def _shift(self, node: str) -> Point:
        """From where a point is drawn to where it is."""
        x, y = drawn = self._draft.positions[node]
        what = f"the drawing of the point {quoted(node)}"
        layout, properties = self._points[node].find("pointLayout"), self._properties.get(node, {})
        if layout is not None and ("positionX" in layout.attrib or "xPosition" in layout.attrib):
            drawn = _position(layout, what, self._draft)
        elif "POSITION_X" in properties:
            drawn_x, drawn_y = (self._draft.number(properties.get(f"POSITION_{axis}"), what) for axis in "XY")
            drawn = drawn_x / 1000, drawn_y / 1000
        return x - drawn[0], y - drawn[1]

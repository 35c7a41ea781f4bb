"""A user's GeoJSON file as a layer to draw over a map: simple shapes in the map's metres."""

import json
from typing import Any

from schemas.documents import parse_tree
from schemas.errors import InputError
from schemas.geometry import Point
from schemas.maps.draft import Draft
from schemas.maps.earth import to_degrees, to_metres
from schemas.maps.geojson_features import Feature, read_features
from schemas.site import Origin


class _LayerDraft(Draft):
    def warn(self, text: str, *names: str) -> None:
        """A site in an unknown projection may choose its own (0, 0). A layer would be misplaced."""
        if "projected" in text:
            raise self.error("is in a projection that cannot be placed on the map; save it as WGS 84")


def parse_layer(text: str, source: str, map_origin: Origin | None) -> str:
    tree = parse_tree(text, source)
    if not isinstance(tree, dict):
        raise InputError(f"{source}: not GeoJSON")
    if "coordinates" in tree or "geometry" in tree:
        lone = tree if "geometry" in tree else {"geometry": tree}
        tree = {key: tree[key] for key in ("units", "crs") if key in tree} | {"features": [lone]}
    draft = _LayerDraft(source, source)
    features = read_features(tree, draft)
    origin: Origin | None = draft.fields.get("origin")
    if origin and not map_origin:
        raise InputError(
            f"{source}: reads as longitude and latitude, but the map has no origin on the Earth; "
            'if it is in metres, add "units": "metres"'
        )

    def place(point: Point) -> list[float]:
        x, y = to_metres(map_origin, *to_degrees(origin, *point)) if origin and map_origin else point
        return [round(x, 3), round(y, 3)]

    def simple(feature: Feature) -> dict[str, Any]:
        rings = [[place(point) for point in line] for line in feature.lines]
        coordinates = {"Point": rings[0][0], "LineString": rings[0], "Polygon": rings}[feature.shape]
        name = feature.properties.get("name")
        return {
            "type": "Feature",
            "geometry": {"type": feature.shape, "coordinates": coordinates},
            "properties": {} if name is None else {"name": str(name)},
        }

    drawn = [simple(feature) for feature in features if feature.lines[0]]
    return json.dumps({"type": "FeatureCollection", "units": "metres", "features": drawn})

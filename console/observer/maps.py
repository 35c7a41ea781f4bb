"""The stored maps and their layers. One map is active: it is the site that the fleet drives on."""

import json
import time

from console.observer import views
from console.observer.history import History
from schemas.errors import InputError
from schemas.maps.native import dump_site, parse_site
from schemas.site import Site
from schemas.spelling import quoted, suggestion

MAX_MAPS = 100
MAX_LAYERS = 32
"""Of one map."""
MAX_NAME = 64


class UnknownError(InputError):
    """There is nothing of that name."""


class Maps:
    def __init__(self, history: History, site: Site) -> None:
        self._history = history
        self.edition = 0
        """Rises with every change, so that a page knows when to fetch again."""
        self.follow(site)

    def follow(self, site: Site) -> None:
        """Makes the site that the fleet has been sent the active map, wherever it was activated."""
        self.active_site = site
        self.active_name = "".join(char if _is_plain(char) else "_" for char in site.name)[:MAX_NAME]
        self.active_name = self.active_name.strip(". ") or "site"
        self._write(self.active_name, site, site.revision)

    def store(self, name: str, site: Site) -> views.Map:
        _check_name(name)
        if name == self.active_name:
            raise InputError(f"{quoted(name)} is the active map; store its successor under another name")
        if name not in self._names() and len(self._names()) >= MAX_MAPS:
            raise InputError(f"there are already {MAX_MAPS} maps; delete one")
        self._write(name, site.model_copy(update={"name": name}), None)
        return self.about(name)

    def delete(self, name: str) -> None:
        self.about(name)
        if name == self.active_name:
            raise InputError(f"{quoted(name)} is the active map; activate another first")
        self._change("DELETE FROM maps WHERE name = ?", name)

    def all(self) -> list[views.Map]:
        return [self.about(name) for name in self._names()]

    def about(self, name: str) -> views.Map:
        rows = self._history.rows("SELECT summary, stored_s, revision FROM maps WHERE name = ?", name)
        if not rows:
            raise UnknownError(f"there is no map {quoted(name)}{suggestion(name, self._names())}")
        layers = self._history.run("SELECT name FROM layers WHERE map = ? ORDER BY name", name)
        return views.Map(
            name=name,
            active=name == self.active_name,
            layers=[layer for (layer,) in layers],
            **json.loads(rows[0].pop("summary")),
            **rows[0],
        )

    def site(self, name: str) -> Site:
        self.about(name)
        if name == self.active_name:
            return self.active_site
        return parse_site(self._history.run("SELECT site FROM maps WHERE name = ?", name).fetchone()[0], name)

    def store_layer(self, name: str, layer: str, geojson: str) -> views.Map:
        _check_name(layer)
        if len({*self.about(name).layers, layer}) > MAX_LAYERS:
            raise InputError(f"{quoted(name)} already has {MAX_LAYERS} layers; delete one")
        self._change("REPLACE INTO layers VALUES (?, ?, ?)", name, layer, geojson)
        return self.about(name)

    def layer(self, name: str, layer: str) -> str:
        if layer not in (layers := self.about(name).layers):
            raise UnknownError(f"{quoted(name)} has no layer {quoted(layer)}{suggestion(layer, layers)}")
        query = "SELECT geojson FROM layers WHERE map = ? AND name = ?"
        return str(self._history.run(query, name, layer).fetchone()[0])

    def delete_layer(self, name: str, layer: str) -> None:
        self.layer(name, layer)
        self._change("DELETE FROM layers WHERE map = ? AND name = ?", name, layer)

    def successor(self, name: str) -> Site:
        """The map as the fleet's next site.

        Districts and founders say who remembers which floor, so a running fleet keeps its own. The tags are
        in the floor, and stay unless the map brings others.
        """
        site, present = self.site(name), self.active_site
        if site.districts and site.districts != present.districts:
            raise InputError(f"{quoted(name)} has other districts, and a running fleet cannot change them")
        areas = [district.bounds for district in present.districts]
        for node in site.nodes if areas and None not in areas else ():
            if not any(
                area and area[0] <= node.x <= area[2] and area[1] <= node.y <= area[3] for area in areas
            ):
                raise InputError(f"node {quoted(node.id)} of {quoted(name)} is outside every district")
        kept = ["districts", "founders"]
        kept += [] if site.tags or site.tag_grid else ["tags", "tag_grid"]
        kept += [] if site.origin else ["origin"]
        revision = max(site.revision, present.revision + 1)
        return site.model_copy(update={"revision": revision} | {key: getattr(present, key) for key in kept})

    def _names(self) -> list[str]:
        return [name for (name,) in self._history.run("SELECT name FROM maps ORDER BY name")]

    def _write(self, name: str, site: Site, revision: int | None) -> None:
        summary = {"nodes": len(site.nodes), "lanes": len(site.lanes), "stations": len(site.stations)}
        # Not REPLACE, which would take the map's layers with it.
        self._change(
            "INSERT INTO maps VALUES (?1, ?2, ?3, ?4, ?5)"
            " ON CONFLICT (name) DO UPDATE SET site = ?2, summary = ?3, stored_s = ?4, revision = ?5",
            *(name, dump_site(site), json.dumps(summary), time.time(), revision),
        )

    def _change(self, statement: str, *values: object) -> None:
        self.edition += 1
        self._history.run(statement, *values)
        self._history.commit()


def _is_plain(char: str) -> bool:
    return char.isprintable() and char != "/"


def _check_name(name: str) -> None:
    if len(name) > MAX_NAME or not all(map(_is_plain, name)) or name != name.strip(". "):
        rule = f"up to {MAX_NAME} printable characters, no slash, and no dot or space at either end"
        raise InputError(f"{quoted(name)} cannot be a name: use {rule}")

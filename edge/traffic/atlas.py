"""Everything that is derived from a site alone. It never changes, so simulated agents share one."""

from collections.abc import Sequence
from functools import cache, cached_property

import shapely

from edge.localisation.tag_map import TagMap
from edge.traffic.floor_plan import FloorPlan
from edge.traffic.layout import Layout
from edge.traffic.roadmap import Roadmap
from edge.traffic.terrain import Terrain
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point
from schemas.site import Site


class Atlas:
    def __init__(self, site: Site, agents: int = 1) -> None:
        """Its caches are sized for the number of agents that share it."""
        self.site = site
        self.roadmap = Roadmap(site)
        self.floor_plan = FloorPlan(self.roadmap, agents)
        self.layout = Layout(self.floor_plan)
        self.stations = {station.name: station for station in site.stations}
        self.terrain = cache(self._terrain)
        self.stations_of = cache(self._stations_of)

    @cached_property
    def node_at(self) -> dict[Point, str]:
        return {(node.x, node.y): node.id for node in self.site.nodes}

    @cached_property
    def tag_map(self) -> TagMap:
        return TagMap(self.site.tags, self.site.tag_grid)

    def stop_named(self, name: str) -> int | None:
        """The stop of a station or, failing that, of a node."""
        station = self.stations.get(name)
        return self.roadmap.stop_of_node.get(station.node if station else name)

    def crosses_wall(self, points: Sequence[Point], half_width_m: float) -> bool:
        return bool(len(self._walls.query(shapely.LineString(points), "dwithin", half_width_m)))

    @cached_property
    def _walls(self) -> shapely.STRtree:
        return shapely.STRtree([shapely.LineString(wall.outline) for wall in self.site.walls])

    def _stations_of(self, kinds: tuple[str, ...]) -> list[tuple[str, int]]:
        """Their names and stops."""
        return [
            (at.name, self.roadmap.stop_of_node[at.node]) for at in self.site.stations if at.kind in kinds
        ]

    def _terrain(self, vehicle: VehicleConfig) -> Terrain:
        return Terrain(self.floor_plan, vehicle)

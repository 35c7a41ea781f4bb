"""Everything that is derived from a site alone. It never changes, so simulated agents share one."""

from functools import cache, cached_property

from edge.localisation.tag_map import TagMap
from edge.traffic.floor_plan import FloorPlan
from edge.traffic.layout import Layout
from edge.traffic.roadmap import Roadmap
from edge.traffic.terrain import Terrain
from schemas.config.vehicle import VehicleConfig
from schemas.site import Site


class Atlas:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.roadmap = Roadmap(site)
        self.floor_plan = FloorPlan(self.roadmap)
        self.layout = Layout(self.floor_plan)
        self.stations = {station.name: station for station in site.stations}
        self.terrain = cache(self._terrain)

    @cached_property
    def tag_map(self) -> TagMap:
        return TagMap(self.site.tags, self.site.tag_grid)

    def stop_named(self, name: str) -> int | None:
        """The stop of a station or, failing that, of a node."""
        station = self.stations.get(name)
        return self.roadmap.stop_of_node.get(station.node if station else name)

    def _terrain(self, vehicle: VehicleConfig) -> Terrain:
        return Terrain(self.floor_plan, vehicle)

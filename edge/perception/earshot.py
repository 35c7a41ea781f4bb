"""Which CPMs and DENMs an agent listens to."""

import math

from edge.outbox import Topic
from edge.perception.floor import Floor
from schemas.config.perception import PerceptionConfig
from schemas.places import EVERYONE, TILE_M, tile_at


class Earshot:
    """CPMs from the tiles next to its own, and DENMs from far enough to choose another route in time."""

    def __init__(self, config: PerceptionConfig, floor: Floor) -> None:
        self.topics: frozenset[Topic] = frozenset({("denm", EVERYONE)})
        self._rings = {"denm": math.ceil(config.event_reach_m / TILE_M)} | (
            {"cpm": 1} if config.share else {}
        )
        self._floor = floor
        self._left_m = self._bottom_m = math.inf

    def adopt(self, floor: Floor) -> None:
        self._floor, self._left_m = floor, math.inf

    def move_to(self, x: float, y: float) -> None:
        if 0 <= x - self._left_m < TILE_M and 0 <= y - self._bottom_m < TILE_M:
            return
        self._left_m, self._bottom_m = x - x % TILE_M, y - y % TILE_M
        left, bottom, right, top = self._floor.bounds
        topics = {("denm", EVERYONE)}
        for kind, rings in self._rings.items():
            # A fixed sensor sends to its own tile, which may lie beside the lanes' tiles.
            beside = 1 if kind == "cpm" else 0
            xs, ys = (
                _tile_centres(x, rings, left, right, beside),
                _tile_centres(y, rings, bottom, top, beside),
            )
            topics.update((kind, tile_at(tile_x, tile_y)) for tile_x in xs for tile_y in ys)
        if topics != self.topics:
            self.topics = frozenset(topics)


def _tile_centres(at_m: float, rings: int, least_m: float, greatest_m: float, beside: int) -> list[float]:
    own, least, greatest = (math.floor(value / TILE_M) for value in (at_m, least_m, greatest_m))
    tiles = range(max(own - rings, least - beside), min(own + rings, greatest + beside) + 1)
    return [(tile + 0.5) * TILE_M for tile in tiles]

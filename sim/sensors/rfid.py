"""A simulated RFID reader: one tag at a time, each read with its own moment and noise."""

import math
import random
from bisect import bisect_left

from edge.drivers.interface import TagRead
from edge.localisation.motion import antenna_of, between
from edge.localisation.tag_map import TagMap
from schemas.config.localisation import Curve, LocalisationConfig
from schemas.geometry import Pose

READ_INTERVAL_S = 0.03
DISTANCE_NOISE_M = 0.003
MISSED_SHARE = 0.10
INCOMPLETE_SHARE = 0.05


def level_at(curve: Curve, distance_m: float) -> int | None:
    """None beyond the reader's range."""
    index = bisect_left(curve, (distance_m, -1))
    return curve[index][1] if index < len(curve) else None


class RfidSensor:
    def __init__(self, tags: TagMap, config: LocalisationConfig, seed: int | str) -> None:
        """`tags`, and the curve and antenna in `config`, are the true ones. The agent's may differ."""
        self._tags = tags
        self._config = config
        self._random = random.Random(seed)
        self._next_s = -math.inf

    def sense(self, start_s: float, start: Pose, end_s: float, end: Pose) -> tuple[TagRead, ...]:
        """The reads while the vehicle went from one true pose to the next, at most 0.1 s later."""
        offset_m = self._config.antenna_offset_m
        first, last = antenna_of(start, offset_m), antenna_of(end, offset_m)
        reach_m = self._config.range_m + 4 * DISTANCE_NOISE_M
        middle = (first[0] + last[0]) / 2, (first[1] + last[1]) / 2
        near = self._tags.near(*middle, reach_m + math.dist(first, last) / 2)
        if self._next_s <= start_s:
            self._next_s = start_s + READ_INTERVAL_S * (1 - self._random.random())
        reads = []
        while near and self._next_s <= end_s:
            pose = between(start, end, (self._next_s - start_s) / (end_s - start_s))
            antenna = antenna_of(pose, offset_m)
            in_reach = [
                (uid, apart_m) for uid, *tag in near if (apart_m := math.dist(tag, antenna)) < reach_m
            ]
            if read := self._read_one(in_reach):
                reads.append(read)
            self._next_s += READ_INTERVAL_S
        return tuple(reads)

    def _read_one(self, distances_m: list[tuple[str, float]]) -> TagRead | None:
        """The first tag, in a random order, that answers."""
        while distances_m:
            uid, distance_m = distances_m.pop(self._random.randrange(len(distances_m)))
            level = level_at(self._config.curve, distance_m + self._random.gauss(0, DISTANCE_NOISE_M))
            if level is not None and self._random.random() >= MISSED_SHARE:
                return TagRead(self._next_s, uid, None if self._random.random() < INCOMPLETE_SHARE else level)
        return None

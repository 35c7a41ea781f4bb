"""The receiving side of CPMs: one picture of obstacles and people, merged from every source.

Obstacles are merged as they arrive. A report that falls within a known obstacle only renews it, so shapes
stay put however many vehicles see them, and routes need not be planned again. They are remembered until
someone sees them gone, or until nobody has seen them for so long that their lane deserves another try.
What moves is kept apart for each source, merged when read, and soon forgotten.

All times are the receiver's own: a report carries its age, so the sender's clock does not matter.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from edge.perception.shapes import centre_of, distances_to_axes, grown, rows_of, span_m
from schemas.geometry import Point, covers, overlaps
from schemas.messages.common import Patch
from schemas.messages.cpm import Cpm, ObjectKind, PerceivedObject

MAX_OBSTACLES = 512
MAX_MOVERS = 256
MAX_PER_MESSAGE = 128
MAX_SPAN_M = 20.0
MOVER_MEMORY_S = 2.0
SAME_OBSTACLE_M = 0.1
SAME_MOVER_M = 0.5
RESTART_SILENCE_S = 1.0
"""A lower sequence number after this long is from a sender that has restarted."""
FRESH_S = 0.3
"""A sighting this recent outweighs another's word that the thing is gone."""


@dataclass(slots=True, eq=False)
class KnownObject:
    id: int
    kind: ObjectKind
    shape: Patch
    seen_s: float
    source: str
    """Who saw it last."""
    velocity_x_m_s: float = 0.0
    velocity_y_m_s: float = 0.0
    memory_s: float = MOVER_MEMORY_S
    """Of what moves."""


class Picture:
    def __init__(self, memory_s: float = 60.0) -> None:
        self.obstacles: list[KnownObject] = []
        self.movers: dict[tuple[str, int], KnownObject] = {}
        self.revision = 0
        """Rises whenever an obstacle comes or goes."""
        self.ids = itertools.count(1)
        self._memory_s = memory_s
        self._rows, self._gaps_of = rows_of(()), (0, (0.0, 0.0))
        self._gaps_m: list[float] = []
        self._latest: dict[str, tuple[float, int]] = {}

    def receive(self, now_s: float, sender: str, cpm: Cpm) -> None:
        heard_s, sequence = self._latest.get(sender, (-math.inf, 0))
        if 0 < cpm.sequence <= sequence and now_s - heard_s < RESTART_SILENCE_S:
            return
        self._latest[sender] = (now_s, cpm.sequence)
        for area in cpm.cleared[:MAX_PER_MESSAGE]:
            self.clear(now_s, area)
        for report in cpm.objects[:MAX_PER_MESSAGE]:
            self._merge(now_s - max(0.0, report.age_s), sender, report)

    def objects(self) -> list[KnownObject]:
        """Everything known, each thing once, by its latest sighting."""
        distinct: list[KnownObject] = []
        for mover in sorted(self.movers.values(), key=lambda known: -known.seen_s):
            if not any(_same_mover(mover, other) for other in distinct):
                distinct.append(mover)
        return self.obstacles + distinct

    def obstacles_near(self, point: Point, reach_m: float) -> list[KnownObject]:
        if not self.obstacles:
            return []
        if self._gaps_of != (self.revision, point):
            if self._gaps_of[0] != self.revision:
                self._rows = rows_of([known.shape for known in self.obstacles])
            self._gaps_of = self.revision, point
            self._gaps_m = (
                distances_to_axes(np.array([point]), self._rows)[:, 0] - self._rows[:, 4]
            ).tolist()
        return [known for known, gap_m in zip(self.obstacles, self._gaps_m, strict=True) if gap_m < reach_m]

    def add_obstacle(self, seen_s: float, source: str, shape: Patch) -> None:
        if len(self.obstacles) >= MAX_OBSTACLES:
            self.obstacles.remove(min(self.obstacles, key=lambda known: known.seen_s))
        self.obstacles.append(KnownObject(next(self.ids), ObjectKind.OBSTACLE, shape, seen_s, source))
        self.revision += 1

    def put_mover(self, mover: KnownObject) -> None:
        key = (mover.source, mover.id)
        if key in self.movers or len(self.movers) < MAX_MOVERS:
            self.movers[key] = mover

    def clear(self, now_s: float, area: Patch) -> None:
        """Someone has seen that the obstacles in this area are gone."""
        self.remove(
            [
                known
                for known in self.obstacles
                if now_s - known.seen_s > FRESH_S and overlaps(area, known.shape)
            ]
        )

    def remove(self, gone: list[KnownObject]) -> None:
        for known in gone:
            self.obstacles.remove(known)
            self.revision += 1

    def expire(self, now_s: float) -> None:
        self.remove([known for known in self.obstacles if now_s - known.seen_s > self._memory_s])
        self.movers = {
            key: mover for key, mover in self.movers.items() if now_s - mover.seen_s <= mover.memory_s
        }
        self._latest = {
            sender: last for sender, last in self._latest.items() if now_s - last[0] < RESTART_SILENCE_S
        }

    def _merge(self, seen_s: float, sender: str, report: PerceivedObject) -> None:
        shape = report.shape
        if shape is None or span_m(shape) > MAX_SPAN_M:
            return
        if report.kind != ObjectKind.OBSTACLE:
            velocity = report.velocity_x_m_s, report.velocity_y_m_s
            self.put_mover(KnownObject(report.id, report.kind, shape, seen_s, sender, *velocity))
            return
        # An exact match first, or a near neighbour would take the renewals that are meant for it.
        around = grown(shape, SAME_OBSTACLE_M)
        near = (known for known in self.obstacles if overlaps(known.shape, around))
        known = next((known for known in self.obstacles if known.shape == shape), None) or next(
            (known for known in near if covers(grown(known.shape, SAME_OBSTACLE_M), shape)), None
        )
        if known is None:
            self.add_obstacle(seen_s, sender, shape)
        elif seen_s > known.seen_s:
            known.seen_s, known.source = seen_s, sender


def _same_mover(a: KnownObject, b: KnownObject) -> bool:
    return a.source != b.source and math.dist(centre_of(a.shape), centre_of(b.shape)) < SAME_MOVER_M

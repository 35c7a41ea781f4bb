"""When to send a CAM, and whose CAMs to listen to.

The triggers are ETSI's, with the distance and the angle scaled for vehicles that are small and turn on the
spot. A change of floor or intent is a trigger too, if it may concern anyone.
"""

import math
from collections.abc import Sequence

from edge.outbox import Outbox, Topic
from schemas.geometry import Point, Pose, wrap_angle
from schemas.messages.cam import Cam
from schemas.places import TILE_M, tile_at, tiles_around

LEAST_INTERVAL_S = 0.095
LONGEST_INTERVAL_S = 0.995
BLOCKING_INTERVAL_S = 0.295
"""While the vehicle waits or is waited for, so that a lost CAM holds nobody up for long."""
TRIGGER_M = 1.0
TRIGGER_RAD = math.radians(30)
TRIGGER_M_S = 0.5


class Awareness:
    def __init__(self, outbox: Outbox) -> None:
        self.topics: frozenset[Topic] = frozenset()
        self._outbox = outbox
        self._last = Cam()
        self._sent_s = -math.inf
        self._left_m = self._bottom_m = math.inf
        self._tile = ""
        self._near: frozenset[Topic] = frozenset()
        self._far: frozenset[Topic] = frozenset()

    def is_due(self, now_s: float, pose: Pose, speed_m_s: float, has_news: bool, is_blocking: bool) -> bool:
        quiet_s, last = now_s - self._sent_s, self._last
        if quiet_s < LEAST_INTERVAL_S:
            return False
        return (
            has_news
            or quiet_s >= (BLOCKING_INTERVAL_S if is_blocking else LONGEST_INTERVAL_S)
            or abs(speed_m_s - last.speed_m_s) > TRIGGER_M_S
            or math.hypot(pose[0] - last.x, pose[1] - last.y) > TRIGGER_M
            or abs(wrap_angle(pose[2] - last.heading)) > TRIGGER_RAD
        )

    @property
    def next_sequence(self) -> int:
        return self._last.sequence + 1

    def send(self, now_s: float, cam: Cam, watched: Sequence[Point], addressed: Point | None) -> None:
        """It also listens at the `watched` places, and both listens and speaks at the `addressed` one."""
        self._last, self._sent_s = cam, now_s
        self.listen_at(cam.x, cam.y)
        self._outbox.send(self._tile, cam)
        if addressed and tile_at(*addressed) != self._tile:
            self._outbox.send(tile_at(*addressed), cam)
        if watched or addressed or self._far:
            tiles = [tile_at(*point) for point in watched] + (tiles_around(*addressed) if addressed else [])
            self._far = frozenset(("cam", tile) for tile in tiles)
            self.topics = self._near | self._far

    def listen_at(self, x: float, y: float) -> None:
        if not (0 <= x - self._left_m < TILE_M and 0 <= y - self._bottom_m < TILE_M):
            self._left_m, self._bottom_m, self._tile = x - x % TILE_M, y - y % TILE_M, tile_at(x, y)
            self._near = frozenset(("cam", tile) for tile in tiles_around(x, y))
            self.topics = self._near | self._far

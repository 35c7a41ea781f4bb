"""When to send a CAM, and whose CAMs to listen to.

The triggers are ETSI's, with the distance and the angle scaled for vehicles that are small and turn on the
spot. A change of floor or intent is a trigger too, if it may concern anyone.
"""

import math
from collections.abc import Sequence

from edge.outbox import Outbox, Topic
from schemas.config.core import CoreConfig
from schemas.geometry import Point, Pose, wrap_angle
from schemas.messages.cam import Cam
from schemas.places import TILE_M, tile_at, tile_name, tiles_within

LEAST_INTERVAL_S = 0.095
LONGEST_INTERVAL_S = 0.995
BLOCKING_INTERVAL_S = 0.295
"""While the vehicle waits or is waited for, so that a lost CAM holds nobody up for long."""
TRIGGER_M = 1.0
TRIGGER_RAD = math.radians(30)
TRIGGER_M_S = 0.5
EARSHOT_M = 8.0
"""Every tile that comes this near is listened to. An agent's load grows with the square of it."""


def earshot_m(config: CoreConfig) -> float:
    """Whoever can be seen, or can block the next claim, is heard too, though both have moved since."""
    reach_m = config.perception.range_m
    if vehicle := config.vehicle:
        braking_m = vehicle.max_speed_m_s**2 / (2 * vehicle.acceleration_m_s2)
        reach_m = max(reach_m, 2 * (vehicle.turning_radius_m + braking_m))
    return min(max(EARSHOT_M, reach_m + 2 * TRIGGER_M), TILE_M)


class Awareness:
    def __init__(self, outbox: Outbox, earshot_m: float) -> None:
        self._earshot_m = earshot_m
        self.topics: frozenset[Topic] = frozenset()
        self._outbox = outbox
        self._last = Cam()
        self._sent_s = -math.inf
        self._tiles: list[tuple[int, int]] = []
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
        self._outbox.send(tile := tile_at(cam.x, cam.y), cam)
        if addressed and tile_at(*addressed) != tile:
            self._outbox.send(tile_at(*addressed), cam)
        if watched or addressed or self._far:
            around = tiles_within(*addressed, TILE_M) if addressed else []
            tiles = [tile_at(*point) for point in watched] + [tile_name(*tile) for tile in around]
            self._far = frozenset(("cam", tile) for tile in tiles)
            self.topics = self._near | self._far

    def listen_at(self, x: float, y: float) -> None:
        tiles = tiles_within(x, y, self._earshot_m)
        if tiles != self._tiles:
            self._tiles, self._near = tiles, frozenset([("cam", tile_name(*tile)) for tile in tiles])
            self.topics = self._near | self._far

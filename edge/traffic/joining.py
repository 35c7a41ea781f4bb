"""Getting onto the lanes: at the start, after docking, and after straying or being moved by hand.

The vehicle first claims the floor under it, and then a way to a stop nearby.
"""

import math

from edge.estimate import Estimate
from edge.traffic.atlas import Atlas
from edge.traffic.detours import Detours
from edge.traffic.floor import Floor
from edge.traffic.footing import APPROACH_M, Approach, Body
from edge.traffic.gates import Wait
from edge.traffic.giving_way import STRANDED
from edge.traffic.peers import Peers
from schemas.geometry import depth_m
from schemas.messages.common import Patch

NEXT_APPROACH_S = 3.0


class Joining:
    def __init__(self, atlas: Atlas, body: Body, floor: Floor, peers: Peers) -> None:
        self._atlas, self._body, self._floor, self._peers = atlas, body, floor, peers
        self.began_s = math.inf
        self.wait: Wait | None = None
        self.nearest_stop: int | None = None
        self.problem = ""
        self._ground: tuple[Patch, ...] = ()
        self._approaches: list[Approach] = []
        self._radius_mm = 0
        self._tries = 0
        self._tried_s = -math.inf

    def step(self, now_s: float, estimate: Estimate, detours: Detours) -> Approach | None:
        """Call it while the vehicle stands. It ends with the way to a stop, which is then held."""
        floor = self._floor
        if (
            not self._ground
            or depth_m(self._ground[0], *estimate.pose[:2]) < self._body.turning_radius_m - 0.02
        ):
            self._ground, self._tried_s = (self._body.turning_disc(estimate),), -math.inf
            floor.settle(now_s, self._ground)
        if now_s - self._tried_s >= NEXT_APPROACH_S and not floor.asked:
            self._choose(now_s, estimate, detours)
        if not floor.stand_on(self._ground):
            self._wait_for(self._ground)
            return None
        if not self._approaches:
            self.problem = f"no lane can be reached within {APPROACH_M:g} m"
            return None
        approach = self._approaches[(self._tries - 1) % len(self._approaches)]
        at_stop = (self._atlas.floor_plan.of_stop(approach.stop, self._radius_mm),)
        patches = approach.leg.patches if approach.leg else at_stop
        if floor.obtain(now_s, patches, STRANDED.rank, self._peers):
            return approach
        self._wait_for(patches)
        return None

    def _choose(self, now_s: float, estimate: Estimate, detours: Detours) -> None:
        self._radius_mm, self._tried_s, self.problem = self._body.radius_mm(estimate), now_s, ""
        self._approaches = detours.approaches(estimate, self._radius_mm)
        self.nearest_stop = self._approaches[0].stop if self._approaches else None
        self._tries = self._tries + 1 if self._floor.held else 1

    def _wait_for(self, patches: tuple[Patch, ...]) -> None:
        blocker = self._floor.blocker
        self.wait = (
            Wait(blocker, f"{blocker} holds the floor that it needs to start", patches) if blocker else None
        )

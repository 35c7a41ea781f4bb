"""What the vehicles nearby last said in their CAMs."""

import math
from collections.abc import Sequence

from edge.traffic.floor_plan import any_overlap, patch_at
from edge.traffic.roadmap import Roadmap
from schemas.messages.cam import Cam, Intent, Mobility
from schemas.messages.common import Patch

FORGET_AFTER_S = 4.0
REORDERING_S = 0.5
"""After this long a lower sequence number means a restart, not an overtaken CAM."""
MAX_PEERS = 2000
MAX_RADIUS_MM = 30_000
MAX_TICKET = 1 << 48
NEAR_M = 4.0


def floor_of(cam: Cam) -> tuple[Patch, ...]:
    """What it has been granted or, failing that, what it stands on."""
    radius_mm = min(math.hypot(cam.length_m, cam.width_m) * 500, MAX_RADIUS_MM)
    return cam.floor or (patch_at((cam.x, cam.y), math.ceil(radius_mm)),)


class Peers:
    def __init__(self, name: str, roadmap: Roadmap) -> None:
        self._name = name
        self._revision, self._stops, self._steps = roadmap.revision, len(roadmap.stops), len(roadmap.steps)
        self.heard: dict[str, tuple[float, Cam]] = {}
        self.waiters: dict[str, Intent] = {}
        """Those who wait for this vehicle."""
        self.strays: dict[str, Patch] = {}
        """Those who stand on floor that was not granted to them, which may be this vehicle's."""
        self.fixed: list[str] = []
        """Those who will not move when asked, as of the last tidy()."""
        self.highest_ticket = 0
        self.near_m = NEAR_M

    def receive(self, now_s: float, sender: str, cam: Cam) -> None:
        if sender == self._name:
            return
        last = self.heard.get(sender)
        if last is None:
            if len(self.heard) >= MAX_PEERS:
                return
        elif cam.sequence <= last[1].sequence and now_s - last[0] < REORDERING_S:
            return
        intent = cam.intent
        if intent and not self._understands(intent):
            cam, intent = cam._replace(intent=None), None
        self.heard[sender] = (now_s, cam)
        if intent and intent.waits_for == self._name:
            self.waiters[sender] = intent
        elif self.waiters:
            self.waiters.pop(sender, None)
        if not cam.floor:
            self.strays[sender] = floor_of(cam)[0]
        elif self.strays:
            self.strays.pop(sender, None)

    def tidy(self, now_s: float) -> None:
        self.fixed = []
        for name, (heard_s, cam) in list(self.heard.items()):
            if now_s - heard_s > FORGET_AFTER_S:
                del self.heard[name]
                self.waiters.pop(name, None)
                self.strays.pop(name, None)
            elif intent := cam.intent:
                if intent.ticket > self.highest_ticket:
                    self.highest_ticket = intent.ticket
                if intent.mobility == Mobility.FIXED:
                    self.fixed.append(name)

    def crowd(self) -> int:
        """How many are within earshot."""
        return len(self.heard)

    def intent_of(self, name: str) -> Intent | None:
        return self.heard[name][1].intent if name in self.heard else None

    def any_near(self, x: float, y: float) -> bool:
        near_m = self.near_m
        for _, cam in self.heard.values():
            if -near_m < cam.x - x < near_m and -near_m < cam.y - y < near_m:
                return True
        return False

    def holder_of(self, patches: Sequence[Patch], heard_since_s: float) -> str:
        """Who is seen to hold any of this floor. Missing someone costs only a claim that fails."""
        first, last = patches[0], patches[-1]
        x, y = last.x2_mm / 1000, last.y2_mm / 1000
        reach_m = (abs(last.x2_mm - first.x1_mm) + abs(last.y2_mm - first.y1_mm)) / 1000 + 2.5
        for name, (heard_s, cam) in self.heard.items():
            if -reach_m < cam.x - x < reach_m and -reach_m < cam.y - y < reach_m:
                # A vehicle that stands speaks seldom, and at once when its floor changes.
                fresh = heard_s >= heard_since_s or not (cam.speed_m_s or cam.intent is None)
                if fresh and any_overlap(patches, cam.floor):
                    return name
        return next((name for name, under in self.strays.items() if any_overlap(patches, (under,))), "")

    def _understands(self, intent: Intent) -> bool:
        return (
            intent.site_revision == self._revision
            and intent.stop < self._stops
            and intent.radius_mm <= MAX_RADIUS_MM
            and intent.ticket < MAX_TICKET
            and intent.rank > -MAX_TICKET
            and (not intent.steps or max(intent.steps) < self._steps)
        )

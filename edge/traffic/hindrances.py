"""What lies on the lanes and will not move when asked: halted vehicles, silent ones, and obstacles."""

from edge.traffic.floor_plan import FloorPlan, any_overlap
from edge.traffic.peers import Peers, floor_of
from schemas.geometry import Point, depth_m
from schemas.messages.common import Patch

BLOCKED_TOLL_S = 2000.0
"""Any open route is better. It is finite, so that with none a vehicle goes to look."""
MEMORY_S = 90.0
"""A vehicle out of earshot may have been mended or removed by this time."""
MAX_REMEMBERED = 200
SILENT_S = 1.5
NEAR_M = 4.0
FAR_SILENT_S = 30.0
"""Far floor may belong to a vehicle that is alive and out of earshot, at the other end of a long claim."""


class Hindrances:
    def __init__(self, floor_plan: FloorPlan, peers: Peers) -> None:
        self._plan, self._peers = floor_plan, peers
        self.tolls_s: dict[int, float] = {}
        """By step."""
        self._vehicles: dict[str, tuple[float, tuple[Patch, ...]]] = {}
        self._suspect: tuple[str, tuple[Patch, ...]] = ("", ())
        self._suspected_s = 0.0
        self._priced: tuple[object, ...] = ()

    def __contains__(self, vehicle: str) -> bool:
        return vehicle in self._vehicles

    def suspect(self, now_s: float, vehicle: str, patches: tuple[Patch, ...], here: Point) -> None:
        """This vehicle holds these patches, and sends no intent. It is a hindrance if that lasts."""
        if (vehicle, patches) != self._suspect:
            self._suspect, self._suspected_s = (vehicle, patches), now_s
        in_earshot = any(depth_m(patch, *here) > -NEAR_M for patch in patches)
        if now_s - self._suspected_s < (SILENT_S if in_earshot else FAR_SILENT_S):
            return
        if vehicle in self._vehicles or len(self._vehicles) < MAX_REMEMBERED:
            known = self._vehicles.get(vehicle, (0.0, ()))[1]
            self._vehicles[vehicle] = (now_s, tuple(dict.fromkeys(known + patches))[-MAX_REMEMBERED:])

    def disprove(self, granted: tuple[Patch, ...]) -> None:
        """Whoever was remembered on floor that has just been granted has gone."""
        self._suspect = ("", ())
        for name in [name for name, (_, floor) in self._vehicles.items() if any_overlap(granted, floor)]:
            del self._vehicles[name]

    def refresh(self, now_s: float, radius_mm: int, obstacles: tuple[tuple[Patch, float], ...]) -> bool:
        """`obstacles` come with their tolls. Says whether any toll changed."""
        for name in self._peers.fixed:
            self._vehicles[name] = (now_s, floor_of(self._peers.heard[name][1]))
        for name, (noted_s, _) in list(self._vehicles.items()):
            heard_s, cam = self._peers.heard.get(name, (noted_s, None))
            is_back = cam and heard_s > noted_s and (cam.speed_m_s or cam.intent)
            if is_back or now_s - noted_s > MEMORY_S:
                del self._vehicles[name]
        floor = [(patch, BLOCKED_TOLL_S) for _, patches in self._vehicles.values() for patch in patches]
        priced = (*floor, *obstacles)
        if priced == self._priced:
            return False
        self._priced, self.tolls_s = priced, {}
        for patch, toll_s in priced:
            for step in self._plan.steps_obstructed(patch, radius_mm):
                self.tolls_s[step] = max(toll_s, self.tolls_s.get(step, 0.0))
        return True

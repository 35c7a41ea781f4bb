"""What a vehicle says in its CAMs: its pose, its floor, its route, and whom it waits for."""

import math

from edge.awareness import EARSHOT_M, TRIGGER_M, Awareness
from edge.estimate import Estimate
from edge.traffic.atlas import Atlas
from edge.traffic.floor import Floor
from edge.traffic.navigator import Navigator
from edge.traffic.peers import Peers
from schemas.geometry import Point, Pose, depth_m
from schemas.messages.cam import Cam, Intent, Mobility
from schemas.station_id import station_id_of

INTENT_STEPS = 40
TIMED_STEPS = 20
NEAR_STEPS = 8
"""A vehicle hears at least this far along its route."""


class Beacon:
    def __init__(
        self, name: str, atlas: Atlas, navigator: Navigator, floor: Floor, peers: Peers, awareness: Awareness
    ) -> None:
        self._atlas, self._navigator, self._floor = atlas, navigator, floor
        self._peers, self._awareness = peers, awareness
        self._itinerary, self._vehicle = navigator.planner.itinerary, navigator.terrain.vehicle
        self._station_id = station_id_of(name)
        self._mobility = Mobility.OCCUPIED
        self.is_crowded = False
        """Another vehicle was near when this one last had news."""

    def tick(
        self, now_s: float, wall_s: float, pose: Pose, estimate: Estimate | None, mobility: Mobility
    ) -> None:
        """Without an estimate, `pose` is the last that the vehicle has known or guessed."""
        navigator, has_news = self._navigator, mobility != self._mobility
        if navigator.has_news:
            self.is_crowded = self._peers.any_near(pose[0], pose[1])
            navigator.has_news, has_news = False, has_news or self.is_crowded
        speed_m_s = estimate.speed_m_s if estimate else 0.0
        is_blocking = navigator.wait is not None or bool(self._peers.waiters)
        if not self._awareness.is_due(
            now_s, pose, speed_m_s, has_news or navigator.has_new_route, is_blocking
        ):
            return
        navigator.has_new_route, self._mobility = False, mobility
        held, size_m = self._floor.held, (self._vehicle.length_m, self._vehicle.width_m)
        if navigator.joining and not any(depth_m(patch, pose.x, pose.y) > size_m[1] / 2 for patch in held):
            held = ()
        aisle_steps = self._itinerary.single_file_steps(self._atlas.layout) + 2
        intent = self._intent(now_s, estimate, max(INTENT_STEPS, aisle_steps))
        error_m, sequence = estimate.error_m if estimate else 0.0, self._awareness.next_sequence
        cam = Cam(self._station_id, wall_s, *pose, speed_m_s, *size_m, error_m, held, intent, sequence)
        steps = self._atlas.roadmap.steps
        along_aisle = [steps[step].points[-1] for step in self._itinerary.steps[NEAR_STEPS:aisle_steps:2]]
        self._awareness.send(now_s, cam, along_aisle, self._far_blocker_place(pose))

    def _intent(self, now_s: float, estimate: Estimate | None, steps_ahead: int) -> Intent:
        navigator, itinerary, wait = self._navigator, self._itinerary, self._navigator.wait
        giving_way, offset_s = navigator.planner.giving_way, 0.0
        if itinerary.granted and estimate:
            offset_s = navigator.course.remaining_s(estimate) - itinerary.arrivals_s[itinerary.granted - 1]
        return Intent(
            self._atlas.roadmap.revision,
            tuple(itinerary.steps[: itinerary.granted + steps_ahead]),
            tuple(itinerary.arrivals_s[:TIMED_STEPS]),
            offset_s,
            itinerary.granted,
            itinerary.stop,
            navigator.radius_mm,
            giving_way.ticket,
            *giving_way.precedence,
            wait.blocker if wait else "",
            navigator.waited_s(now_s) if wait else 0.0,
            wait.wanted if wait else (),
            self._mobility,
        )

    def _far_blocker_place(self, pose: Pose) -> Point | None:
        """Where the vehicle that it waits for is, if out of earshot. Unheard, it would never give way."""
        wait, rival = self._navigator.wait, self._floor.rival
        if wait is None:
            return None
        if heard := self._peers.heard.get(wait.blocker):
            place = heard[1].x, heard[1].y
            return place if math.dist(place, pose[:2]) > EARSHOT_M - 2 * TRIGGER_M else None
        if rival is None or len(wait.wanted) < NEAR_STEPS // 2:
            return None
        return rival.patch.x2_mm / 1000, rival.patch.y2_mm / 1000

"""Chooses the steps ahead: towards the goal, out of a box, or to a refuge. Notices when there is no way."""

import math
import random
from itertools import accumulate

from edge.traffic.atlas import Atlas
from edge.traffic.gates import Wait
from edge.traffic.giving_way import GivingWay
from edge.traffic.hindrances import Hindrances
from edge.traffic.itinerary import Itinerary
from edge.traffic.peers import Peers, floor_of
from edge.traffic.router import Route, Start
from edge.traffic.runs import Runs
from edge.traffic.terrain import Terrain
from schemas.messages.cam import Mobility

RETREAT_REVIEW_S = 0.45
RETREAT_PATIENCE_S = 8.0
CORNERED_PATIENCE_S = 25.0
WAY_OUT_AFTER_S = 1.0
NO_WAY_S = 15.0
UNANSWERED_S = 20.0
MAX_RETREATS = 20


class Planner:
    def __init__(
        self, name: str, atlas: Atlas, terrain: Terrain, runs: Runs, peers: Peers, chance: random.Random
    ) -> None:
        self._name, self._terrain, self._runs, self._peers = name, terrain, runs, peers
        self._plan = atlas.floor_plan
        self.itinerary = Itinerary(terrain, peers, chance)
        self.giving_way = GivingWay(name, atlas, terrain, peers, chance)
        self.hindrances = Hindrances(atlas.floor_plan, peers)
        self.goal: int | None = None
        self.has_work = False
        """It has come to its goal to pick or drop, so it is not idle there."""
        self.way_out: tuple[int, ...] = ()
        """Held steps out of the box in which the granted ones end."""
        self._retreat_review_s = self._retreat_began_s = self._no_refuge_s = self._asked_s = -math.inf
        self._unanswered: tuple[str, int] | None = None
        """Who has been asked to move and has not, and where it stands."""

    def set_goal(self, goal: int | None, priority: int) -> None:
        self.goal, self.has_work = goal, False
        if goal is None:
            self.giving_way.end_trip()
        else:
            self.giving_way.begin_trip(priority)
        if not self.giving_way.retreating:
            self.itinerary.begin_trip()

    def is_due(self, now_s: float) -> bool:
        if (self._peers.waiters or self.giving_way.retreating) and now_s >= self._retreat_review_s:
            return True
        return self.goal is not None and now_s >= self.itinerary.review_s and not self.giving_way.retreating

    def review(self, now_s: float, start: Start, radius_mm: int, wait: Wait | None, waited_s: float) -> bool:
        """Says whether the steps ahead changed."""
        itinerary, giving_way = self.itinerary, self.giving_way
        if self.way_out and waited_s > WAY_OUT_AFTER_S:
            return self._take_way_out(start)
        if now_s >= self._retreat_review_s:
            if self._begin_retreat(now_s, start, radius_mm, wait):
                return True
            if giving_way.retreating and self._end_retreat(now_s, radius_mm, waited_s) and self.goal is None:
                return True
        if self.goal is None or giving_way.retreating or now_s < itinerary.review_s:
            return False
        return itinerary.review(now_s, start, self.goal, self._tolls_s(wait, waited_s, radius_mm), bool(wait))

    def has_no_way(self, now_s: float, wait: Wait | None, waited_s: float) -> bool:
        if self.goal is None:
            return False
        if self.itinerary.is_cut_off or self.giving_way.retreats > MAX_RETREATS:
            return True
        blocker = self._peers.intent_of(wait.blocker) if wait else None
        stays = blocker and blocker.mobility == Mobility.FREE and blocker.waits_for in ("", self._name)
        if wait is None or blocker is None or not stays or (wait.blocker, blocker.stop) != self._unanswered:
            self._unanswered, self._asked_s = (
                (wait.blocker, blocker.stop) if wait and blocker else None,
                now_s,
            )
        if wait is None or waited_s < NO_WAY_S:
            return False
        has_no_refuge = now_s - self._no_refuge_s < 2 * RETREAT_REVIEW_S
        return self._is_hindered(wait) or has_no_refuge or now_s - self._asked_s > UNANSWERED_S

    def _is_hindered(self, wait: Wait) -> bool:
        return not wait.blocker or wait.blocker in self.hindrances

    def _take_way_out(self, start: Start) -> bool:
        if self.itinerary.ahead == list(self.way_out):
            return False
        times_s = accumulate((self._terrain.drive_s[step] for step in self.way_out), initial=start.delay_s)
        self.itinerary.follow(start, Route(list(self.way_out), list(times_s)[1:], 0.0))
        return True

    def _begin_retreat(self, now_s: float, start: Start, radius_mm: int, wait: Wait | None) -> bool:
        itinerary, giving_way = self.itinerary, self.giving_way
        at_rest = not itinerary.steps and self.goal in (None, itinerary.stop) and not self.has_work
        is_passive = not giving_way.retreating and (self._is_hindered(wait) if wait else at_rest)
        pusher = giving_way.pusher_to_heed(wait, is_passive, itinerary.stop, radius_mm)
        self._retreat_review_s = now_s + (RETREAT_REVIEW_S if pusher else 0.0)
        if not pusher:
            return False
        route = giving_way.retreat(
            pusher, start, radius_mm, self.goal, self.hindrances.tolls_s, self._runs.is_box
        )
        if route is None:
            self._no_refuge_s = now_s
            return False
        itinerary.follow(start, route)
        self._retreat_began_s = now_s
        return True

    def _end_retreat(self, now_s: float, radius_mm: int, waited_s: float) -> bool:
        itinerary, giving_way = self.itinerary, self.giving_way
        patience_s = CORNERED_PATIENCE_S if giving_way.is_cornered else RETREAT_PATIENCE_S
        is_stuck = min(waited_s, now_s - self._retreat_began_s) > patience_s
        if itinerary.ahead and not is_stuck and not giving_way.is_clear_at(itinerary.stop, radius_mm):
            return False
        giving_way.end_retreat(now_s)
        itinerary.drop_ahead()
        return True

    def _tolls_s(self, wait: Wait | None, waited_s: float, radius_mm: int) -> dict[int, float]:
        """A wait that has lasted is likely to last as long again."""
        tolls_s = self.hindrances.tolls_s
        if wait is None or wait.blocker not in self._peers.heard:
            return tolls_s
        floor = floor_of(self._peers.heard[wait.blocker][1])
        steps = {step for patch in floor for step in self._plan.steps_obstructed(patch, radius_mm)}
        return tolls_s | {step: tolls_s.get(step, 0.0) + waited_s / 2 for step in steps}

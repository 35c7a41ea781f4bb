"""Where a vehicle goes of its own accord: to charge, to park, or to a random station."""

import math
import random
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from edge.awareness import EARSHOT_M
from edge.jobs.errand import Errand, Purpose
from edge.traffic.atlas import Atlas
from edge.traffic.navigator import Navigator
from edge.traffic.peers import Peers
from edge.traffic.router import Start, free_cost_s
from schemas.config.core import CoreConfig
from schemas.messages.cam import Intent

TAKEN_MEMORY_S = 120.0
NEAREST_COMPARED = 8
"""Only this many places, the nearest as the crow flies, are compared by their routes."""
KINDS = {Purpose.CHARGE: "charger", Purpose.PARK: "parking"}


class Places:
    def __init__(self, config: CoreConfig, atlas: Atlas, navigator: Navigator, peers: Peers) -> None:
        self._first_goal, self._last_stop = config.first_goal, -1
        self._name, self._atlas, self._navigator, self._peers = config.name, atlas, navigator, peers
        self._terrain, self._itinerary = navigator.terrain, navigator.planner.itinerary
        # Apart from all other chance, so that traffic does not change which goals are drawn.
        self._goals = random.Random(f"goals {config.seed} {config.name}")
        self._taken_s: dict[int, float] = {}
        self._barred_s: dict[int, float] = {}
        self._roaming: tuple[int, list[tuple[str, int]], Any] | None = None
        """A region, its stations, and their stops as an array, since a grid has thousands."""

    def time_s(self, stop: int, goal: int) -> float:
        """On an empty floor; infinite if there is no route."""
        return free_cost_s(self._terrain, Start(stop, self._terrain.moves_from_rest(stop, 0.0), 0.0), goal)

    def time_to_charger_s(self, stop: int) -> float:
        """Zero where there is none to reach."""
        chargers = self._nearest(stop, Purpose.CHARGE)[:NEAREST_COMPARED]
        return min((self.time_s(stop, goal) for _, goal in chargers), default=0.0)

    def next_station(self) -> Errand | None:
        """Not the one that it has just left, even if it has since moved aside for whoever is next there."""
        here, first_goal, self._first_goal = self._itinerary.stop, self._first_goal, None
        region = self._terrain.region[here]
        if self._roaming is None or self._roaming[0] != region:
            found = self._roaming_stations(here)
            self._roaming = region, found, np.array([stop for _, stop in found])
        _, stations, stops = self._roaming
        others = np.flatnonzero((stops != here) & (stops != self._last_stop))
        numbers: list[int] = (others if len(others) else np.flatnonzero(stops != here)).tolist()
        if not numbers:
            return None
        first = [number for number in numbers if stations[number][0] == first_goal] if first_goal else []
        name, self._last_stop = stations[self._goals.choice(first or numbers)]
        return Errand(Purpose.ROAM, name, self._last_stop)

    def nearest_free(self, now_s: float, purpose: Purpose) -> Errand | None:
        here = self._itinerary.stop
        free = (each for each in self._nearest(here, purpose) if self._seems_free(now_s, each[1]))
        best = min(islice(free, NEAREST_COMPARED), key=lambda each: self.time_s(here, each[1]), default=None)
        return Errand(purpose, *best) if best else None

    def is_taken(self, now_s: float, stop: int) -> bool:
        """Whether another vehicle stands there, or is heading there and is nearer."""
        own = (
            (len(self._itinerary.steps), self._name)
            if self._navigator.planner.goal == stop
            else (math.inf, "")
        )
        for name, (_, cam) in self._peers.heard.items():
            if cam.intent and self._end_of(cam.intent) == stop and (len(cam.intent.steps), name) < own:
                self._taken_s[stop] = now_s
                return True
        return False

    def avoid(self, now_s: float, stop: int) -> None:
        """There is no way to this place."""
        self._barred_s[stop] = now_s

    def _end_of(self, intent: Intent) -> int:
        return self._atlas.roadmap.steps[intent.steps[-1]].head if intent.steps else intent.stop

    def _seems_free(self, now_s: float, stop: int) -> bool:
        """Beyond earshot, the vehicle goes by what it last heard."""
        points, noted_s = self._atlas.roadmap.stops, self._barred_s.get(stop, -math.inf)
        if math.dist(points[stop], points[self._itinerary.stop]) > EARSHOT_M:
            noted_s = max(noted_s, self._taken_s.get(stop, -math.inf))
        return now_s - noted_s > TAKEN_MEMORY_S and not self.is_taken(now_s, stop)

    def _nearest(self, stop: int, purpose: Purpose) -> list[tuple[str, int]]:
        """Those that can be reached and left again."""
        region, points = self._terrain.region, self._atlas.roadmap.stops
        places = [each for each in self._places[purpose] if region[each[1]] == region[stop]]
        return sorted(places, key=lambda each: math.dist(points[each[1]], points[stop]))

    @cached_property
    def _places(self) -> dict[Purpose, list[tuple[str, int]]]:
        return {purpose: self._atlas.stations_of((kind,)) for purpose, kind in KINDS.items()}

    def _roaming_stations(self, here: int) -> list[tuple[str, int]]:
        """Parking places and chargers count only where there are hardly any others."""
        region = self._terrain.region
        for kinds in (("stop", "crate"), ("stop", "crate", "parking", "charger")):
            stations = [each for each in self._atlas.stations_of(kinds) if region[each[1]] == region[here]]
            if len({stop for _, stop in stations}) >= 2:
                return stations
        # The vehicle starts outside the main part, or has been sent there.
        reachable = self._terrain.reachable_from(here)
        return [
            each
            for each in self._atlas.stations_of(kinds)
            if each[1] in reachable and self._can_leave(each[1])
        ]

    def _can_leave(self, stop: int) -> bool:
        steps, region = self._atlas.roadmap.steps, self._terrain.region
        return any(region[steps[step].head] == region[stop] for step in self._terrain.exits[stop])

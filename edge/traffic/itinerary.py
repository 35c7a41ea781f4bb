"""The route ahead, and when to look for a better one."""

import math
import random
from collections.abc import Mapping
from functools import lru_cache
from itertools import chain

from edge.traffic.forecast import Forecast
from edge.traffic.layout import Layout
from edge.traffic.peers import Peers
from edge.traffic.router import Prices, Route, Start, find_route, least_cost_s, price_route
from edge.traffic.terrain import Terrain

REVIEW_S = 1.0
BLOCKED_REVIEW_S = 0.5
SWITCH_S = 0.3
"""What a new route must save. Each switch on a trip raises this, so that no vehicle dithers for long."""
SWITCH_GROWTH_S = 0.15
CONTRAFLOW = ((0, 0.0), (3, 0.05), (10, 0.15), (19, 0.4))
"""From this many vehicles within earshot, the toll on each second of driving against a lane's preference."""
AISLE_AHEAD_STEPS = 5
MAX_AISLE_STEPS = 200
FORECAST_STEPS = 22
CROWD_GAIN = 0.1


class Itinerary:
    def __init__(self, terrain: Terrain, peers: Peers, chance: random.Random) -> None:
        self._terrain, self._peers, self._chance = terrain, peers, chance
        self.stop = 0
        """Where the granted steps end."""
        self.steps: list[int] = []
        """The granted ones first, starting with the one being driven."""
        self.granted = 0
        self.arrivals_s: list[float] = []
        """For each step, counted from when the route was last reviewed."""
        self.review_s = -math.inf
        self.is_cut_off = False
        """No lanes lead to the goal."""
        self._switches = 0
        self._crowd = 0.0
        self._costs_to = lru_cache(2)(terrain.costs_to)
        """Pricing other trips, for bids, must not push out the costs of this one."""

    @property
    def ahead(self) -> list[int]:
        return self.steps[self.granted :]

    def restart_at(self, stop: int) -> None:
        self.stop, self.steps, self.arrivals_s, self.granted, self.review_s = stop, [], [], 0, -math.inf

    def begin_trip(self) -> None:
        self._switches, self.is_cut_off = 0, False
        self.drop_ahead()

    def drop_ahead(self) -> None:
        del self.steps[self.granted :], self.arrivals_s[self.granted :]
        self.review_s = -math.inf

    def grant(self, count: int) -> None:
        if count:
            self.granted += count
            self.stop = self._terrain.roadmap.steps[self.steps[self.granted - 1]].head

    def leave_behind(self, count: int) -> None:
        del self.steps[:count], self.arrivals_s[:count]
        self.granted -= count

    def single_file_steps(self, layout: Layout) -> int:
        """How many steps it is to the far end of the aisle that the vehicle is in or about to enter."""
        heads, in_aisle, count = self._terrain.roadmap.heads, layout.in_aisle, 0
        for number, step in enumerate(self.steps[:MAX_AISLE_STEPS], start=1):
            if in_aisle[heads[step]]:
                count = number + 1
            elif number > self.granted + AISLE_AHEAD_STEPS:
                break
        return count

    def start(self, heading: float, delay_s: float) -> Start:
        terrain = self._terrain
        if self.granted:
            return Start(self.stop, terrain.moves_after[self.steps[self.granted - 1]], delay_s)
        return Start(self.stop, terrain.moves_from_rest(self.stop, heading), delay_s)

    def follow(self, start: Start, route: Route) -> None:
        arrivals_s, time_s = [], start.delay_s
        for step in reversed(self.steps[: self.granted]):
            arrivals_s.append(max(0.0, time_s))
            time_s -= self._terrain.drive_s[step]
        self.steps[self.granted :] = route.steps
        self.arrivals_s = arrivals_s[::-1] + route.arrivals_s

    def review(
        self, now_s: float, start: Start, goal: int, tolls_s: Mapping[int, float], blocked: bool
    ) -> bool:
        """Price the route again, and replace it if another is clearly better. Says whether it changed."""
        self.review_s = now_s + (BLOCKED_REVIEW_S if blocked else REVIEW_S) * self._chance.uniform(0.7, 1.3)
        terrain, ahead, contraflow = self._terrain, self.ahead, self._contraflow()
        to_go = self._costs_to(goal, contraflow)
        least_s = least_cost_s(terrain, start, to_go, contraflow)
        self.is_cut_off = least_s == math.inf and start.stop != goal
        if start.stop == goal or self.is_cut_off:
            return False
        roadmap, present, better, to_beat_s = terrain.roadmap, None, None, math.inf
        if ahead and roadmap.steps[ahead[-1]].head == goal:
            on_route = Forecast(roadmap, self._peers, now_s, self.stop, self._steps_meeting(ahead))
            present = price_route(terrain, start, ahead, Prices(on_route, tolls_s, contraflow, to_go))
            to_beat_s = present.cost_s - SWITCH_S - SWITCH_GROWTH_S * self._switches
        if least_s < to_beat_s:
            prices = Prices(Forecast(roadmap, self._peers, now_s, self.stop), tolls_s, contraflow, to_go)
            better = find_route(terrain, start, goal, prices, to_beat_s)
        if route := better or present:
            self.follow(start, route)
        self._switches += bool(better and present)
        return better is not None

    def _steps_meeting(self, route: list[int]) -> set[int]:
        roadmap = self._terrain.roadmap
        stops = map(roadmap.heads.__getitem__, route[:FORECAST_STEPS])
        return set(chain.from_iterable(map(roadmap.arriving.__getitem__, stops)))

    def _contraflow(self) -> float:
        self._crowd += CROWD_GAIN * (self._peers.crowd() - self._crowd)
        return next(toll for crowd, toll in reversed(CONTRAFLOW) if self._crowd >= crowd)

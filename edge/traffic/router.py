"""The quickest route, given where the others say that they will be.

An A* search over steps, so that turns have their cost. Each label also carries the time of arrival, at which
the forecast prices waits and meetings. Nothing here is binding: a wrong forecast only costs time.
"""

import math
from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from itertools import repeat
from typing import NamedTuple

from edge.traffic.forecast import FORESEEN_S, Forecast
from edge.traffic.terrain import Moves, Terrain

GREED = 1.03
"""Slightly overrating the distance to go spares the search many equally good routes."""


class Start(NamedTuple):
    stop: int
    moves: Moves
    delay_s: float
    """Until the vehicle is at the stop."""


class Route(NamedTuple):
    steps: list[int]
    arrivals_s: list[float]
    cost_s: float


class Prices(NamedTuple):
    forecast: Forecast
    tolls_s: Mapping[int, float]
    """By step, for whatever lies on it."""
    contraflow: float
    to_go: Sequence[float]
    """Terrain.costs_to() for the goal, at that contraflow."""


def find_route(
    terrain: Terrain, start: Start, goal: int, prices: Prices, under_s: float = math.inf
) -> Route | None:
    """The cheapest route, if one costs less than `under_s`."""
    forecast, tolls_s, contraflow, to_go = prices
    moves_after, contraflow_s, busy = terrain.moves_after, terrain.contraflow_s, forecast.busy
    greed = GREED if busy else 1.0001
    best: dict[int, float] = {}
    trail: dict[int, tuple[int, float]] = {}
    queue = [(0.0, 0.0, start.delay_s, start.stop, -1, -1)]
    while queue:
        _, cost_s, time_s, stop, step, previous = heappop(queue)
        if step in trail:
            continue
        trail[step] = (previous, time_s)
        if stop == goal:
            route = unwind(trail, step, cost_s)
            direct = _without_loops(terrain, start.stop, route.steps)
            route = route if len(direct) == len(route.steps) else price_route(terrain, start, direct, prices)
            return route if route.cost_s < under_s else None
        for onward, head, turn_s, drive_s in (moves_after[step] if step >= 0 else start.moves).values():
            arrival_s = time_s + turn_s + drive_s
            total_s = cost_s + turn_s + drive_s + contraflow * contraflow_s[onward]
            if total_s + to_go[onward] >= under_s or total_s >= best.get(onward, math.inf):
                continue
            if time_s < FORESEEN_S and (head in busy or stop in busy):
                wait_s, conflict_s = forecast.conflicts(stop, head, time_s, turn_s, arrival_s)
                arrival_s, total_s = arrival_s + wait_s, total_s + conflict_s
            if tolls_s:
                total_s += tolls_s.get(onward, 0.0)
            if total_s < best.get(onward, math.inf) and total_s + to_go[onward] < under_s:
                best[onward] = total_s
                heappush(queue, (total_s + greed * to_go[onward], total_s, arrival_s, head, onward, step))
    return None


def price_route(terrain: Terrain, start: Start, steps: Sequence[int], prices: Prices) -> Route:
    """The times and cost that find_route() would give these steps."""
    forecast, tolls_s, contraflow, _ = prices
    moves_after, contraflow_s, busy = terrain.moves_after, terrain.contraflow_s, forecast.busy
    stop, moves, time_s = start
    cost_s, arrivals_s = sum(map(tolls_s.get, steps, repeat(0.0))) if tolls_s else 0.0, []
    for step in steps:
        _, head, turn_s, drive_s = moves[step]
        arrival_s = time_s + turn_s + drive_s
        cost_s += turn_s + drive_s + contraflow * contraflow_s[step]
        if time_s < FORESEEN_S and (head in busy or stop in busy):
            wait_s, conflict_s = forecast.conflicts(stop, head, time_s, turn_s, arrival_s)
            arrival_s, cost_s = arrival_s + wait_s, cost_s + conflict_s
        arrivals_s.append(arrival_s)
        time_s, stop, moves = arrival_s, head, moves_after[step]
    return Route(list(steps), arrivals_s, cost_s)


def free_cost_s(terrain: Terrain, start: Start, goal: int) -> float:
    """Of the quickest route on an empty floor; infinite if there is none."""
    return 0.0 if start.stop == goal else least_cost_s(terrain, start, terrain.costs_to(goal, 0.0), 0.0)


def least_cost_s(terrain: Terrain, start: Start, to_go: Sequence[float], contraflow: float) -> float:
    costs_s = [
        turn_s + drive_s + contraflow * terrain.contraflow_s[step] + to_go[step]
        for step, _, turn_s, drive_s in start.moves.values()
    ]
    return min(costs_s, default=math.inf)


def _without_loops(terrain: Terrain, start: int, steps: list[int]) -> list[int]:
    """A loop only passes time until a forecast meeting is over, and the other may be waiting for us."""
    heads = [terrain.roadmap.heads[step] for step in steps]
    last_visit = {head: number for number, head in enumerate(heads, start=1)}
    direct, number = [], last_visit.get(start, 0)
    while number < len(steps):
        direct.append(steps[number])
        number = last_visit[heads[number]]
    return direct


def unwind(trail: dict[int, tuple[int, float]], step: int, cost_s: float) -> Route:
    steps, arrivals_s = [], []
    while step >= 0:
        steps.append(step)
        step, time_s = trail[step]
        arrivals_s.append(time_s)
    return Route(steps[::-1], arrivals_s[::-1], cost_s)

"""The quickest route, given where the others say that they will be.

An A* search over steps, so that turns have their cost. Each label also carries the time of arrival, at which
the forecast prices waits and meetings. Nothing here is binding: a wrong forecast only costs time.
"""

import math
from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from edge.traffic.forecast import Forecast, entering, lingering
from edge.traffic.terrain import Move, Terrain

GREED = 1.03
"""Slightly overrating the distance to go spares the search many equally good routes."""


class Start(NamedTuple):
    stop: int
    moves: list[Move]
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


def find_route(
    terrain: Terrain, start: Start, goal: int, prices: Prices, under_s: float = math.inf
) -> Route | None:
    """The cheapest route, if one costs less than `under_s`."""
    to_go, moves_after = terrain.costs_to(goal, prices.contraflow), terrain.moves_after
    visits, tolls_s, contraflow = prices.forecast.visits, prices.tolls_s, prices.contraflow
    contraflow_s = terrain.contraflow_s
    greed = GREED if visits else 1.0001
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
        for onward, head, turn_s, drive_s in moves_after[step] if step >= 0 else start.moves:
            arrival_s = time_s + turn_s + drive_s
            total_s = cost_s + turn_s + drive_s + contraflow * contraflow_s[onward]
            if total_s + to_go[onward] >= under_s or total_s >= best.get(onward, math.inf):
                continue
            if head in visits:
                wait_s, conflict_s = entering(visits[head], stop, arrival_s)
                arrival_s += wait_s
                total_s += conflict_s
                turn_s += wait_s
            if turn_s and stop in visits:
                total_s += lingering(visits[stop], time_s, arrival_s)
            if tolls_s:
                total_s += tolls_s.get(onward, 0.0)
            if total_s < best.get(onward, math.inf) and total_s + to_go[onward] < under_s:
                best[onward] = total_s
                heappush(queue, (total_s + greed * to_go[onward], total_s, arrival_s, head, onward, step))
    return None


def price_route(terrain: Terrain, start: Start, steps: Sequence[int], prices: Prices) -> Route:
    """The times and cost that find_route() would give these steps."""
    visits, moves, stop = prices.forecast.visits, start.moves, start.stop
    time_s, cost_s, arrivals_s = start.delay_s, 0.0, []
    for step in steps:
        for onward, head, turn_s, drive_s in moves:  # noqa: B007
            if onward == step:
                break
        arrival_s = time_s + turn_s + drive_s
        cost_s += (
            turn_s + drive_s + prices.contraflow * terrain.contraflow_s[step] + prices.tolls_s.get(step, 0.0)
        )
        if head in visits:
            wait_s, conflict_s = entering(visits[head], stop, arrival_s)
            arrival_s += wait_s
            cost_s += conflict_s
            turn_s += wait_s
        if turn_s and stop in visits:
            cost_s += lingering(visits[stop], time_s, arrival_s)
        arrivals_s.append(arrival_s)
        time_s, stop, moves = arrival_s, head, terrain.moves_after[step]
    return Route(list(steps), arrivals_s, cost_s)


def free_cost_s(terrain: Terrain, start: Start, goal: int, contraflow: float = 0.0) -> float:
    """Of the best route on an empty floor; infinite if there is none."""
    if start.stop == goal:
        return 0.0
    to_go = terrain.costs_to(goal, contraflow)
    costs_s = [
        turn_s + drive_s + contraflow * terrain.contraflow_s[step] + to_go[step]
        for step, _, turn_s, drive_s in start.moves
    ]
    return min(costs_s, default=math.inf)


def _without_loops(terrain: Terrain, start: int, steps: list[int]) -> list[int]:
    """A loop only passes time until a forecast meeting is over, and the other may be waiting for us."""
    heads = [terrain.roadmap.steps[step].head for step in steps]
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

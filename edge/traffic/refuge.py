"""The nearest place at which a vehicle is out of other vehicles' way."""

import math
from collections.abc import Callable, Container, Mapping
from heapq import heappop, heappush

from edge.traffic.router import Route, Start, unwind
from edge.traffic.terrain import Terrain

MAX_SEARCHED_STEPS = 4000


def find_refuge(
    terrain: Terrain,
    start: Start,
    barred: Container[int],
    tolls_s: Mapping[int, float],
    cost_of_refuge_s: Callable[[int, int], float],
) -> Route | None:
    """The cheapest route that uses no barred step.

    `cost_of_refuge_s` prices ending at a stop, reached by a step: infinite where that is no refuge.
    """
    region = terrain.region
    trail: dict[int, tuple[int, float]] = {}
    queue = [(0.0, start.delay_s, start.stop, -1, -1)]
    best_s, best_step = math.inf, -1
    while queue and queue[0][0] < best_s and len(trail) < MAX_SEARCHED_STEPS:
        cost_s, time_s, stop, step, previous = heappop(queue)
        if step in trail:
            continue
        trail[step] = (previous, time_s)
        if step >= 0 and (total_s := cost_s + cost_of_refuge_s(stop, step)) < best_s:
            best_s, best_step = total_s, step
        moves = terrain.moves_after[step] if step >= 0 else start.moves
        for onward, head, turn_s, drive_s in moves.values():
            # A refuge beyond a lane with no way back would strand the vehicle.
            if onward not in trail and onward not in barred and region[head] == region[stop]:
                move_s = turn_s + drive_s
                heappush(
                    queue, (cost_s + move_s + tolls_s.get(onward, 0.0), time_s + move_s, head, onward, step)
                )
    return unwind(trail, best_step, best_s) if best_step >= 0 else None

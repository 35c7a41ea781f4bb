"""The roadmap as one kind of vehicle finds it: where it fits, and how long each move takes."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

from edge.traffic.floor_plan import FloorPlan
from edge.traffic.preferences import steps_against_the_flow
from edge.traffic.roadmap import CORNER_RAD, Roadmap, Step
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import wrap_angle

CURVE_TURN_SHARE = 0.6
"""Of the top turn rate, what a curve may use. The rest is for steering."""
CACHED_COST_BYTES = 16 << 20


class Move(NamedTuple):
    step: int
    head: int
    turn_s: float
    """What stopping and turning before the step adds."""
    drive_s: float


Moves = dict[int, Move]
"""By step."""


class Terrain:
    def __init__(self, floor_plan: FloorPlan, vehicle: VehicleConfig) -> None:
        self.floor_plan = floor_plan
        self.roadmap: Roadmap = floor_plan.roadmap
        self.vehicle = vehicle
        steps = self.roadmap.steps
        self.speed_m_s = [self._speed_on(step) for step in steps]
        self.drive_s = [step.length_m / speed for step, speed in zip(steps, self.speed_m_s, strict=True)]
        self.exits = [
            [step for step in leaving if steps[step].width_m >= vehicle.width_m]
            for leaving in self.roadmap.leaving
        ]
        self.moves_after = [
            self._moves(step.head, step.end_heading, speed)
            for step, speed in zip(steps, self.speed_m_s, strict=True)
        ]
        against = steps_against_the_flow(self.roadmap)
        self.contraflow_s = [drive_s if step in against else 0.0 for step, drive_s in enumerate(self.drive_s)]
        links = [(steps[step].tail, steps[step].head, 1.0) for exits in self.exits for step in exits]
        self._links = _matrix(links, len(self.exits))
        self.region: list[int] = connected_components(self._links, connection="strong")[1].tolist()
        """By stop. Within a region every stop can be reached from every other."""
        self._moves_backwards = lru_cache(4)(self._make_moves_backwards)
        self.costs_to = lru_cache(max(4, CACHED_COST_BYTES // (4 * len(steps) + 1)))(self._costs_to)

    def moves_from_rest(self, stop: int, heading: float) -> Moves:
        return self._moves(stop, heading, 0.0)

    def reachable_from(self, stop: int) -> set[int]:
        return set(breadth_first_order(self._links, stop, return_predecessors=False).tolist())

    def _speed_on(self, step: Step) -> float:
        turn_rate = CURVE_TURN_SHARE * self.vehicle.max_turn_rate_rad_s
        round_curve = turn_rate / step.curvature if step.curvature else math.inf
        return min(self.vehicle.max_speed_m_s, step.max_speed_m_s, round_curve)

    def _moves(self, stop: int, heading: float, speed_m_s: float) -> Moves:
        moves = {}
        for number in self.exits[stop]:
            step = self.roadmap.steps[number]
            angle = abs(wrap_angle(step.start_heading - heading))
            turn_s = 0.0
            if angle > CORNER_RAD or not speed_m_s:
                # Braking from a speed, or reaching it, loses half the time that it takes.
                lost_s = (speed_m_s + self.speed_m_s[number]) / (2 * self.vehicle.acceleration_m_s2)
                turn_s = lost_s + angle / self.vehicle.max_turn_rate_rad_s
            moves[number] = Move(number, step.head, turn_s, self.drive_s[number])
        return moves

    def _make_moves_backwards(self, contraflow: float) -> Any:
        costs = [
            (move.step, step, move.turn_s + move.drive_s + contraflow * self.contraflow_s[move.step])
            for step, moves in enumerate(self.moves_after)
            for move in moves.values()
        ]
        return _matrix(costs, len(self.moves_after))

    def _costs_to(self, goal: int, contraflow: float) -> Sequence[float]:
        """By step: the seconds from its end to the goal on an empty floor, plus the toll for contraflow."""
        costs = np.full(len(self.moves_after), np.inf)
        if last_steps := self.roadmap.arriving[goal]:
            costs = dijkstra(self._moves_backwards(contraflow), indices=last_steps, min_only=True)
        return cast(Sequence[float], costs.astype(np.float32).data)


def _matrix(entries: list[tuple[int, int, float]], size: int) -> Any:
    table = np.array(entries).reshape(-1, 3)
    places = table[:, 0].astype(np.int32), table[:, 1].astype(np.int32)
    return csr_array((table[:, 2], places), shape=(size, size))

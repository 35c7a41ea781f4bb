"""When the vehicles nearby expect to hold each stop, and what it would cost to want it at the same time."""

import math
from collections.abc import Set

from edge.traffic.peers import Peers
from edge.traffic.roadmap import Roadmap
from schemas.messages.cam import Intent, Mobility

HORIZON_S = 20.0
CLAIM_AHEAD_S = 1.75
"""A vehicle claims a stop about this long before it gets there."""
CLEAR_S = 1.1
"""And lets go of it about this long after, if it drives straight on."""
TURNAROUND_S = 3.0
"""How long a vehicle keeps the stop at which its route ends."""
IDLE_S = 6.0
OCCUPIED_S = 15.0
HEAD_ON_S = 6.0
RESTART_S = 0.4
"""What slowing down and speeding up again add to a wait."""
OTHERS_DELAY = 0.8
"""How much a second of someone else's time counts."""
DRIFT = 0.08
"""Forecasts are off by about this share of how far ahead they look."""

Visit = tuple[float, float, int, int]
"""From and until when a stop is held, in seconds from now, and the stops before and after it (or -1)."""


class Forecast:
    def __init__(
        self, roadmap: Roadmap, peers: Peers, now_s: float, own_stop: int, only: Set[int] | None = None
    ) -> None:
        """With `only`, leaves out the moving vehicles that use none of those steps."""
        self.visits: dict[int, list[Visit]] = {}
        self._steps, self._own_stop = roadmap.steps, own_stop
        for name, (heard_s, cam) in peers.heard.items():
            intent = cam.intent
            if intent is None:
                continue
            if not intent.steps:
                stays_s = OCCUPIED_S if intent.mobility == Mobility.OCCUPIED else IDLE_S
                self.visits.setdefault(intent.stop, []).append((-math.inf, stays_s, -2, -2))
            elif name in peers.waiters and not intent.granted_steps:
                # It stays until this vehicle has moved, whatever it had planned.
                onward = self._steps[intent.steps[0]].head
                self.visits.setdefault(intent.stop, []).append((-math.inf, IDLE_S, -1, onward))
            elif only is None or not only.isdisjoint(intent.steps):
                self._add_route(intent, heard_s - now_s + intent.arrival_offset_s)

    def _add_route(self, intent: Intent, offset_s: float) -> None:
        visits, steps, own_stop, granted = self.visits, self._steps, self._own_stop, intent.granted_steps
        held_from_s, before, stop, arrival_s = -math.inf, -1, steps[intent.steps[0]].tail, 0.0
        for step, arrival_s in zip(intent.steps, intent.arrivals_s, strict=False):
            after = steps[step][1]
            arrival_s += offset_s
            visit = (held_from_s, arrival_s + 0.1, before, after)
            if stop in visits:
                visits[stop].append(visit)
            else:
                visits[stop] = [visit]
            # Beyond this vehicle's own place, its forecast depends on what this one decides.
            if after == own_stop or arrival_s > HORIZON_S:
                return
            granted -= 1
            held_from_s, before, stop = -math.inf if granted >= 0 else arrival_s - CLAIM_AHEAD_S, stop, after
        visits.setdefault(stop, []).append((held_from_s, arrival_s + TURNAROUND_S, before, -1))


def entering(visits: list[Visit], tail: int, arrival_s: float) -> tuple[float, float]:
    """The wait before entering a stop from `tail`, and the whole cost of the conflicts there."""
    claim_s = arrival_s - CLAIM_AHEAD_S
    if claim_s > HORIZON_S:
        return 0.0, 0.0
    wait_s = cost_s = 0.0
    drift_s = DRIFT * claim_s
    for from_s, until_s, before, after in visits:
        if after == tail:
            if until_s + drift_s > claim_s and from_s - drift_s < arrival_s + CLEAR_S + wait_s:
                cost_s += HEAD_ON_S
        elif before == -2:
            cost_s += until_s
        elif until_s > claim_s + wait_s:
            if from_s <= claim_s + wait_s:
                wait_s = until_s - claim_s
            elif from_s < arrival_s + CLEAR_S + wait_s and before != tail:
                cost_s += OTHERS_DELAY * (arrival_s + CLEAR_S + wait_s - from_s + RESTART_S)
    if wait_s:
        wait_s += min(wait_s, RESTART_S)
    certainty = 1 - claim_s / HORIZON_S if claim_s > 0 else 1.0
    return wait_s * certainty, (wait_s + cost_s) * certainty


def lingering(visits: list[Visit], arrival_s: float, until_s: float) -> float:
    """What it costs others if a vehicle turns or waits at a stop, and so keeps it for longer."""
    cost_s = 0.0
    for from_s, _, _, _ in visits:
        if arrival_s + CLEAR_S - CLAIM_AHEAD_S < from_s < until_s:
            cost_s += until_s - max(from_s, arrival_s + CLEAR_S)
    return OTHERS_DELAY * max(0.0, cost_s) * max(0.0, 1 - arrival_s / HORIZON_S)

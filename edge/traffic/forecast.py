"""When the vehicles nearby expect to hold each stop, and what it would cost to want it at the same time."""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence, Set

from edge.tick import TICK_S
from edge.traffic.peers import Peers
from edge.traffic.roadmap import Roadmap
from schemas.messages.cam import Intent, Mobility

HORIZON_S = 20.0
CLAIM_AHEAD_S = 1.75
"""A vehicle claims a stop about this long before it gets there."""
FORESEEN_S = HORIZON_S + CLAIM_AHEAD_S
"""No step that begins later has a conflict."""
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
"""From and until when a stop is held, in seconds from now, and the stops before and after it."""
NO_STOP, STAYS = -1, -2

Trip = tuple[list[int], int, Sequence[float], float, int]
"""Stops, how many count, the arrivals at all but the first, what to add to those, and the granted steps."""


class Forecast:
    """A search looks at few of the stops that others will pass, so visits are timed only when asked for."""

    def __init__(
        self, roadmap: Roadmap, peers: Peers, now_s: float, own_stop: int, only: Set[int] | None = None
    ) -> None:
        """With `only`, leaves out the moving vehicles that are not soon due on any of those steps."""
        self.busy: set[int] = set()
        """Every stop with a visit."""
        self._trips: list[tuple[set[int], Trip]] = []
        self._standing: defaultdict[int, list[Visit]] = defaultdict(list)
        self._visits: dict[int, list[Visit]] = {}
        self._roadmap, self._own_stop = roadmap, own_stop
        for name, (heard_s, cam) in peers.heard.items():
            intent = cam.intent
            if intent is None:
                continue
            if not intent.steps:
                stays_s = OCCUPIED_S if intent.mobility == Mobility.OCCUPIED else IDLE_S
                self._add_standing(intent.stop, (-math.inf, stays_s, STAYS, STAYS))
            elif name in peers.waiters and not intent.granted_steps:
                # It stays until this vehicle has moved, whatever it had planned.
                self._add_standing(intent.stop, (-math.inf, IDLE_S, NO_STOP, roadmap.heads[intent.steps[0]]))
            elif only is None or not only.isdisjoint(intent.steps[: len(intent.arrivals_s)]):
                self._add_trip(intent, heard_s - now_s + intent.arrival_offset_s)

    def conflicts(
        self, tail: int, head: int, start_s: float, turn_s: float, end_s: float
    ) -> tuple[float, float]:
        """The wait that others add to a step, and their whole cost. It begins with a turn of `turn_s`."""
        wait_s = cost_s = 0.0
        if head in self.busy:
            wait_s, cost_s = _entering(self._visits.get(head) or self._time(head), tail, end_s)
        if (turn_s or wait_s) and tail in self.busy:
            cost_s += _lingering(self._visits.get(tail) or self._time(tail), start_s, end_s + wait_s)
        return wait_s, cost_s

    def _add_standing(self, stop: int, visit: Visit) -> None:
        self._standing[stop].append(visit)
        self.busy.add(stop)

    def _add_trip(self, intent: Intent, offset_s: float) -> None:
        steps, arrivals_s = intent.steps, intent.arrivals_s[: len(intent.steps)]
        heads = self._roadmap.heads
        stops = [self._roadmap.steps[steps[0]].tail]
        stops += [heads[step] for step in steps[: len(arrivals_s)]]
        count = bisect(arrivals_s, HORIZON_S - offset_s) + 1
        visited = set(stops[:count])
        # Beyond this vehicle's own place, its forecast depends on what this one decides.
        if self._own_stop in visited and self._own_stop in stops[1:count]:
            count = stops.index(self._own_stop, 1)
            visited = set(stops[:count])
        self.busy |= visited
        self._trips.append((visited, (stops, count, arrivals_s, offset_s, intent.granted_steps)))

    def _time(self, stop: int) -> list[Visit]:
        visits = self._visits[stop] = self._standing[stop]
        for visited, trip in self._trips:
            if stop in visited:
                _add_visits(visits, trip, stop)
        return visits


def _add_visits(visits: list[Visit], trip: Trip, stop: int) -> None:
    stops, count, arrivals_s, offset_s, granted = trip
    for number in range(stops.index(stop), count):
        if stops[number] == stop:
            arrival_s = arrivals_s[number - 1] + offset_s if number else 0.0
            from_s = arrival_s - CLAIM_AHEAD_S if number > granted else -math.inf
            before = stops[number - 1] if number else NO_STOP
            if number < len(arrivals_s):
                visits.append((from_s, arrivals_s[number] + offset_s + TICK_S, before, stops[number + 1]))
            else:
                visits.append((from_s, arrival_s + TURNAROUND_S, before, NO_STOP))


def _entering(visits: list[Visit], tail: int, arrival_s: float) -> tuple[float, float]:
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
        elif before == STAYS:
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


def _lingering(visits: list[Visit], arrival_s: float, until_s: float) -> float:
    """What it costs others if a vehicle turns or waits at a stop, and so keeps it for longer."""
    cost_s = 0.0
    for from_s, _, _, _ in visits:
        if arrival_s + CLEAR_S - CLAIM_AHEAD_S < from_s < until_s:
            cost_s += until_s - max(from_s, arrival_s + CLEAR_S)
    return OTHERS_DELAY * max(0.0, cost_s) * max(0.0, 1 - arrival_s / HORIZON_S)

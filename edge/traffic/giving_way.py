"""Who moves aside when vehicles block each other.

Each trip has a rank, and older trips come first. A vehicle that is waited for takes on the waiter's rank if
that is better, with the chain of names through which it came. So the best rank in a knot of waiting vehicles
travels down every chain of waits. A chain ends at a vehicle that moves, or at one that has nowhere to go, or
at one that waits for a name in its own chain. Either of the last two drives to a refuge off the routes of
those in the chain, pushing others in turn.

A vehicle whose every refuge lies beyond its pusher is cornered. It takes a rank just better than the
pusher's, so that the whole chain backs out, until it has escaped.
"""

import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from edge.traffic.atlas import Atlas
from edge.traffic.floor_plan import any_overlap
from edge.traffic.gates import Wait
from edge.traffic.hindrances import BLOCKED_TOLL_S
from edge.traffic.peers import Peers, floor_of
from edge.traffic.refuge import find_refuge
from edge.traffic.router import Route, Start
from edge.traffic.runs import Run
from edge.traffic.terrain import Terrain
from schemas.messages.cam import Intent, Mobility

IDLE_RANK = 1 << 50
PRIORITY_TICKETS = 50
"""A level of priority is worth this many tickets, so that a low priority ages and is never starved."""
MAX_CHAIN = 40
OCCUPIED_TOLL_S = 4.0
MOVING_TOLL_S = 1.0
PUSHER_TOLL_S = 30.0
ONWARD_SHARE = 0.7
"""How much the way on from a refuge counts, beside the way to it."""
DEFER_S = 10.0
DEFER_STEPS = 12
REPEAT_NOISE_S = 1.5
MAX_REPEAT_NOISE_S = 12.0


class Precedence(NamedTuple):
    rank: int
    chain: tuple[str, ...] = ()
    """From the rank's owner to the vehicle that it was taken from."""


STRANDED = Precedence(-(1 << 40))


class GivingWay:
    def __init__(
        self, name: str, atlas: Atlas, terrain: Terrain, peers: Peers, chance: random.Random
    ) -> None:
        self._name, self._terrain, self._peers, self._chance = name, terrain, peers, chance
        self._plan, self._layout = atlas.floor_plan, atlas.layout
        self.ticket = 0
        self._own = self.precedence = Precedence(IDLE_RANK)
        self._retreat: Precedence | None = None
        self.pusher = ""
        """For whom the vehicle is on its way to a refuge, or last was."""
        self.retreats = 0
        """On this trip."""
        self._defer_until_s = -math.inf

    @property
    def retreating(self) -> bool:
        return self._retreat is not None

    @property
    def is_cornered(self) -> bool:
        return self._retreat is not None and not self._retreat.chain

    def begin_trip(self, priority: int) -> None:
        self.ticket = max(self.ticket, self._peers.highest_ticket) + 1
        self._own, self.retreats = Precedence(self.ticket - PRIORITY_TICKETS * priority), 0

    def end_trip(self) -> None:
        self._own, self.retreats = Precedence(IDLE_RANK), 0

    def inherit(self, is_stranded: bool) -> None:
        """A vehicle that is off its course cannot give way, so it comes first."""
        best = STRANDED if is_stranded else self._retreat or self._own
        for name, intent in self._peers.waiters.items():
            if self._name not in intent.inherited_from and intent.mobility != Mobility.FIXED:
                offered = Precedence(intent.rank, (*intent.inherited_from, name)[-MAX_CHAIN:])
                if self._key(offered) < self._key(best):
                    best = offered
        self.precedence = best

    def pusher_to_heed(self, wait: Wait | None, is_passive: bool, stop: int, radius_mm: int) -> str:
        """For whom this vehicle must move now, if anyone."""
        chain = self.precedence.chain
        if wait and wait.blocker in chain:
            blocker = self._peers.intent_of(wait.blocker)
            return chain[-1] if blocker and blocker.waits_for else ""
        if is_passive:
            waiters = [name for name, intent in self._peers.waiters.items() if intent.wanted]
            pushers = [name for name in waiters if stop in self._stops_in_use((name,), radius_mm)]
            return chain[-1] if chain and chain[-1] in pushers else next(iter(pushers), "")
        return ""

    def retreat(
        self,
        pusher: str,
        start: Start,
        radius_mm: int,
        goal: int | None,
        tolls_s: Mapping[int, float],
        is_box: Callable[[int], bool],
    ) -> Route | None:
        """Choose a refuge. None if there is none, even beyond the pusher."""
        pushing = self._peers.intent_of(pusher)
        if pushing is None:
            return None
        chain = self.precedence.chain
        if chain[-1:] != (pusher,):
            chain = (*pushing.inherited_from, pusher)
        chain = tuple(name for name in chain if name != self._name)
        impassable = {step for step, toll_s in tolls_s.items() if toll_s >= BLOCKED_TOLL_S}
        occupied, tolls_s = self._occupied(chain, radius_mm, tolls_s)
        to_go = self._terrain.costs_to(goal, 0.0) if goal is not None else None
        noise_s = min(MAX_REPEAT_NOISE_S, REPEAT_NOISE_S * self.retreats)

        def cost_of_refuge_s(in_use: set[int], stop: int, step: int) -> float:
            if stop in in_use or stop == start.stop or is_box(stop):
                return math.inf
            onward_s = ONWARD_SHARE * to_go[step] if to_go and to_go[step] < math.inf else 0.0
            return onward_s + noise_s * self._chance.random()

        def attempts() -> Iterator[tuple[bool, set[int], set[int]]]:
            """Whether it counts as cornered, the stops that are no refuge, and the steps that are barred."""
            of_chain = self._stops_in_use(chain, radius_mm)
            yield False, of_chain, impassable | occupied
            of_pusher = self._stops_in_use((pusher,), radius_mm)
            yield False, of_pusher, impassable | occupied
            aisle = self._layout.aisle_around(start.stop)
            yield True, of_chain | aisle, impassable
            yield True, of_pusher | aisle, impassable
            # A way that it believes to be blocked, since the belief may be out of date.
            yield False, of_pusher, occupied
            # Hemmed in on a junction by the chain, it makes another of them back off.
            yield True, of_pusher, impassable | self._occupied((pusher,), radius_mm, {})[0]

        for is_cornered, in_use, barred in attempts():
            route = find_refuge(self._terrain, start, barred, tolls_s, partial(cost_of_refuge_s, in_use))
            if route is not None:
                rank = min(pushing.rank, self.precedence.rank)
                self._retreat = Precedence(rank - 1) if is_cornered else Precedence(rank, chain)
                self.precedence, self.pusher = self._retreat, pusher
                self.retreats += 1
                return route
        return None

    def is_clear_at(self, stop: int, radius_mm: int) -> bool:
        """Whether the retreat may end early, since those whom it was for no longer need this stop."""
        chain = self._retreat.chain if self._retreat else ()
        if not chain or any(intent.wanted for intent in self._peers.waiters.values()):
            return False
        return stop not in self._stops_in_use(chain, radius_mm)

    def end_retreat(self, now_s: float) -> None:
        self._retreat, self._defer_until_s = None, now_s + DEFER_S

    def deference(self, now_s: float, run: Run) -> Wait | None:
        """After a retreat, the pusher passes before this vehicle returns to its route."""
        if now_s > self._defer_until_s or self._retreat:
            return None
        intent = self._peers.intent_of(self.pusher)
        if intent is None or intent.mobility != Mobility.FREE or intent.waits_for == self._name:
            return None
        still_yields = self._name in intent.inherited_from
        if not still_yields and (intent.rank, self.pusher) > (self.precedence.rank, self._name):
            return None
        route = [p for step in intent.steps[:DEFER_STEPS] for p in self._plan.of_step(step, intent.radius_mm)]
        if still_yields or any_overlap(run.patches, route):
            return Wait(self.pusher, f"letting {self.pusher} pass")
        return None

    def _key(self, precedence: Precedence) -> tuple[int, str, int, tuple[str, ...]]:
        """Of two chains from one owner the longer wins, since it names more of those to keep clear of."""
        rank, chain = precedence
        return rank, chain[0] if chain else self._name, -len(chain), chain

    def _occupied(
        self, chain: Sequence[str], radius_mm: int, tolls_s: Mapping[int, float]
    ) -> tuple[set[int], dict[int, float]]:
        """The steps that those in the chain stand on, and tolls for every vehicle's floor."""
        barred: set[int] = set()
        all_tolls_s = dict(tolls_s)
        for name, (_, cam) in self._peers.heard.items():
            steps = {
                step for patch in floor_of(cam) for step in self._plan.steps_obstructed(patch, radius_mm)
            }
            toll_s = MOVING_TOLL_S if cam.speed_m_s else OCCUPIED_TOLL_S
            if name in chain:
                barred |= steps
                toll_s = PUSHER_TOLL_S
            for step in steps:
                all_tolls_s[step] = all_tolls_s.get(step, 0.0) + toll_s / 2
        return barred, all_tolls_s

    def _stops_in_use(self, names: Sequence[str], radius_mm: int) -> set[int]:
        intents: list[Intent] = [intent for name in names if (intent := self._peers.intent_of(name))]
        plan, stops = self._plan, set[int]()
        for intent in intents:
            patches = [patch for step in intent.steps for patch in plan.of_step(step, intent.radius_mm)]
            for patch in (*patches, *intent.wanted, plan.of_stop(intent.stop, intent.radius_mm)):
                stops.update(plan.stops_obstructing(patch, radius_mm))
        return stops

"""Reasons not to claim free floor yet, because taking it would jam traffic or starve someone.

These go by CAMs alone. If one is missed, vehicles meet and one gives way, which is slower and just as safe.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from edge.traffic.atlas import Atlas
from edge.traffic.floor_plan import any_overlap
from edge.traffic.peers import Peers
from edge.traffic.runs import Run
from schemas.messages.cam import Intent, Mobility
from schemas.messages.common import Patch

LOOK_STEPS = 200
DEAD_END_LOOK_STEPS = 6
NEAR_STOPS = 3
"""Off the aisles, only an oncoming vehicle this near is waited for. One further away may yet turn off."""
STARVING_S = 8.0
"""Once a vehicle has waited this long, none of a later rank sets out against it."""
COURTESY_AFTER_S = 6.0
COURTESY_S = 3.0


class Wait(NamedTuple):
    blocker: str
    why: str
    wanted: tuple[Patch, ...] = ()
    """The floor that the blocker is asked to leave."""


class Gates:
    def __init__(self, atlas: Atlas, peers: Peers) -> None:
        self._steps, self._plan, self._layout = atlas.roadmap.steps, atlas.floor_plan, atlas.layout
        self._peers = peers

    def closed(
        self, ahead: Sequence[int], run: Run, held: Sequence[Patch], waited_s: float, rank: int
    ) -> Wait | None:
        if not self._peers.heard:
            return None
        count = sum(leg.steps for leg in run.legs)
        return (
            self._oncoming(ahead, count, rank)
            or self._dead_end(ahead, count, run, held)
            or self._courtesy(run, held, waited_s)
        )

    def _oncoming(self, ahead: Sequence[int], count: int, rank: int) -> Wait | None:
        """Someone comes the other way along the stretch that this run leads to, and turns off before here."""
        backs = [self._steps[step].reverse for step in ahead[: count + 1]]
        shared = set(backs[1:])
        oncoming = [
            (name, intent)
            for name, (_, cam) in self._peers.heard.items()
            if (intent := cam.intent) and not shared.isdisjoint(intent.steps)
        ]
        for entry, (towards_here, last_shared) in enumerate(pairwise(backs), start=1):
            for name, intent in oncoming:
                if last_shared in intent.steps and towards_here not in intent.steps:
                    stretch = ahead[entry : entry + LOOK_STEPS]
                    if intent.mobility != Mobility.FIXED and self._goes_first(intent, stretch, rank):
                        return Wait(name, f"letting {name} come the other way")
        return None

    def _goes_first(self, intent: Intent, stretch: Sequence[int], rank: int) -> bool:
        steps, in_aisle = self._steps, self._layout.in_aisle
        position = intent.steps.index(steps[stretch[0]].reverse)
        granted, open_stops = intent.granted_steps, 0
        if position < granted or (intent.waited_s > STARVING_S and intent.rank < rank):
            return True
        for step in stretch:
            if intent.steps[position] != steps[step].reverse:
                break
            open_stops += not in_aisle[steps[step].head]
            if position == granted:
                return open_stops <= NEAR_STOPS
            position -= 1
        return False

    def _dead_end(self, ahead: Sequence[int], count: int, run: Run, held: Sequence[Patch]) -> Wait | None:
        """Someone is in the dead end that the route enters, and this run would bar its way out."""
        dead_end_of, steps = self._layout.dead_end_of, self._steps
        way_out = dead_end_of.get(steps[ahead[-1]].head)
        if way_out is None or steps[way_out].reverse not in ahead[: count + DEAD_END_LOOK_STEPS]:
            return None
        for name, (_, cam) in self._peers.heard.items():
            intent = cam.intent
            if intent is None or not self._is_within(intent, way_out):
                continue
            mouth = self._plan.of_step(way_out, intent.radius_mm)
            goal = (self._plan.of_stop(steps[ahead[-1]].head, run.patches[0].radius_mm),)
            bars_it = any_overlap(run.patches, mouth) and not any_overlap(held[-1:], mouth)
            if bars_it and not self._keeps_deeper(intent, ahead):
                return Wait(name, f"letting {name} out of a dead end", goal)
        return None

    def _is_within(self, intent: Intent, way_out: int) -> bool:
        return self._layout.dead_end_of.get(intent.stop) == way_out

    def _keeps_deeper(self, intent: Intent, route: Sequence[int]) -> bool:
        """It rests beyond the route's end, or goes there while waited for. It may be backing away from us."""
        if intent.steps and not intent.inherited_from:
            return False
        dead_end_of = self._layout.dead_end_of
        end = self._steps[intent.steps[-1]].head if intent.steps else intent.stop
        is_on_route = any(self._steps[step].head == end for step in route)
        return not is_on_route and dead_end_of.get(end) == dead_end_of[intent.stop]

    def _courtesy(self, run: Run, held: Sequence[Patch], waited_s: float) -> Wait | None:
        """Leave a gap for someone who has long been trying to cross or merge."""
        if waited_s > COURTESY_S:
            return None
        for name, (_, cam) in self._peers.heard.items():
            intent = cam.intent
            if intent is None or intent.waited_s < COURTESY_AFTER_S or intent.mobility == Mobility.FIXED:
                continue
            ahead_of_it = self._peers.intent_of(intent.waits_for)
            if ahead_of_it and ahead_of_it.waits_for:
                continue
            if any_overlap(run.patches, intent.wanted) and not any_overlap(held, intent.wanted):
                return Wait(name, f"letting {name} go, which has waited longer")
        return None

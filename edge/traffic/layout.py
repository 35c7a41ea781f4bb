"""The places where waiting would jam traffic: boxes, single-lane aisles and dead ends."""

from functools import lru_cache

from edge.traffic.floor_plan import FloorPlan

BOX_SLACK_MM = 150
"""Boxes on one-way lanes are drawn this much wider, so that they still hold when margins grow."""


class Layout:
    def __init__(self, floor_plan: FloorPlan) -> None:
        self._floor_plan = floor_plan
        self._roadmap = roadmap = floor_plan.roadmap
        self._neighbours = [roadmap.neighbours(stop) for stop in range(len(roadmap.stops))]
        self.is_junction = [len(neighbours) > 2 for neighbours in self._neighbours]
        self.can_turn_back = [
            any(roadmap.steps[step].reverse >= 0 for step in leaving) for leaving in roadmap.leaving
        ]
        self.in_aisle = [
            back and not junction for back, junction in zip(self.can_turn_back, self.is_junction, strict=True)
        ]
        """By stop: whether it is on a two-way lane with no turning off."""
        self.dead_end_of: dict[int, int] = {}
        """For each stop in a dead end, the step by which to leave it."""
        for stop, neighbours in enumerate(self._neighbours):
            if len(neighbours) == 1:
                self._mark_dead_end(stop)
        self.is_box = lru_cache(floor_plan.cache_size)(self._is_box)

    def aisle_around(self, stop: int) -> set[int]:
        """The stops up to the nearest junctions, and those too."""
        found, frontier = {stop}, [stop]
        while frontier:
            fresh = self._neighbours[frontier.pop()] - found
            found |= fresh
            frontier += [neighbour for neighbour in fresh if not self.is_junction[neighbour]]
        return found

    def _mark_dead_end(self, tip: int) -> None:
        inside = [tip]
        while onward := [
            step for step in self._roadmap.leaving[inside[-1]] if self._roadmap.steps[step].head not in inside
        ]:
            head = self._roadmap.steps[onward[0]].head
            if self.is_junction[head]:
                self.dead_end_of.update(dict.fromkeys(inside, onward[0]))
                return
            inside.append(head)

    def _is_box(self, stop: int, radius_mm: int) -> bool:
        """Whether a vehicle standing here obstructs a lane that it is not on.

        Two vehicles that did so to each other would lock, for good if neither may back out.
        """
        steps, plan = self._roadmap.steps, self._floor_plan
        one_way = [step for step in self._roadmap.arriving[stop] if steps[step].reverse < 0]
        if one_way:
            radius_mm += BOX_SLACK_MM
        obstructed = set(plan.steps_obstructed(plan.of_stop(stop, radius_mm), radius_mm))
        if one_way:
            # A vehicle on a two-way lane can back out of it.
            obstructed = {step for step in obstructed if steps[step].reverse < 0}
            return bool(obstructed - self._in_line_with(stop, obstructed))
        return not self.is_junction[stop] and bool(obstructed - self._in_aisle_with(stop, obstructed))

    def _in_line_with(self, stop: int, steps: set[int]) -> set[int]:
        """Those of the steps that lead to the stop or on from it."""
        roadmap, found = self._roadmap, set()
        for links, far_end in ((roadmap.arriving, 0), (roadmap.leaving, 1)):
            remaining, frontier = set(steps), [stop]
            while frontier:
                linked = remaining.intersection(links[frontier.pop()])
                remaining -= linked
                found |= linked
                frontier += [roadmap.steps[step][:2][far_end] for step in linked]
        return found

    def _in_aisle_with(self, stop: int, steps: set[int]) -> set[int]:
        """Those of the steps that are joined to the stop with no junction between."""
        roadmap, remaining, frontier = self._roadmap, set(steps), [stop]
        while frontier:
            here = frontier.pop()
            linked = remaining.intersection([*roadmap.leaving[here], *roadmap.arriving[here]])
            remaining -= linked
            ends = {end for step in linked for end in roadmap.steps[step][:2]}
            frontier += [end for end in ends if not self.is_junction[end]]
        return steps - remaining

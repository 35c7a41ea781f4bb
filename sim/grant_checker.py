"""Checks what agents take to be granted: no floor twice, none under another, and no motion outside it."""

import math
from collections.abc import Sequence

from schemas.geometry import Pose
from sim.shapes import Line, between_lines, corners_of, from_line, sides_of
from sim.world import World

TOLERANCE_M = 1e-6
MAX_VIOLATIONS = 50

Capsule = tuple[Line, float]
Box = tuple[float, float, float, float]


class GrantChecker:
    def __init__(self, world: World) -> None:
        self._world = world
        self.violations: list[str] = []
        self.displaced: set[str] = set()
        """Moved by hand, and so on floor that may be another's, until they are granted some."""
        self._shown: dict[str, Sequence[Sequence[int]]] = {}
        self._floors: dict[str, list[Capsule]] = {}
        self._boxes: dict[str, Box] = {}
        self._braking: dict[str, list[Capsule]] = {}
        self._poses: dict[str, Pose] = {}

    def show(self, name: str, held: Sequence[Sequence[int]]) -> None:
        """What a running agent holds now. A dead one keeps what it last held."""
        if held is self._shown.get(name):
            return
        before, self._shown[name] = self._shown.get(name, ()), held
        floor = [((x1 / 1000, y1 / 1000, x2 / 1000, y2 / 1000), r / 1000) for x1, y1, x2, y2, r in held]
        if not floor:
            self._braking[name] = self._floors.get(name) or self._braking.get(name, [])
        self._floors[name] = floor
        if new := [capsule for capsule, patch in zip(floor, held, strict=True) if patch not in before]:
            self._check_grant(name, new)
        self._boxes[name] = _box_round(floor)

    def forget(self, name: str) -> None:
        for known in (self._shown, self._floors, self._boxes):
            known.pop(name, None)

    def check_motion(self) -> None:
        for name, base in self._world.bases.items():
            pose = base.pose
            if pose is self._poses.setdefault(name, pose):
                continue
            self._poses[name], floor = pose, self._floors.get(name) or self._braking.get(name, [])
            needed_m = base.vehicle.turning_radius_m
            for line, radius_m in floor:
                if from_line(pose[0], pose[1], line) + needed_m <= radius_m:
                    self.displaced.discard(name)
                    break
            else:
                if name not in self.displaced and not self._is_on(name, floor):
                    self._violate(f"{name} moved outside its granted floor")

    def _is_on(self, name: str, floor: list[Capsule]) -> bool:
        points = [
            (x1 + share * (x2 - x1), y1 + share * (y2 - y1))
            for x1, y1, x2, y2 in self._sides(name)
            for share in (0.0, 0.25, 0.5, 0.75)
        ]
        return all(any(from_line(x, y, line) <= r + TOLERANCE_M for line, r in floor) for x, y in points)

    def _check_grant(self, name: str, new: list[Capsule]) -> None:
        left, bottom, right, top = _box_round(new)
        for other, box in self._boxes.items():
            if box[0] < right and left < box[2] and box[1] < top and bottom < box[3] and other != name:
                pairs = ((mine, theirs) for mine in new for theirs in self._floors[other])
                if any(between_lines(a, b) < r + s - TOLERANCE_M for (a, r), (b, s) in pairs):
                    self._violate(f"{name} was granted floor that {other} holds")
        for other, floor in self._braking.items():
            waits_for_floor = not self._floors.get(other) and other in self._world.bases
            if floor and waits_for_floor and other != name and other not in self.displaced:
                sides = self._sides(other)
                if any(between_lines(line, side) < r - TOLERANCE_M for line, r in new for side in sides):
                    self._violate(f"{name} was granted floor on which {other} stands")

    def _sides(self, name: str) -> list[Line]:
        base = self._world.bases[name]
        return sides_of(corners_of(base.pose, base.vehicle.length_m, base.vehicle.width_m))

    def _violate(self, what: str) -> None:
        if len(self.violations) < MAX_VIOLATIONS:
            self.violations.append(f"at {self._world.now_s:.1f} s: {what}")


def _box_round(floor: list[Capsule]) -> Box:
    left = bottom = math.inf
    right = top = -math.inf
    for (x1, y1, x2, y2), radius_m in floor:
        left, right = min(left, x1 - radius_m, x2 - radius_m), max(right, x1 + radius_m, x2 + radius_m)
        bottom, top = min(bottom, y1 - radius_m, y2 - radius_m), max(top, y1 + radius_m, y2 + radius_m)
    return left, bottom, right, top

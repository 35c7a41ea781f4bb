"""All that a vehicle holds or claims, and how one patch may lean on another.

A patch inside granted floor is granted at once, and one that replaces all the vehicle had is shown as held.
Either way the old patch lingers in the record until a majority has stored the new one.

A claim passes a rival's ask if the ask overlaps a shield: a patch that was granted before the claim began and
is held until the claim is granted. Such an ask has not been granted, and cannot be while the vehicle has the
shield or the new patch. Without this, a vehicle that died asking for another's floor would pin it there.
"""

from collections.abc import Iterable
from typing import NamedTuple

from edge.traffic.quorum.districts import Districts
from schemas.geometry import covers, overlaps
from schemas.messages.common import Patch
from schemas.messages.mcm import Overlap

HELD, INHERITED, ASKED = range(3)
"""The parts of a record, in order."""

Floor = dict[Patch, tuple[str, ...]]
"""Patches, with the districts in which each is listed."""


class Claim:
    """A patch that is not granted yet."""

    __slots__ = ("asked_s", "clear", "may_stand", "part", "shields", "since")

    def __init__(self, since: int, asked_s: float, districts: tuple[str, ...]) -> None:
        self.since = since
        self.asked_s = asked_s
        self.part = ASKED
        self.may_stand = False
        self.shields: tuple[Patch, ...] = ()
        self.clear: dict[str, set[str]] = {district: set() for district in districts}
        """For each district that has still to agree, the witnesses of its epoch that found nothing."""


class Linger(NamedTuple):
    until: int
    """The number of the record that a majority must have, in each of the districts."""
    districts: tuple[str, ...]
    part: int


class Holding:
    def __init__(self, districts: Districts) -> None:
        self._map = districts
        self.number = 0
        """Of the latest record. Changes go into the next."""
        self.floor: Floor = {}
        """Every wanted patch."""
        self.open: dict[Patch, Claim] = {}
        self.lingering: dict[Patch, Linger] = {}

    def inherit(self, now_s: float, floor: Floor, asked: Iterable[Patch]) -> None:
        """What was only asked for stays so. It may have been granted, but then no shield can lie on it."""
        self.floor = dict(floor)
        for patch in floor:
            claim = self._begin(now_s, patch)
            claim.part, claim.may_stand = INHERITED, True
        for patch in asked:
            self.open[patch].part = ASKED

    def change(self, now_s: float, wanted: tuple[Patch, ...]) -> bool:
        """Whether it made a difference."""
        before, before_open = self.floor, self.open
        touched_by = self._map.touched_by
        self.floor = floor = {patch: before.get(patch) or touched_by(patch) for patch in wanted}
        if floor.keys() == before.keys():
            return False
        self.open = {patch: claim for patch, claim in before_open.items() if patch in floor}
        for patch in floor:
            if patch not in before:
                self._add(now_s, patch, before, before_open)
        for patch, claim in before_open.items():
            if claim.shields and patch in floor and any(shield not in floor for shield in claim.shields):
                self._begin(now_s, patch).shields = tuple(s for s in claim.shields if s in floor)
        if len(self.open) == len(floor):
            self._replace(now_s, before, before_open)
        return True

    def granted(self) -> list[Patch]:
        return [patch for patch in self.floor if patch not in self.open]

    def shield(self, now_s: float, patch: Patch, in_the_way: list[Overlap]) -> bool:
        """Begin the claim again behind granted floor, if that gets it past all of these."""
        granted = self.granted()
        if not all(is_passable(overlap, granted) for overlap in in_the_way):
            return False
        needed = [shield for shield in granted if any(is_passable(o, (shield,)) for o in in_the_way)]
        # The ask may have every vote but those that the shields deny it, so the patch must take over there.
        self._list_in(patch, *(self.floor[shield] for shield in needed))
        shields = tuple(dict.fromkeys([*self.open[patch].shields, *needed]))
        self._begin(now_s, patch).shields = shields
        return True

    def parts(self, district: str | None = None) -> list[tuple[Patch, ...]]:
        """The patches of the record for one district, or for all."""
        parts: tuple[list[Patch], ...] = [], [], []
        for patch, districts in self.floor.items():
            if district is None or district in districts:
                claim = self.open.get(patch)
                parts[claim.part if claim else HELD].append(patch)
        for patch, (_, districts, part) in self.lingering.items():
            if (district is None or district in districts) and patch not in parts[part]:
                parts[part].append(patch)
        return [tuple(part) for part in parts]

    def _add(self, now_s: float, patch: Patch, before: Floor, before_open: dict[Patch, Claim]) -> None:
        around = [outer for outer in before if covers(outer, patch)]
        for outer in around:
            if outer not in before_open:
                self.floor[patch] = before[outer]
                self._linger(outer, before[outer], HELD)
                return
        self._begin(now_s, patch)
        for outer in around:
            if before_open[outer].may_stand:
                self._lean(now_s, patch, outer, before[outer], before_open[outer].part)

    def _replace(self, now_s: float, before: Floor, before_open: dict[Patch, Claim]) -> None:
        """A vehicle that is left with no grant still stands somewhere on what it gives up."""
        for old, districts in before.items():
            claim = before_open.get(old)
            if old not in self.floor and (claim is None or claim.may_stand):
                for patch in self.floor:
                    if overlaps(patch, old):
                        self._lean(now_s, patch, old, districts, claim.part if claim else HELD)

    def _lean(self, now_s: float, patch: Patch, old: Patch, districts: tuple[str, ...], part: int) -> None:
        self._linger(old, districts, part)
        self._list_in(patch, districts)
        claim = self._begin(now_s, patch)
        claim.part, claim.may_stand = INHERITED, True

    def _linger(self, patch: Patch, districts: tuple[str, ...], part: int) -> None:
        earlier = self.lingering[patch].districts if patch in self.lingering else ()
        self.lingering[patch] = Linger(self.number + 1, _union(earlier, districts), part)

    def _list_in(self, patch: Patch, *districts: tuple[str, ...]) -> None:
        self.floor[patch] = _union(self.floor[patch], *districts)

    def _begin(self, now_s: float, patch: Patch) -> Claim:
        """Only answers to the next record, or a later one, will count."""
        earlier = self.open.get(patch)
        claim = self.open[patch] = Claim(self.number + 1, now_s, self.floor[patch])
        if earlier is not None:
            claim.asked_s, claim.part, claim.may_stand = earlier.asked_s, earlier.part, earlier.may_stand
        return claim


def is_passable(overlap: Overlap, shields: Iterable[Patch]) -> bool:
    theirs = overlap.patch
    return not overlap.held and theirs is not None and any(overlaps(shield, theirs) for shield in shields)


def _union(*groups: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for group in groups for name in group))

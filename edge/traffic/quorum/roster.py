"""A witness's opinion of who is alive and who should sit next. Safety never rests on it.

A member that is not heard is named in beats, and answers at once. It counts as dead only when a majority
names it, so heavy loss changes no panel and a member that is cut off cannot unseat the others.
"""

import zlib
from collections.abc import Callable, Container
from typing import NamedTuple

from edge.traffic.quorum.records import majority_of
from schemas.messages.mcm import Beat, Panel, SeatOffer, Witness

PANEL_SIZE = 5
UNHEARD_S = 1.0
SUSPECT_S = 1.8
DEAD_S = 2.5
OFFER_S = 2.5
MAX_OFFERS = 64
FAIR_SEATS = 2
"""A vehicle with more seats than this passes one to an agent with fewer."""


class Merit(NamedTuple):
    """Lower is better."""

    virtual: bool
    mobile: bool
    load: int
    newcomer: bool
    remote: bool
    order: int


class Roster:
    def __init__(self, now_s: float, name: str, panel: Panel, distrusted: Container[str]) -> None:
        self._name = name
        self._panel = panel
        self._distrusted = distrusted
        self.majority = majority_of(len(panel.witnesses))
        # Everyone starts with the benefit of the doubt.
        self._heard_s = {witness.name: now_s for witness in panel.witnesses}
        self._beats: dict[str, Beat] = {}
        self._offers: dict[str, tuple[float, SeatOffer]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._heard_s

    def hear(self, now_s: float, member: str, beat: Beat) -> None:
        self._heard_s[member] = now_s
        self._beats[member] = beat

    def hear_offer(self, now_s: float, sender: str, offer: SeatOffer) -> None:
        if len(self._offers) >= MAX_OFFERS:
            self._offers = self._fresh_offers(now_s)
        if len(self._offers) < MAX_OFFERS or sender in self._offers:
            self._offers[sender] = now_s, offer

    def unheard(self, now_s: float) -> tuple[str, ...]:
        if now_s - min(self._heard_s.values()) <= UNHEARD_S:
            return ()
        heard = self._heard_s.items()
        return tuple([name for name, heard_s in heard if now_s - heard_s > UNHEARD_S and name != self._name])

    def present(self, now_s: float) -> list[str]:
        """The members that have lately been heard, in the panel's order."""
        return [
            name
            for name, heard_s in self._heard_s.items()
            if name in self._beats and now_s - heard_s < SUSPECT_S and name not in self._distrusted
        ]

    def hearing(self, now_s: float) -> list[str]:
        """The present members that say that they hear a majority."""
        tolerated = len(self._heard_s) - self.majority
        return [name for name in self.present(now_s) if len(self._beats[name].unheard) <= tolerated]

    def needs_offers(self, now_s: float) -> bool:
        """Whether a member is in doubt or wants to go."""
        return any(
            now_s - heard_s >= SUSPECT_S or not self._willing(name) for name, heard_s in self._heard_s.items()
        )

    def is_content(self, now_s: float) -> bool:
        """The usual case, told cheaply: a full panel of willing members, and nobody who offers."""
        if self._offers:
            self._offers = self._fresh_offers(now_s)
        if self._offers or len(self._beats) < PANEL_SIZE:
            return False
        for name, beat in self._beats.items():
            if beat.leaving or name in self._distrusted or (beat.seats > FAIR_SEATS and not beat.fixed):
                return False
        return True

    def could_improve(self) -> bool:
        overloaded = any(beat.seats > FAIR_SEATS and not beat.fixed for beat in self._beats.values())
        return overloaded or len(self._heard_s) < PANEL_SIZE

    def has_heir(self, now_s: float) -> bool:
        """Whether a change could take this member's seat off its hands."""
        present = self.present(now_s)
        return len(present) >= self.majority and (
            any(map(self._willing, present)) or self.offer_count(now_s) > 0
        )

    def offer_count(self, now_s: float) -> int:
        return len(self._fresh_offers(now_s))

    def best(self, now_s: float, is_near: Callable[[str], bool]) -> tuple[Witness, ...]:
        """Who should sit. It is the present panel unless there is a reason to change."""
        sitting = self._panel.witnesses
        staying = [w for w in sitting if self._willing(w.name) and not self._dead(now_s, w.name)]
        merits = {witness: self._merit_of_member(witness) for witness in staying}
        for name, (_, offer) in self._fresh_offers(now_s).items():
            if all(witness.name != name for witness in staying):
                # The checksum makes districts that choose at the same moment choose differently.
                order = zlib.crc32(f"{self._panel.district} {name}".encode())
                merit = Merit(offer.virtual, not offer.fixed, offer.seats, True, not is_near(name), order)
                merits[Witness(name, offer.disk)] = merit
        ranked = sorted(merits, key=merits.__getitem__)[:PANEL_SIZE]
        if not ranked or set(ranked) == set(sitting):
            return sitting
        # The silent may come back, so they keep their seats rather than leave one disk to carry the district.
        taken = {witness.name for witness in ranked}
        silent = [w for w in sitting if w.name not in taken and self._willing(w.name)]
        chosen = ranked + silent[: max(0, 3 - len(ranked))]
        if len(chosen) % 2 == 0:
            chosen.pop()  # An even panel survives no more failures than the odd one below it.
        unchanged = set(chosen) == set(sitting) and sitting[0] in staying
        return sitting if unchanged else tuple(chosen)

    def _merit_of_member(self, witness: Witness) -> Merit:
        beat = self._beats.get(witness.name, Beat(fixed=True))
        load = 0 if beat.fixed else max(0, beat.seats - FAIR_SEATS)
        return Merit(False, not beat.fixed, load, False, False, self._panel.witnesses.index(witness))

    def _willing(self, name: str) -> bool:
        return name not in self._distrusted and not (name in self._beats and self._beats[name].leaving)

    def _dead(self, now_s: float, name: str) -> bool:
        if now_s - self._heard_s[name] < DEAD_S:
            return False
        return sum(name in self._beats[member].unheard for member in self.present(now_s)) >= self.majority

    def _fresh_offers(self, now_s: float) -> dict[str, tuple[float, SeatOffer]]:
        offers = self._offers.items()
        return {n: offer for n, offer in offers if now_s - offer[0] < OFFER_S and n not in self._distrusted}

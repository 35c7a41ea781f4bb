"""The vehicle's side of right of way: say what floor is wanted, and learn what is granted.

Each change makes a numbered record, which is stored and then sent to the districts concerned. A patch is
granted once, in every district that it touches, a majority of one epoch's panel has found nothing on it, in
answer to records from which on it has been claimed without a break. Two majorities share a witness, and that
witness shows whichever of two rival claims came first to the one that came second.

No grant outlives a start. What the vehicle may have held is inherited: it stays in the record, where rivals
see it as held, and must be granted anew.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from edge.outbox import Handlers, Outbox, Stored, Topic
from edge.traffic.quorum.boot import Boot
from edge.traffic.quorum.districts import Districts
from edge.traffic.quorum.link import HEARTBEAT_S, REPEAT_S, Link
from edge.traffic.quorum.records import MAX_PATCHES, next_nonce
from schemas.geometry import covers
from schemas.messages.common import Patch
from schemas.messages.mcm import Ack, BootAnswer, Outdated, OwnRecord, Record
from schemas.places import addressee
from schemas.site import Site

OWN_RECORD_KEY = "claims"
MAX_LATENCIES = 256


class Rival(NamedTuple):
    name: str
    patch: Patch
    held: bool
    rank: int


class Claim:
    """A patch that is not granted yet."""

    __slots__ = ("asked_s", "clear", "inherited", "since")

    def __init__(self, since: int, asked_s: float, districts: tuple[str, ...], inherited: bool) -> None:
        self.since = since
        self.asked_s = asked_s
        self.inherited = inherited
        self.clear: dict[str, set[str]] = {district: set() for district in districts}
        """For each district that has still to agree, the witnesses of its epoch that found nothing."""


class Claims:
    def __init__(self, name: str, site: Site, stored: Stored, outbox: Outbox, boot_nonce: int) -> None:
        self._name = name
        self._map = Districts(site)
        self._outbox = outbox
        own = stored.get(OWN_RECORD_KEY)
        self._own = own if isinstance(own, OwnRecord) else None
        self.boot = self._own.record.boot if self._own and self._own.record else 0
        """The boot number of the latest record."""
        self.inherited: tuple[Patch, ...] = ()
        self.topics: frozenset[Topic] = frozenset({("mcm", addressee(name))})
        self.handlers: Handlers = {
            Ack: self._on_ack,
            BootAnswer: self._on_boot_answer,
            Outdated: self._on_outdated,
        }
        self._latencies_s: deque[float] = deque(maxlen=MAX_LATENCIES)
        self._now_s = 0.0
        self._start(boot_nonce % 2**64)

    def want(self, now_s: float, patches: Sequence[Patch], rank: int) -> None:
        """Make `patches` all that the vehicle holds or claims. Does nothing until `ready`."""
        wanted = tuple(patches)
        if not self.ready or (wanted == self._wanted and rank == self._rank):
            return
        if len(wanted) > MAX_PATCHES:
            raise ValueError(f"a record has room for {MAX_PATCHES} patches, not {len(wanted)}")
        before, before_open = self._floor, self._open
        self._floor = {patch: before.get(patch) or self._map.touched_by(patch) for patch in wanted}
        self._wanted = wanted
        if self._floor.keys() == before.keys() and rank == self._rank:
            return
        self._open, self._rank = {}, rank
        for patch, districts in self._floor.items():
            if patch in before_open:
                self._open[patch] = before_open[patch]
            elif patch not in before:
                around = [before_open.get(outer) for outer in before if covers(outer, patch)]
                if None not in around:
                    inherited = any(claim and claim.inherited for claim in around)
                    self._open[patch] = Claim(self._number + 1, now_s, districts, inherited)
        self._publish(now_s)

    def granted(self, patch: Patch) -> bool:
        return patch in self._floor and patch not in self._open

    def rivals(self, patch: Patch) -> list[Rival]:
        find = Link.in_the_way if patch in self._open else Link.intruding
        found: dict[tuple[str, Patch], Rival] = {}
        for district in self._floor.get(patch, ()):
            for _, name, theirs, held, rank in find(self._links[district], self._now_s, patch):
                if theirs is not None and (held or (name, theirs) not in found):
                    found[name, theirs] = Rival(name, theirs, held, rank)
        return list(found.values())

    def has_majority(self, now_s: float) -> bool:
        """Whether every district in which the vehicle has or wants floor has lately answered."""
        needed = [link for link in self._links.values() if not link.empty_since] or self._links.values()
        return self.ready and all(link.in_contact(now_s) for link in needed)

    def take_latencies_s(self) -> list[float]:
        """From claim to grant, for each patch that witnesses have granted since the last call."""
        latencies_s = list(self._latencies_s)
        self._latencies_s.clear()
        return latencies_s

    def tick(self, now_s: float) -> None:
        self._now_s = now_s
        if not self.ready:
            self._boot.ask()
            return
        if len(self._links) > 1:
            self._drop_released_links()
        for district, link in self._links.items():
            quiet_s = now_s - link.sent_s
            if quiet_s < REPEAT_S:
                continue
            if not link.answered or (self._open and any(district in c.clear for c in self._open.values())):
                link.send(now_s)
            elif quiet_s >= HEARTBEAT_S and self._unannounced_grants:
                self._publish(now_s)
            elif quiet_s >= HEARTBEAT_S:
                link.beat(now_s)

    def _start(self, nonce: int) -> None:
        self.ready = False
        self._nonce = nonce
        self._boot = Boot(self._map, self._own, nonce, self._outbox)
        self._number = self._rank = 0
        self._wanted: tuple[Patch, ...] = ()
        self._floor: dict[Patch, tuple[str, ...]] = {}
        """Every patch of the present record, with its districts."""
        self._open: dict[Patch, Claim] = {}
        self._links: dict[str, Link] = {}
        self._unannounced_grants = False

    def _on_boot_answer(self, now_s: float, witness: str, answer: BootAnswer) -> None:
        if self.ready:
            return
        self._boot.hear(witness, answer)
        if self._boot.done:
            self.ready, self.boot = True, self._boot.number
            self.inherited = self._wanted = self._boot.inherited()
            self._floor = {patch: self._map.touched_by(patch) for patch in self.inherited}
            self._open = {patch: Claim(1, now_s, districts, True) for patch, districts in self._floor.items()}
            # Even where no floor was found: a minority may hold some, and only a later record clears it.
            self._links = {district: Link(district, self._outbox) for district in self._boot.districts}
            self._publish(now_s)

    def _on_outdated(self, now_s: float, witness: str, outdated: Outdated) -> None:
        if self.ready and outdated.nonce == self._nonce:
            self._start(next_nonce(self._nonce))

    def _on_ack(self, now_s: float, witness: str, ack: Ack) -> None:
        district = ack.district
        link = self._links.get(district)
        if link is None or ack.nonce != self._nonce or ack.epoch < link.epoch:
            return
        if ack.epoch > link.epoch:
            for claim in self._open.values():
                claim.clear.get(district, set()).clear()
        link.hear(now_s, witness, ack)
        if self._open:
            self._count(now_s, witness, ack, link.majority)

    def _count(self, now_s: float, witness: str, ack: Ack, majority: int) -> None:
        contested = [overlap.claimed for overlap in ack.overlaps]
        for patch, claim in list(self._open.items()):
            witnesses = claim.clear.get(ack.district)
            if witnesses is None or patch in contested or not self._answers(ack, claim):
                continue
            witnesses.add(witness)
            if len(witnesses) >= majority:
                del claim.clear[ack.district]
                if not claim.clear:
                    del self._open[patch]
                    self._unannounced_grants = True
                    self._latencies_s.append(now_s - claim.asked_s)

    @staticmethod
    def _answers(ack: Ack, claim: Claim) -> bool:
        """An Ack to an earlier record says nothing of this claim, even if that record had the same patch."""
        return ack.number >= claim.since

    def _publish(self, now_s: float) -> None:
        self._number += 1
        self._unannounced_grants = False
        for districts in self._floor.values():
            for district in districts:
                if district not in self._links:
                    self._links[district] = Link(district, self._outbox)
        whole = self._record(list(self._floor))
        self._own = OwnRecord(whole, tuple(self._links))
        self._outbox.store(OWN_RECORD_KEY, self._own)
        for district, link in self._links.items():
            share = [patch for patch, districts in self._floor.items() if district in districts]
            link.publish(now_s, whole if len(share) == len(self._floor) else self._record(share))

    def _record(self, patches: list[Patch]) -> Record:
        held: list[Patch] = []
        inherited: list[Patch] = []
        asked: list[Patch] = []
        for patch in patches:
            claim = self._open.get(patch)
            (held if claim is None else inherited if claim.inherited else asked).append(patch)
        floor = tuple(held), tuple(inherited), tuple(asked)
        return Record(self._name, self.boot, self._number, self._nonce, self._rank, *floor)

    def _drop_released_links(self) -> None:
        """The last one stays, so that a vehicle with no floor still knows whether it is heard."""
        for district in [district for district, link in self._links.items() if link.released]:
            if len(self._links) > 1:
                del self._links[district]

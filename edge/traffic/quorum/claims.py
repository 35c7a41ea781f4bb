"""The vehicle's side of right of way: say what floor is wanted, and learn what is granted.

Each change makes a numbered record, which is stored and then sent to the districts concerned. A patch is
granted once, in every district that it touches, a majority of one epoch's panel has found nothing on it, in
answer to records from which on it has been claimed without a break. Two majorities share a witness, and that
witness shows whichever of two rival claims came first to the one that came second.

No grant outlives a start. What the vehicle may have held is inherited: it stays in the record, where rivals
see it, and must be granted anew.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from edge.outbox import Handlers, Outbox, Stored, Topic
from edge.traffic.quorum.boot import Boot
from edge.traffic.quorum.districts import Districts
from edge.traffic.quorum.holding import Claim, Holding, is_passable
from edge.traffic.quorum.link import HEARTBEAT_S, REPEAT_S, Link
from edge.traffic.quorum.records import MAX_OVERLAPS, MAX_PATCHES, next_nonce
from schemas.messages.common import Patch
from schemas.messages.mcm import Ack, BootAnswer, Outdated, Overlap, OwnRecord, Record
from schemas.places import addressee
from schemas.site import Site

OWN_RECORD_KEY = "claims"
MAX_LATENCIES = 256
MAX_LINGERING = 64
"""With this many, changes wait for a majority."""


class Rival(NamedTuple):
    name: str
    patch: Patch
    held: bool
    rank: int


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
        self._rank: int
        self._wanted: tuple[Patch, ...]
        self._holding: Holding
        self._start(boot_nonce % 2**64)

    def want(self, now_s: float, patches: Sequence[Patch], rank: int) -> None:
        """Make `patches` all that the vehicle holds or claims. Does nothing until `ready`."""
        wanted = tuple(patches)
        if not self.ready or (wanted == self._wanted and rank == self._rank):
            return
        if len(wanted) > MAX_PATCHES:
            raise ValueError(f"a record has room for {MAX_PATCHES} patches, not {len(wanted)}")
        self._wanted = wanted
        if len(self._holding.lingering) >= MAX_LINGERING:
            self._put_off = True
        elif self._holding.change(now_s, wanted) or rank != self._rank:
            self._rank = rank
            self._publish(now_s)

    def granted(self, patch: Patch) -> bool:
        return patch in self._holding.floor and patch not in self._holding.open

    def rivals(self, patch: Patch) -> list[Rival]:
        """Who is in the way of a claim, or asks for or intrudes on granted floor."""
        is_open = patch in self._holding.open
        find = Link.in_the_way if is_open else Link.intruding
        found: dict[tuple[str, Patch], Rival] = {}
        for district in self._holding.floor.get(patch, ()):
            for overlap in find(self._links[district], self._now_s, patch):
                _, name, theirs, held, rank = overlap
                if theirs is None or (is_open and is_passable(overlap, self._holding.granted())):
                    continue
                if held or (name, theirs) not in found:
                    found[name, theirs] = Rival(name, theirs, held, rank)
        return list(found.values())

    def has_majority(self, now_s: float) -> bool:
        """Whether every district in which the vehicle has or wants floor has lately answered."""
        needed = [link for link in self._links.values() if not link.empty_since] or self._links.values()
        return self.ready and all(link.in_contact(now_s) or link.is_new(now_s) for link in needed)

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
        if self._holding.lingering:
            self._end_lingering(now_s)
        if len(self._links) > 1:
            self._drop_released_links()
        claims = self._holding.open
        for district, link in self._links.items():
            quiet_s = now_s - link.sent_s
            if quiet_s < REPEAT_S or (link.answered and not claims and quiet_s < HEARTBEAT_S):
                continue
            if not link.answered or (claims and any(district in c.clear for c in claims.values())):
                link.send(now_s)
            elif quiet_s >= HEARTBEAT_S and self._unannounced_grants:
                self._publish(now_s)
            elif quiet_s >= HEARTBEAT_S:
                link.beat(now_s)

    def _start(self, nonce: int) -> None:
        self.ready = False
        self._nonce = nonce
        self._boot = Boot(self._map, self._own, nonce, self._outbox)
        self._rank, self._wanted = 0, ()
        self._holding = Holding(self._map)
        self._links: dict[str, Link] = {}
        self._unannounced_grants = self._put_off = False

    def _on_boot_answer(self, now_s: float, witness: str, answer: BootAnswer) -> None:
        if self.ready:
            return
        self._boot.hear(witness, answer)
        if self._boot.done:
            self.ready, self.boot = True, self._boot.number
            self._holding.inherit(now_s, *self._boot.inherited())
            self.inherited = self._wanted = tuple(self._holding.floor)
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
        claims = self._holding.open
        if ack.epoch > link.epoch:
            for claim in claims.values():
                claim.clear.get(district, set()).clear()
        link.hear(now_s, witness, ack)
        if claims:
            self._count(now_s, witness, ack, link.majority)

    def _count(self, now_s: float, witness: str, ack: Ack, majority: int) -> None:
        claims, shielded = self._holding.open, False
        for patch, claim in list(claims.items()):
            witnesses = claim.clear.get(ack.district)
            if witnesses is None or not self._answers(ack, claim):
                continue
            if ack.overlaps and (in_the_way := _in_the_way(ack, patch, claim)):
                shielded |= self._holding.shield(now_s, patch, in_the_way)
                continue
            witnesses.add(witness)
            if len(witnesses) >= majority:
                del claim.clear[ack.district]
                if not claim.clear:
                    del claims[patch]
                    self._unannounced_grants = True
                    self._latencies_s.append(now_s - claim.asked_s)
        if shielded:
            self._publish(now_s)

    @staticmethod
    def _answers(ack: Ack, claim: Claim) -> bool:
        """An Ack to an earlier record says nothing of this claim, even if that record had the same patch."""
        return ack.number >= claim.since

    def _publish(self, now_s: float) -> None:
        holding, links = self._holding, self._links
        holding.number += 1
        self._unannounced_grants = False
        for districts in holding.floor.values():
            for district in districts:
                if district not in links:
                    links[district] = Link(district, self._outbox)
        whole = self._record()
        self._own = OwnRecord(whole, tuple(links))
        self._outbox.store(OWN_RECORD_KEY, self._own)
        for district, link in links.items():
            link.publish(now_s, whole if len(links) == 1 else self._record(district))

    def _record(self, district: str | None = None) -> Record:
        held, inherited, asked = self._holding.parts(district)
        number = self._holding.number
        return Record(self._name, self.boot, number, self._nonce, self._rank, held, inherited, asked)

    def _end_lingering(self, now_s: float) -> None:
        holding = self._holding
        over = [
            patch
            for patch, (until, districts, _) in holding.lingering.items()
            if all(self._links[district].has_stored(until) for district in districts)
        ]
        for patch in over:
            del holding.lingering[patch]
        if over and self._put_off:
            self._put_off = False
            holding.change(now_s, self._wanted)
            self._publish(now_s)
        elif any(patch not in holding.floor or patch in holding.open for patch in over):
            self._publish(now_s)

    def _drop_released_links(self) -> None:
        """The last one stays, so that a vehicle with no floor still knows whether it is heard."""
        for district in [district for district, link in self._links.items() if link.released]:
            if len(self._links) > 1:
                del self._links[district]


def _in_the_way(ack: Ack, patch: Patch, claim: Claim) -> list[Overlap]:
    found = [overlap for overlap in ack.overlaps if overlap.claimed == patch]
    if len(found) >= MAX_OVERLAPS:
        return [found[0]._replace(held=True)]  # The list may be cut short, and hide anything.
    return [overlap for overlap in found if not is_passable(overlap, claim.shields)]

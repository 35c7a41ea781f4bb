"""The published baseline: a vehicle goes on once every vehicle that it hears has acknowledged.

It gets all that the quorum gets and that the scheme allows: the same claims, routing and giving way, repeats
until answered, and a vehicle that objects while it holds or has first asked for the floor. What it lacks is a
memory of those who are not heard. A vehicle that has been silent for 4 s counts as gone.
"""

from collections.abc import Sequence

from edge.outbox import Handlers, Outbox, Stored, Topic
from edge.traffic.peers import FORGET_AFTER_S
from edge.traffic.quorum.claims import Rival
from schemas.geometry import covers, disc, overlaps
from schemas.messages.cam import Cam
from schemas.messages.common import Patch
from schemas.messages.mcm import Ack, Coop, Overlap, Record
from schemas.places import addressee
from schemas.site import Site

REPEAT_S = 0.05
LISTEN_S = 1.5
"""After a start it listens for hellos before it claims."""
REACH_M = 6.0
"""Only vehicles this near to the floor claimed are asked, which spares the baseline many lost answers."""


class HelloAck:
    def __init__(self, name: str, site: Site, stored: Stored, outbox: Outbox, boot_nonce: int) -> None:
        self._name, self._outbox, self._nonce = name, outbox, boot_nonce
        self.ready, self.boot = False, 1
        self.inherited: tuple[Patch, ...] = ()
        self.topics: frozenset[Topic] = frozenset({("mcm", addressee(name))})
        self.handlers: Handlers = {Coop: self._on_coop, Ack: self._on_ack, Cam: self._on_hello}
        self._heard: dict[str, tuple[float, float, float]] = {}
        self._held: list[Patch] = []
        self._asked: tuple[Patch, ...] = ()
        self._number = self._rank = 0
        self._agreed: set[str] = set()
        self._objections: dict[str, tuple[Overlap, ...]] = {}
        self._started_s: float | None = None
        self._asked_s = self._sent_s = 0.0
        self._latencies_s: list[float] = []

    def want(self, now_s: float, patches: Sequence[Patch], rank: int) -> None:
        self._held = [patch for patch in patches if any(covers(outer, patch) for outer in self._held)]
        asked = tuple(patch for patch in patches if patch not in self._held)
        if asked != self._asked:
            self._asked, self._rank, self._asked_s, self._agreed, self._objections = (
                asked,
                rank,
                now_s,
                set(),
                {},
            )
            self._number += 1
            self._ask(now_s)

    def granted(self, patch: Patch) -> bool:
        return patch in self._held

    def rivals(self, patch: Patch) -> list[Rival]:
        found = [overlap for objection in self._objections.values() for overlap in objection]
        return [Rival(o.vehicle, o.patch, o.held, o.rank) for o in found if o.claimed == patch and o.patch]

    def has_majority(self, now_s: float) -> bool:
        return True

    def take_latencies_s(self) -> list[float]:
        latencies_s, self._latencies_s = self._latencies_s, []
        return latencies_s

    def tick(self, now_s: float) -> None:
        self._started_s = now_s if self._started_s is None else self._started_s
        self.ready = now_s - self._started_s >= LISTEN_S
        if self._asked and now_s - self._sent_s >= REPEAT_S:
            self._ask(now_s)

    def _ask(self, now_s: float) -> None:
        self._sent_s = now_s
        record = Record(self._name, self.boot, self._number, self._nonce, self._rank, asked=self._asked)
        for name in self._unanswered(now_s):
            self._outbox.send(addressee(name), Coop("", record))
        self._settle(now_s)

    def _unanswered(self, now_s: float) -> list[str]:
        reach = [Patch(*patch[:4], patch.radius_mm + round(REACH_M * 1000)) for patch in self._asked]
        return [
            name
            for name, (heard_s, x, y) in self._heard.items()
            if name not in self._agreed and now_s - heard_s < FORGET_AFTER_S
            if any(overlaps(patch, disc((x, y), 0.0)) for patch in reach)
        ]

    def _settle(self, now_s: float) -> None:
        if self._asked and not self._unanswered(now_s):
            self._held, self._asked = [*self._held, *self._asked], ()
            self._latencies_s.append(now_s - self._asked_s)

    def _on_hello(self, now_s: float, sender: str, cam: Cam) -> None:
        self._heard[sender] = (now_s, cam.x, cam.y)

    def _on_coop(self, now_s: float, sender: str, coop: Coop) -> None:
        record = coop.record
        if record is None or coop.district or not self.ready:
            return
        goes_first = (self._rank, self._name) < (record.rank, sender) or sender in self._agreed
        own = [(patch, True) for patch in self._held] + [
            (patch, False) for patch in self._asked if goes_first
        ]
        found = tuple(
            Overlap(theirs, self._name, mine, held, self._rank)
            for theirs in record.asked
            for mine, held in own
            if overlaps(theirs, mine)
        )
        self._outbox.send(addressee(sender), Ack(nonce=record.nonce, number=record.number, overlaps=found))

    def _on_ack(self, now_s: float, sender: str, ack: Ack) -> None:
        if (ack.nonce, ack.number) == (self._nonce, self._number):
            self._objections[sender] = ack.overlaps
            if not ack.overlaps:
                self._agreed.add(sender)
                self._settle(now_s)

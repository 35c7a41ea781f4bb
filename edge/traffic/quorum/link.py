"""A vehicle's exchange with one district's panel: what to repeat, how often, and who has answered."""

import math

from edge.outbox import Outbox
from edge.traffic.quorum.records import majority_of
from schemas.messages.common import Patch
from schemas.messages.mcm import Ack, Coop, Overlap, Record
from schemas.places import district_place

REPEAT_S = 0.05
"""Less than a tick, so that an open question is asked on every tick."""
HEARTBEAT_S = 1.0
AUDIT_S = 2.0
CONTACT_S = 3.0
"""A witness that has not answered for this long is out of reach."""
FRESH_S = 0.5
LOSS_WINDOW = 100
"""About how many expected answers the estimate of loss looks back over."""


class Link:
    def __init__(self, district: str, outbox: Outbox) -> None:
        self._district = district
        self._place = district_place(district)
        self._outbox = outbox
        self.record = Record()
        self.epoch = 0
        self.majority = 1
        self.answered = False
        """Whether a majority has answered the present record since it was made or last repeated as a beat."""
        self.empty_since = 0
        """The number of the record from which on the vehicle has had no floor here; zero while it has."""
        self._panel_size = 0
        self._answers: dict[str, tuple[float, Ack]] = {}
        self._audits: dict[str, tuple[float, Ack]] = {}
        self._up_to_date: set[str] = set()
        self.sent_s = self._audited_s = -math.inf
        self._first_sent_s = math.inf
        self._expected = self._received = 0.0

    @property
    def released(self) -> bool:
        """Whether a majority knows that the vehicle has left."""
        return self.empty_since > 0 and self.has_stored(self.empty_since)

    def has_stored(self, number: int) -> bool:
        """Whether a majority has this record or a later one."""
        return sum(ack.number >= number for _, ack in self._answers.values()) >= self.majority

    def publish(self, now_s: float, record: Record) -> None:
        self.record, self._first_sent_s = record, min(self._first_sent_s, now_s)
        self._up_to_date, self.answered = set(), False
        has_floor = record.held or record.asked or record.inherited
        self.empty_since = 0 if has_floor else self.empty_since or record.number
        self.send(now_s)

    def beat(self, now_s: float) -> None:
        self._up_to_date, self.answered = set(), False
        self.send(now_s)

    def send(self, now_s: float) -> None:
        audit = now_s - self._audited_s >= AUDIT_S - REPEAT_S
        if audit:
            self._audited_s = now_s
        self.sent_s = now_s
        coop = Coop(self._district, self.record, audit)
        for _ in range(self._copies(now_s)):
            self._outbox.send(self._place, coop)
            self._expected += self._panel_size
        if self._expected > LOSS_WINDOW:
            self._expected, self._received = self._expected / 2, self._received / 2

    def hear(self, now_s: float, witness: str, ack: Ack) -> None:
        if ack.epoch > self.epoch:
            self.epoch, self._panel_size = ack.epoch, ack.panel_size
            self.majority = majority_of(ack.panel_size)
            self._answers, self._audits, self._up_to_date, self.answered = {}, {}, set(), False
        self._received += 1
        if ack.number == self.record.number:
            self._up_to_date.add(witness)
            self.answered = len(self._up_to_date) >= self.majority
        elif witness in self._answers and ack.number < self._answers[witness][1].number:
            return
        self._answers[witness] = now_s, ack
        if ack.audit:
            self._audits[witness] = now_s, ack

    def in_contact(self, now_s: float) -> bool:
        return sum(now_s - heard_s < CONTACT_S for heard_s, _ in self._answers.values()) >= self.majority

    def is_new(self, now_s: float) -> bool:
        """Too new for silence to mean anything."""
        return now_s - self._first_sent_s < CONTACT_S

    def in_the_way(self, now_s: float, patch: Patch) -> list[Overlap]:
        """What any witness has lately reported on an ungranted patch of the present record."""
        return [
            overlap
            for heard_s, ack in self._answers.values()
            if ack.overlaps and ack.number == self.record.number and now_s - heard_s < FRESH_S
            for overlap in ack.overlaps
            if overlap.claimed == patch
        ]

    def intruding(self, now_s: float, patch: Patch) -> list[Overlap]:
        """What a majority reports on a granted patch. A minority may just have missed a release."""
        reports = [
            [overlap for overlap in ack.overlaps if overlap.claimed == patch]
            for heard_s, ack in self._audits.values()
            if ack.overlaps and now_s - heard_s < AUDIT_S + CONTACT_S
        ]
        return [
            overlap
            for report in reports
            for overlap in report
            if sum(any(o.vehicle == overlap.vehicle for o in other) for other in reports) >= self.majority
        ]

    def _copies(self, now_s: float) -> int:
        """Enough that a majority usually answers at the first try. Copies cannot cross a partition."""
        if self._received >= 0.75 * self._expected or self.answered or not self.in_contact(now_s):
            return 1
        return 2 if self._received >= 0.6 * self._expected else 3

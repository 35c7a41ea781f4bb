"""One seat on one epoch's panel, as vehicles see it: it stores records and reports overlaps."""

from edge.outbox import Outbox
from edge.traffic.quorum.change import Acceptor
from edge.traffic.quorum.records import MAX_RECORD_PATCHES, TOMBSTONE, floor_of, is_later
from edge.traffic.quorum.register import Register
from schemas.messages.mcm import (
    Ack,
    BootAnswer,
    BootMark,
    BootQuery,
    Compare,
    Coop,
    Handover,
    Outdated,
    Panel,
    Record,
    SeatState,
)
from schemas.messages.status import Absentee, SeatStatus
from schemas.places import addressee, district_place

STALE_S = 2.0
"""A record that blocks a claim and has not been repeated for this long may have been superseded."""
SPREAD_S = 5.0
MAX_DOUBTS = 64
ABSENT_S = 3.0
REMOVAL_NEWS_S = 10.0
MAX_ABSENTEES = 64
MAX_BOOT = 2**62


class Seat:
    def __init__(self, panel: Panel, state: SeatState, register: Register, outbox: Outbox) -> None:
        self.panel = panel
        self.register = register
        self.acceptor = Acceptor(panel, state, outbox)
        self._outbox = outbox
        self._signature = panel.district, panel.epoch, len(panel.witnesses)
        self._doubts: dict[str, float] = {}
        """Vehicles whose records are to be compared with the other witnesses', and until when."""

    def answers(self) -> bool:
        """A sealed witness has handed over its records, so the next panel would not learn of a later one."""
        return self.acceptor.state.promised is None

    def on_coop(self, now_s: float, vehicle: str, coop: Coop) -> None:
        _, record, audit = coop
        if record is None or record.vehicle != vehicle or not self.answers():
            return
        entry = self.register.entries.get(vehicle)
        if entry is None or is_later(record, entry.record):
            has_room = entry is not None or self.register.has_room_for(vehicle)
            if not has_room or len(floor_of(record)) > MAX_RECORD_PATCHES:
                return
            entry = self.register.put(now_s, record)
        elif record == entry.record:
            entry.heard_s = now_s
        else:
            if entry.record.number == TOMBSTONE or entry.record.nonce != record.nonce:
                self._outbox.send(addressee(vehicle), Outdated(record.nonce))
            return
        patches = floor_of(record) if audit else record.inherited + record.asked
        overlaps = self.register.overlaps_on(entry, patches) if patches else ()
        for overlap in overlaps:
            if now_s - self.register.entries[overlap.vehicle].heard_s > STALE_S:
                self._doubt(overlap.vehicle, now_s)
        ack = Ack(*self._signature, record.nonce, record.number, audit, overlaps)
        self._outbox.send(addressee(vehicle), ack)

    def on_boot_query(self, now_s: float, vehicle: str, query: BootQuery) -> None:
        if self.answers() and self.register.has_room_for(vehicle) and query.boot < MAX_BOOT:
            self.register.mark(BootMark(vehicle, query.boot))
            known = self.register.boot_of(vehicle), self.register.record_of(vehicle)
            self._outbox.send(addressee(vehicle), BootAnswer(*self._signature, query.nonce, *known))

    def on_compare(self, now_s: float, member: str, compare: Compare) -> None:
        theirs = compare.records[:MAX_DOUBTS]
        self.register.merge(now_s, Handover(theirs))
        ours = [(self.register.entries[record.vehicle].record, record) for record in theirs]
        if later := tuple(record for record, other in ours if is_later(record, other)):
            self._outbox.send(addressee(member), Compare(self.panel.district, later))

    def remove(self, now_s: float, vehicle: str, boot: int) -> None:
        record = self.register.record_of(vehicle)
        # A boot number that the vehicle has not reached would free floor that it holds later.
        if boot > self.register.boot_of(vehicle) or (record is None and boot == 0):
            return
        tombstone = Record(vehicle, boot, TOMBSTONE)
        if is_later(tombstone, record) or record == tombstone:
            self.register.put(now_s, tombstone)
            self._doubt(vehicle, now_s + SPREAD_S)

    def status(self, now_s: float) -> SeatStatus:
        absentees = []
        for vehicle, entry in self.register.entries.items():
            silent_s, record = now_s - entry.heard_s, entry.record
            if record.number == TOMBSTONE:
                if silent_s < REMOVAL_NEWS_S:
                    absentees.append(Absentee(vehicle, record.boot, removed=True))
            elif silent_s > ABSENT_S and (floor := floor_of(record)):
                absentees.append(Absentee(vehicle, record.boot, floor=floor))
        district, epoch, witnesses = self.panel
        names = tuple([witness.name for witness in witnesses])
        return SeatStatus(district, epoch, names, tuple(absentees[:MAX_ABSENTEES]))

    def share_doubts(self, now_s: float) -> None:
        if self._doubts:
            records = tuple(self.register.entries[vehicle].record for vehicle in self._doubts)
            self._outbox.send(district_place(self.panel.district), Compare(self.panel.district, records))
            self._doubts = {vehicle: until_s for vehicle, until_s in self._doubts.items() if until_s > now_s}

    def _doubt(self, vehicle: str, until_s: float) -> None:
        if len(self._doubts) < MAX_DOUBTS:
            self._doubts[vehicle] = max(until_s, self._doubts.get(vehicle, until_s))

"""What a witness remembers for one district: each vehicle's latest record and highest boot number.

Both only ever rise, so taking in another witness's copy is as safe as receiving a delayed message.
A grid over the floor finds the few vehicles that are near enough to overlap a patch.
"""

from collections.abc import Iterable

from edge.outbox import Outbox, Stored
from edge.traffic.quorum.ledger_copy import LedgerCopy
from edge.traffic.quorum.records import MAX_OVERLAPS, floor_of, is_later
from schemas.geometry import overlaps
from schemas.messages.common import Patch
from schemas.messages.mcm import BootMark, Handover, Overlap, Record

MAX_VEHICLES = 10_000
"""Further names get no answer."""
CELL_BITS = 13
"""Cells are 8.192 m wide."""
GRID_SIDE = 64
"""The grid wraps round, which bounds it whatever the size of the site or of a patch."""

Box = tuple[int, int, int, int]
NOWHERE: Box = (1 << 40, 1 << 40, -(1 << 40), -(1 << 40))


class Entry:
    __slots__ = ("box", "cells", "heard_s", "key", "record", "span")

    def __init__(self, key: str, record: Record) -> None:
        self.key = key
        self.record = record
        self.heard_s = 0.0
        self.box = self.span = NOWHERE
        self.cells: list[dict[str, Entry]] = []


class Register:
    def __init__(self, district: str, outbox: Outbox) -> None:
        self._prefix = f"witness/{district}/"
        self._outbox = outbox
        self.ledger = LedgerCopy(self._prefix, outbox)
        self.entries: dict[str, Entry] = {}
        self._boots: dict[str, BootMark] = {}
        self._grid: dict[tuple[int, int], dict[str, Entry]] = {}

    def load(self, stored: Stored) -> None:
        messages = [stored[key] for key in sorted(stored) if key.startswith(self._prefix)]
        self.ledger.load(messages)
        for message in messages:
            if isinstance(message, Record):
                self._place(message)
            elif isinstance(message, BootMark):
                self._boots[message.vehicle] = message

    def has_room_for(self, vehicle: str) -> bool:
        known = vehicle in self.entries or vehicle in self._boots
        return known or max(len(self.entries), len(self._boots)) < MAX_VEHICLES

    def record_of(self, vehicle: str) -> Record | None:
        entry = self.entries.get(vehicle)
        return entry.record if entry else None

    def boot_of(self, vehicle: str) -> int:
        mark, entry = self._boots.get(vehicle), self.entries.get(vehicle)
        return max(mark.boot if mark else 0, entry.record.boot if entry else 0)

    def put(self, now_s: float, record: Record) -> Entry:
        """The caller has seen that `record` is later than the one here."""
        entry = self._place(record)
        entry.heard_s = now_s
        self._outbox.store(entry.key, record)
        return entry

    def mark(self, mark: BootMark) -> None:
        if mark.boot > self.boot_of(mark.vehicle):
            self._boots[mark.vehicle] = mark
            self._outbox.store(f"{self._prefix}boot/{mark.vehicle}", mark)

    def merge(self, now_s: float, handover: Handover) -> None:
        for record in handover.records:
            if is_later(record, self.record_of(record.vehicle)):
                self.put(now_s, record)
        for mark in handover.boots:
            self.mark(mark)
        if handover.ledger is not None:
            self.ledger.apply(handover.ledger)

    def handover(self) -> Handover:
        records = tuple(entry.record for entry in self.entries.values())
        return Handover(records, tuple(self._boots.values()), self.ledger.since(0))

    def erase(self) -> None:
        self.ledger.erase()
        for entry in self.entries.values():
            self._outbox.store(entry.key, None)
        for vehicle in self._boots:
            self._outbox.store(f"{self._prefix}boot/{vehicle}", None)

    def overlaps_on(self, entry: Entry, patches: tuple[Patch, ...]) -> tuple[Overlap, ...]:
        """What others have on these patches of the entry's record."""
        left, bottom, right, top = entry.box if len(patches) > 2 else _box(patches)
        near = {}
        for cell in entry.cells:
            for name, other in cell.items():
                box = other.box
                if box[0] < right and left < box[2] and box[1] < top and bottom < box[3]:
                    near[name] = other.record
        near.pop(entry.record.vehicle, None)
        if not near:
            return ()
        return tuple([overlap for patch in patches for overlap in _overlaps(patch, near.values())])

    def _place(self, record: Record) -> Entry:
        vehicle = record.vehicle
        entry = self.entries.get(vehicle)
        if entry is None:
            entry = self.entries[vehicle] = Entry(f"{self._prefix}record/{vehicle}", record)
        entry.record = record
        left, bottom, right, top = entry.box = _box(floor_of(record))
        span = left >> CELL_BITS, bottom >> CELL_BITS, right >> CELL_BITS, top >> CELL_BITS
        if span != entry.span:
            for cell in entry.cells:
                del cell[vehicle]
            entry.span, entry.cells = span, self._cells(*span)
            for cell in entry.cells:
                cell[vehicle] = entry
        return entry

    def _cells(self, left: int, bottom: int, right: int, top: int) -> list[dict[str, Entry]]:
        return [
            self._grid.setdefault((column % GRID_SIDE, row % GRID_SIDE), {})
            for column in range(left, right + 1)[:GRID_SIDE]
            for row in range(bottom, top + 1)[:GRID_SIDE]
        ]


def merged(handovers: Iterable[Handover]) -> Handover:
    register = Register("", Outbox())
    for handover in handovers:
        register.merge(0.0, handover)
    return register.handover()


def _overlaps(patch: Patch, records: Iterable[Record]) -> list[Overlap]:
    held, asked = [], []
    for record in records:
        for theirs in record.held + record.inherited:
            if overlaps(patch, theirs):
                held.append(Overlap(patch, record.vehicle, theirs, True, record.rank))
        for theirs in record.asked:
            if overlaps(patch, theirs):
                asked.append(Overlap(patch, record.vehicle, theirs, False, record.rank))
    return (held + asked)[:MAX_OVERLAPS]


def _box(patches: tuple[Patch, ...]) -> Box:
    # Written out, because this runs for every Coop and calls to min and max would triple its cost.
    left, bottom, right, top = NOWHERE
    for x1, y1, x2, y2, radius in patches:
        if x1 > x2:
            x1, x2 = x2, x1
        if y1 > y2:
            y1, y2 = y2, y1
        if x1 - radius < left:
            left = x1 - radius
        if x2 + radius > right:
            right = x2 + radius
        if y1 - radius < bottom:
            bottom = y1 - radius
        if y2 + radius > top:
            top = y2 + radius
    return left, bottom, right, top

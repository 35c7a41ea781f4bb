"""How a starting vehicle finds its boot number and the floor that it may stand on.

It reads the highest boot number from a majority, then writes the next one to a majority, and only then
makes a record. Without the write, a start that died early could leave a record with a high number in the
network, a later start could take a lower one, and the stray record would free that start's floor.

A vehicle with a disk asks the districts that the disk names. One without, or whose disk proves to be behind,
cannot know where it has been, and asks them all.
"""

from edge.outbox import Outbox
from edge.traffic.quorum.districts import Districts
from edge.traffic.quorum.records import TOMBSTONE, floor_of, is_later, majority_of
from schemas.messages.common import Patch
from schemas.messages.mcm import BootAnswer, BootQuery, OwnRecord, Record
from schemas.places import district_place


class Boot:
    def __init__(self, districts: Districts, own: OwnRecord | None, nonce: int, outbox: Outbox) -> None:
        self._map = districts
        self._nonce = nonce
        self._outbox = outbox
        self._own = own.record if own else None
        named = [name for name in districts.names if own and name in own.districts]
        self.districts = named or list(districts.names)
        self.number = 0
        """Zero until the read is over."""
        self._highest = self._own.boot if self._own else 0
        self._latest: dict[str, Record] = {}
        self._waiting: dict[str, tuple[int, set[str]]] = {name: (0, set()) for name in self.districts}

    @property
    def done(self) -> bool:
        return self.number > 0 and not self._waiting

    def ask(self) -> None:
        for district in self._waiting:
            self._outbox.send(district_place(district), BootQuery(district, self._nonce, self.number))

    def hear(self, witness: str, answer: BootAnswer) -> None:
        if answer.nonce != self._nonce or answer.district not in self._waiting or answer.boot < self.number:
            return
        if not self.number:
            self._learn(answer)
        epoch, witnesses = self._waiting[answer.district]
        if answer.epoch < epoch:
            return
        witnesses = (witnesses if answer.epoch == epoch else set()) | {witness}
        self._waiting[answer.district] = answer.epoch, witnesses
        if len(witnesses) >= majority_of(answer.panel_size):
            del self._waiting[answer.district]
        if not self._waiting and not self.number:
            self.number = self._highest + 1
            self._waiting = {name: (0, set()) for name in self.districts}
            self.ask()

    def inherited(self) -> tuple[dict[Patch, tuple[str, ...]], set[Patch]]:
        """Each patch with the districts that must go on listing it, and those that were only asked for."""
        records = self._latest
        if self._own is not None and not any(is_later(record, self._own) for record in records.values()):
            records = dict.fromkeys(self.districts, self._own)
        floor: dict[Patch, tuple[str, ...]] = {}
        for district in self.districts:
            for patch in floor_of(records.get(district, Record())):
                listed = floor.get(patch) or self._map.touched_by(patch)
                floor[patch] = listed if district in listed else (*listed, district)
        held = {patch for record in records.values() for patch in record.held + record.inherited}
        return floor, floor.keys() - held

    def _learn(self, answer: BootAnswer) -> None:
        self._highest = max(self._highest, answer.boot)
        record, own = answer.record, self._own
        if record is None or not is_later(record, self._latest.get(answer.district)):
            return
        self._latest[answer.district] = record
        if (
            own is not None
            and is_later(record, own)
            and (record.boot, record.number) != (own.boot, TOMBSTONE)
        ):
            self._waiting |= {name: (0, set()) for name in self._map.names if name not in self.districts}
            self.districts = list(self._map.names)

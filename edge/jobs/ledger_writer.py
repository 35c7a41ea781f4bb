"""Writes the ledger for one epoch, and holds back what is said of it until a majority has stored it.

Only the chair writes, and a new chair means a new epoch, so there is one writer at a time. A version that a
majority has stored reaches the next panel, since that starts from the latest copy among a sealed majority.
A chair first stamps the ledger that it was handed with its own epoch: without that, a version that an earlier
chair left with a minority could still outrank what this one has confirmed.
"""

import math
from collections import deque

from edge.jobs.rules import MAX_ENDED, NEWS_PLACE
from edge.outbox import Outbox, Post
from edge.traffic.quorum.ledger_copy import ENDED
from edge.traffic.quorum.records import majority_of
from edge.traffic.quorum.seat import Seat
from schemas.messages.job import JobEntry, JobNews, LedgerReceipt, LedgerUpdate, LedgerVersion
from schemas.places import addressee
from schemas.wire import Message

MAX_HELD_POSTS = 1024
"""The oldest is dropped. Whoever waits for it asks again."""
REPEAT_S = 0.05
SLOW_REPEAT_S = 0.5
ABSENT_S = 2.0


class Follower:
    def __init__(self) -> None:
        self.sequence: int | None = None
        """What it has stored of this epoch's ledger; None until it has said."""
        self.heard_s = self.sent_s = self.sent_whole_s = -math.inf


class LedgerWriter:
    def __init__(self, seat: Seat, outbox: Outbox) -> None:
        self._epoch = seat.panel.epoch
        self._copy = seat.register.ledger
        self._outbox = outbox
        self._followers = {witness.name: Follower() for witness in seat.panel.witnesses[1:]}
        self._majority = majority_of(len(seat.panel.witnesses))
        self._held: deque[tuple[int, Post]] = deque(maxlen=MAX_HELD_POSTS)
        self._ended = deque(entry.changed for entry in self.entries.values() if entry.state in ENDED)
        self._pushed = 0

    @property
    def entries(self) -> dict[str, JobEntry]:
        return self._copy.entries

    @property
    def sequence(self) -> int:
        return self._copy.version.sequence

    @property
    def unfinished(self) -> int:
        return len(self.entries) - len(self._ended)

    def write(self, *entries: JobEntry) -> None:
        """With no entries it still makes a version, whose confirmation proves that this chair is current."""
        if self._copy.version.epoch != self._epoch:
            stamp = LedgerVersion(self._epoch, self.sequence + 1, self._copy.version.horizon)
            self._copy.apply(self._copy.since(0)._replace(version=stamp))
        base, horizon = self.sequence, self._copy.version.horizon
        entries = tuple(entry._replace(changed=base + step) for step, entry in enumerate(entries, 1))
        self._ended.extend(entry.changed for entry in entries if entry.state in ENDED)
        while len(self._ended) > MAX_ENDED:
            horizon = self._ended.popleft()
        version = LedgerVersion(self._epoch, base + max(1, len(entries)), horizon)
        self._copy.apply(LedgerUpdate(version, base, entries))
        if entries:
            self.tell(NEWS_PLACE, JobNews(entries))

    def tell(self, place: str, message: Message) -> None:
        """Send this once all that has been written so far is safe."""
        if self._copy.version.epoch != self._epoch:
            self.write()
        self._held.append((self.sequence, Post(place, message)))

    def flush(self, now_s: float) -> None:
        if self._copy.version.epoch != self._epoch:
            return
        fresh, self._pushed = self._pushed < self.sequence, self.sequence
        for name, follower in self._followers.items():
            if follower.sequence != self.sequence:
                self._push(now_s, name, follower, fresh)
        if self._held:
            stored = sorted([self.sequence, *(each.sequence or 0 for each in self._followers.values())])
            while self._held and self._held[0][0] <= stored[-self._majority]:
                self._outbox.send(*self._held.popleft()[1])

    def on_receipt(self, now_s: float, witness: str, receipt: LedgerReceipt) -> None:
        follower = self._followers.get(witness)
        if follower is not None and receipt.epoch == self._epoch and receipt.version is not None:
            sequence = receipt.version.sequence if receipt.version.epoch == self._epoch else 0
            follower.sequence, follower.heard_s = max(sequence, follower.sequence or 0), now_s

    def _push(self, now_s: float, name: str, follower: Follower, fresh: bool) -> None:
        """A witness whose copy is unknown, or that is silent, is only asked what it has."""
        if not fresh and now_s - follower.sent_s < (REPEAT_S if self._held else SLOW_REPEAT_S):
            return
        silent = follower.sent_s - follower.heard_s > ABSENT_S
        update = self._copy.since(self.sequence if follower.sequence is None or silent else follower.sequence)
        if not update.base:
            if now_s - follower.sent_whole_s < SLOW_REPEAT_S:
                return
            follower.sent_whole_s = now_s
        follower.sent_s = now_s
        self._outbox.send(addressee(name), update)

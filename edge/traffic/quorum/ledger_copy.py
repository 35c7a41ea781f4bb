"""A witness's durable copy of the job ledger. It passes from panel to panel with the records.

A copy is always the whole ledger as one chair had it at one moment, so of two copies the later one wins
outright, and a job that has been forgotten cannot come back from a copy that lags.
"""

from collections.abc import Sequence
from itertools import takewhile

from edge.outbox import Outbox
from schemas.messages.job import JobEntry, JobState, LedgerUpdate, LedgerVersion
from schemas.wire import Message

ENDED = frozenset({JobState.DONE, JobState.FAILED, JobState.CANCELLED})


class LedgerCopy:
    def __init__(self, key_prefix: str, outbox: Outbox) -> None:
        self._version_key = f"{key_prefix}ledger"
        self._entry_prefix = f"{key_prefix}job/"
        self._outbox = outbox
        self.version = LedgerVersion()
        self.entries: dict[str, JobEntry] = {}
        """By job id, in the order of their last change."""

    def load(self, messages: Sequence[Message]) -> None:
        self.version = next((each for each in messages if isinstance(each, LedgerVersion)), LedgerVersion())
        entries = sorted((each for each in messages if isinstance(each, JobEntry)), key=lambda e: e.changed)
        self.entries = {entry.job.id: entry for entry in entries if entry.job is not None}

    def since(self, base: int) -> LedgerUpdate:
        """What brings a copy of this epoch up from `base`. One from before the horizon needs everything."""
        base = base if base >= self.version.horizon else 0
        newest_first = list(takewhile(lambda entry: entry.changed > base, reversed(self.entries.values())))
        return LedgerUpdate(self.version, base, tuple(reversed(newest_first)))

    def apply(self, update: LedgerUpdate) -> None:
        """Does nothing if the update is not later than this copy, or would leave a gap."""
        version, base, entries = update
        if version is None or version <= self.version:
            return
        if base and (version.epoch != self.version.epoch or base > self.version.sequence):
            return
        before = self.entries
        if not base:
            self.entries = {}
        for entry in entries:
            if entry.job is not None:
                if before.get(entry.job.id) != entry:
                    self._outbox.store(self._entry_prefix + entry.job.id, entry)
                self.entries.pop(entry.job.id, None)
                self.entries[entry.job.id] = entry
        if not base or version.horizon > self.version.horizon:
            self._forget([job_id for job_id in before if not self._is_kept(job_id, version.horizon)])
        self.version = version
        self._outbox.store(self._version_key, version)

    def erase(self) -> None:
        self._forget(list(self.entries))
        self._outbox.store(self._version_key, None)

    def _is_kept(self, job_id: str, horizon: int) -> bool:
        entry = self.entries.get(job_id)
        return entry is not None and (entry.changed > horizon or entry.state not in ENDED)

    def _forget(self, job_ids: list[str]) -> None:
        for job_id in job_ids:
            self.entries.pop(job_id, None)
            self._outbox.store(self._entry_prefix + job_id, None)

"""Keeps a recorded message from counting twice.

Theory of operation. While a receiver runs, it remembers which sequence numbers of each session it has
accepted. A restart forgets them, and only the limit on a message's age is left. That is enough for traffic
which is safe to receive twice, but not for orders. So an order must also be newer than the receiver's start,
and than the last order from that sender that an earlier run noted on disk. The first rule covers a lost disk,
and the second a wrong clock.
"""

import json
import logging
from pathlib import Path

from schemas.documents import read_bytes
from schemas.errors import InputError
from security import files
from security.audit import Reason, RefusedError, spell_time

WINDOW = 8192
"""A message that this many later ones of its session have overtaken is refused."""
MAX_SESSIONS = 32
"""For each sender. Messages of a forgotten session are refused by their time."""
_WINDOW_MASK = (1 << WINDOW) - 1

log = logging.getLogger(__name__)


class _Session:
    __slots__ = ("highest", "latest_us", "seen", "since_us")

    def __init__(self, since_us: int) -> None:
        self.since_us = since_us
        """It may be a forgotten session that speaks again. What it sent until then may have been seen."""
        self.highest = 0
        self.seen = 0
        """Bit n stands for the sequence number n below the highest."""
        self.latest_us = 0


class ReplayWindow:
    """For one sender, which may run several processes at once."""

    def __init__(self) -> None:
        self._sessions: dict[int, _Session] = {}
        self._forgotten_us = -1

    def require_new(self, session_id: int, sequence: int, time_us: int) -> None:
        session = self._sessions.get(session_id)
        if time_us <= (session.since_us if session else self._forgotten_us):
            raise RefusedError(Reason.REPLAYED, "it is from a session that has ended")
        behind = session.highest - sequence if session else -1
        if session and behind >= 0 and (behind >= WINDOW or session.seen >> behind & 1):
            raise RefusedError(Reason.REPLAYED, f"number {sequence} of its session has been received before")

    def note(self, session_id: int, sequence: int, time_us: int) -> None:
        session = self._sessions.get(session_id) or self._begin(session_id)
        ahead = sequence - session.highest
        if ahead > 0:
            session.seen = (session.seen << ahead | 1) & _WINDOW_MASK if ahead < WINDOW else 1
            session.highest = sequence
        else:
            session.seen |= 1 << -ahead
        if time_us > session.latest_us:
            session.latest_us = time_us

    def _begin(self, session_id: int) -> _Session:
        session = _Session(self._forgotten_us)
        if len(self._sessions) >= MAX_SESSIONS:
            oldest = min(self._sessions, key=lambda key: self._sessions[key].latest_us)
            self._forgotten_us = max(self._forgotten_us, self._sessions.pop(oldest).latest_us)
        self._sessions[session_id] = session
        return session


class CommandOrder:
    """A broker that holds back a command to resume must not undo a later command to stop with it."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[int, int, int]] = {}

    def accept(self, sender: str, session_id: int, sequence: int, time_us: int) -> None:
        last_session_id, last_sequence, last_us = self._latest.get(sender, (None, 0, 0))
        if sequence < last_sequence if session_id == last_session_id else time_us < last_us:
            raise RefusedError(Reason.STALE, f"a later command of {sender} has overtaken it")
        self._latest[sender] = session_id, sequence, time_us


class OrderMarks:
    """The time of the last order that was accepted from each sender."""

    def __init__(self, folder: Path | None) -> None:
        self._path = folder / "orders.json" if folder else None
        self._earlier_us = _read_marks(self._path) if self._path and self._path.exists() else {}
        self._latest_us = dict(self._earlier_us)

    def accept(self, sender: str, time_us: int, started_s: float) -> None:
        if time_us <= self._earlier_us.get(sender, -1):
            last = spell_time(self._earlier_us[sender] / 1e6)
            raise RefusedError(Reason.REPLAYED, f"no newer than the order of {last} noted in {self._path}")
        if time_us < started_s * 1e6:
            raise RefusedError(
                Reason.REPLAYED, "sent before this receiver started, or its clock is behind ours"
            )
        if self._path and time_us > self._latest_us.get(sender, -1):
            self._latest_us[sender] = time_us
            try:
                files.write_whole(self._path, json.dumps({"format": 1, "time_us": self._latest_us}).encode())
            except OSError as error:  # A full disk must not keep a vehicle from being stopped.
                log.error("could not note an order in %s: %s", self._path, error.strerror)


def _read_marks(path: Path) -> dict[str, int]:
    try:
        content = json.loads(read_bytes(path))
        if content["format"] != 1:
            raise InputError(f"{path}: its format needs a newer Giveway")
        return {name: int(time_us) for name, time_us in content["time_us"].items()}
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{path}: damaged; make sure that the clock is right, then delete it") from None

"""Why something was refused: counted always, and logged at a limited rate."""

import logging
import time
from collections import Counter
from datetime import UTC, datetime
from enum import StrEnum

from schemas.errors import InputError

LOG_INTERVAL_S = 10.0
LINES_PER_INTERVAL = 3
"""For each reason, so that a flood of one kind does not hide another."""
MAX_LINE_LENGTH = 400

log = logging.getLogger(__name__)


class Reason(StrEnum):
    OVERSIZED = "oversized"
    MALFORMED = "malformed"
    WRONG_SUBJECT = "wrong_subject"
    UNSIGNED = "unsigned"
    UNENCRYPTED = "unencrypted"
    BAD_SIGNATURE = "bad_signature"
    UNKNOWN_SENDER = "unknown_sender"
    FOREIGN_CA = "foreign_ca"
    BAD_DOCUMENT = "bad_document"
    NOT_YET_VALID = "not_yet_valid"
    EXPIRED = "expired"
    REVOKED = "revoked"
    ROLLED_BACK = "rolled_back"
    NOT_PERMITTED = "not_permitted"
    OTHER_FLEET = "other_fleet"
    STALE = "stale"
    REPLAYED = "replayed"
    NO_KEY = "no_key"


class RefusedError(InputError):
    def __init__(self, reason: Reason, cause: str) -> None:
        super().__init__(cause)
        self.reason = reason


class Audit:
    def __init__(self) -> None:
        self.refusals: Counter[str] = Counter()
        self.waived: Counter[str] = Counter()
        """What permissive mode let through."""
        self._intervals: dict[str, tuple[float, int]] = {}

    def refuse(self, subject: str, refusal: RefusedError) -> None:
        self.refusals[refusal.reason.value] += 1
        self.warn(refusal.reason, f"refused ({refusal.reason}) on {subject}: {refusal}")

    def waive(self, subject: str, refusal: RefusedError) -> None:
        self.waived[refusal.reason.value] += 1
        self.warn(f"waived {refusal.reason}", f"would refuse ({refusal.reason}) on {subject}: {refusal}")

    def warn(self, topic: str, text: str) -> None:
        """`topic` is one of a fixed few."""
        now_s = time.monotonic()
        began_s, count = self._intervals.get(topic, (now_s, 0))
        unlogged = 0
        if now_s - began_s >= LOG_INTERVAL_S:
            began_s, count, unlogged = now_s, 0, count - LINES_PER_INTERVAL
        self._intervals[topic] = began_s, count + 1
        if count < LINES_PER_INTERVAL:
            # Parts of the text come from the network, and must not forge lines of the log.
            line = "".join(c if c.isprintable() else "?" for c in text[:MAX_LINE_LENGTH])
            log.warning("%s%s", line, f" (and {unlogged} like it, not logged)" if unlogged > 0 else "")


def spell_time(time_s: float) -> str:
    try:
        return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
    except (OverflowError, ValueError, OSError):
        return f"{time_s:.0f} s after 1970"

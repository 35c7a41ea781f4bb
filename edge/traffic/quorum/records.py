"""What vehicles and witnesses both need to know about records and majorities."""

from schemas.messages.common import Patch
from schemas.messages.mcm import Record

MAX_PATCHES = 256
"""That a vehicle may want at once."""
MAX_RECORD_PATCHES = 1024
"""With those that linger."""
MAX_OVERLAPS = 32
"""That an Ack reports for each patch."""
TOMBSTONE = 2**64 - 1
"""As a record's number: no record of the same boot can follow it."""


def majority_of(panel_size: int) -> int:
    return panel_size // 2 + 1


def is_later(record: Record, other: Record | None) -> bool:
    return other is None or (record.boot, record.number) > (other.boot, other.number)


def floor_of(record: Record) -> tuple[Patch, ...]:
    return record.held + record.inherited + record.asked


def next_nonce(nonce: int) -> int:
    """One step of Knuth's 64-bit congruential generator."""
    return (nonce * 6364136223846793005 + 1442695040888963407) % 2**64

"""A signed site may be larger than a message, so it is fetched from one member in parts."""

import zlib
from dataclasses import dataclass, field

from schemas.messages.envelope import SitePart
from security.audit import Reason, RefusedError
from security.signed_site import MAX_SITE_BYTES, SignedSite

PART_BYTES = 128 * 1024
MAX_PARTS = MAX_SITE_BYTES // PART_BYTES
PARTS_AT_ONCE = 4
PATIENCE_TICKS = 8


def cut_up(site: SignedSite) -> list[SitePart]:
    data = zlib.compress(site.document, 1)
    starts = range(0, len(data), PART_BYTES)
    return [
        SitePart(site.revision, n, len(starts), data[at : at + PART_BYTES]) for n, at in enumerate(starts)
    ]


@dataclass
class SiteFetch:
    source: str
    revision: int
    count: int = 1
    parts: dict[int, bytes] = field(default_factory=dict)
    asked: tuple[int, ...] = ()
    idle_ticks: int = 0

    def next_request(self) -> tuple[int, ...]:
        self.asked = tuple(index for index in range(self.count) if index not in self.parts)[:PARTS_AT_ONCE]
        return self.asked

    @property
    def is_answered(self) -> bool:
        return all(index in self.parts for index in self.asked)

    def add(self, part: SitePart) -> bytes | None:
        """The whole document, once this was the last part missing."""
        is_misfit = len(part.data) > PART_BYTES or (bool(self.parts) and part.total != self.count)
        if is_misfit or not part.number < part.total <= MAX_PARTS:
            raise RefusedError(Reason.MALFORMED, "a part of the site does not fit")
        if part.number not in self.parts:
            self.count, self.parts[part.number], self.idle_ticks = part.total, part.data, 0
        if len(self.parts) < self.count:
            return None
        try:
            data = b"".join(self.parts[index] for index in range(self.count))
            return zlib.decompressobj().decompress(data, MAX_SITE_BYTES)
        except zlib.error:
            raise RefusedError(Reason.MALFORMED, "the parts of the site do not make a whole") from None

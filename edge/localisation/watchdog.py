"""Tells a lost vehicle from a bad tag: one tag may lie or stay silent, but several do not."""

from collections import deque

_RECENT_READS = 24
_SILENT_TAGS = 3
_SILENCE_S = 0.3
_STANDING_SILENCE_S = 1.0
_STANDING_READS = 10


class Watchdog:
    def __init__(self) -> None:
        self.verdict = ""
        """Why the vehicle is lost, once it is."""
        self._recent: deque[str | None] = deque(maxlen=_RECENT_READS)
        """The UID of each read that did not fit, and None for each that did."""
        self._misfits_in_a_row: list[str] = []
        self._silent_tags: set[str] = set()
        self._last_read_s = 0.0
        self._fits_while_standing = 0

    @property
    def is_doubtful(self) -> bool:
        """More than one tag disagrees, as after a skid or a nudge."""
        return len(set(self._recent) - {None}) > 1

    def note_read(self, uid: str, fits: bool) -> None:
        self._recent.append(None if fits else uid)
        if fits:
            self._misfits_in_a_row.clear()
            self._fits_while_standing += 1
            return
        self._misfits_in_a_row = [*self._misfits_in_a_row[-_RECENT_READS:], uid]
        misfits = [uid for uid in self._recent if uid]
        unanimous = len(self._misfits_in_a_row) >= 6 and len(set(self._misfits_in_a_row)) >= 3
        if unanimous or (len(misfits) >= _RECENT_READS // 2 and len(set(misfits)) >= 3):
            self.verdict = "the tags disagree with the pose: carried away or pushed?"
        elif len(self._misfits_in_a_row) >= _STANDING_READS and self._fits_while_standing >= _STANDING_READS:
            self.verdict = "the tags changed while the wheels stood still: carried away or pushed?"

    def note_motion(self) -> None:
        self._fits_while_standing = 0

    def note_answer(self, now_s: float) -> None:
        self._last_read_s = now_s
        self._silent_tags.clear()

    def note_silence(self, now_s: float, tags_in_range: list[str]) -> None:
        self._silent_tags.update(tags_in_range)
        silent_s = now_s - self._last_read_s
        if len(self._silent_tags) >= _SILENT_TAGS and silent_s >= _SILENCE_S:
            self.verdict = "tags that should be in range do not answer: lifted, or a failed reader?"
        elif (
            tags_in_range and self._fits_while_standing >= _STANDING_READS and silent_s >= _STANDING_SILENCE_S
        ):
            self.verdict = "the tags fell silent while the wheels stood still: lifted, or a failed reader?"

"""Tells a lost vehicle from a bad tag: one tag may lie or stay silent, but several do not.

Under a standing vehicle nothing should change at all, so there one tag is enough.
"""

from collections import deque

from edge.localisation.sighting import Sighting

_RECENT_READS = 24
_FAR_M = 1.0
_SILENT_TAGS = 3
_SILENCE_S = 0.3
_STANDING_SILENCE_S = 1.0
_SETTLING_READS = 24
_CHANGED_READS = 5


class Watchdog:
    def __init__(self) -> None:
        self.verdict = ""
        """Why the vehicle is lost, once it is."""
        self.is_only_silence = False
        """No read spoke against the pose, so it may be good again once the tags answer."""
        self._recent: deque[str | None] = deque(maxlen=_RECENT_READS)
        """The UID of each read that did not fit, and None for each that did."""
        self._misfits_in_a_row: list[tuple[str, bool]] = []
        """Each with whether its tag lies far away."""
        self._silent_tags: set[str] = set()
        self._last_read_s = 0.0
        self._first_reads_here: list[tuple[str, int | None]] = []
        self._changes_here: deque[bool] = deque(maxlen=_RECENT_READS)

    @property
    def is_doubtful(self) -> bool:
        """More than one tag disagrees, as after a skid."""
        return not self._is_settled and len(set(self._recent) - {None}) > 1

    @property
    def _is_settled(self) -> bool:
        return len(self._first_reads_here) == _SETTLING_READS

    def note_read(self, read: Sighting, fits: bool, distance_m: float) -> None:
        self._recent.append(None if fits else read.uid)
        if self._is_settled:
            self._changes_here.append(not fits and (read.uid, read.level) not in self._first_reads_here)
        else:
            self._first_reads_here.append((read.uid, read.level))
        if fits:
            self._misfits_in_a_row.clear()
            return
        self._misfits_in_a_row = [*self._misfits_in_a_row[-_RECENT_READS:], (read.uid, distance_m > _FAR_M)]
        if (
            _are_many([uid for uid, is_far in self._misfits_in_a_row if is_far], reads=4, tags=2)
            or _are_many([uid for uid, _ in self._misfits_in_a_row], reads=6, tags=3)
            or _are_many([uid for uid in self._recent if uid], reads=_RECENT_READS // 2, tags=3)
        ):
            self.verdict = "the tags disagree with the pose: carried away or pushed?"
        elif sum(self._changes_here) >= _CHANGED_READS:
            self.verdict = "the tags changed while the wheels stood still: carried away or pushed?"

    def note_motion(self) -> None:
        self._first_reads_here.clear()
        self._changes_here.clear()

    def note_answer(self, now_s: float) -> None:
        self._last_read_s = now_s
        self._silent_tags.clear()

    def note_silence(self, now_s: float, tags_in_range: list[str]) -> None:
        self._silent_tags.update(tags_in_range)
        silent_s = now_s - self._last_read_s
        if len(self._silent_tags) >= _SILENT_TAGS and silent_s >= _SILENCE_S:
            self.verdict = "tags that should be in range do not answer: lifted, or a failed reader?"
        elif tags_in_range and self._is_settled and silent_s >= _STANDING_SILENCE_S:
            self.verdict = "the tags fell silent while the wheels stood still: lifted, or a failed reader?"
        self.is_only_silence = bool(self.verdict) and not self._misfits_in_a_row


def _are_many(uids: list[str], reads: int, tags: int) -> bool:
    return len(uids) >= reads and len(set(uids)) >= tags

"""Brings a sender's stamps onto the agent's clock, however the sender's is set."""

from collections import deque

_WINDOW_S = 30.0
_STEP_BACK_S = 1.0


class SenderClock:
    """The quickest recent message is taken to have come at once, so a later one shows its delay as age."""

    def __init__(self) -> None:
        self._offsets: deque[tuple[float, float]] = deque(maxlen=4096)
        """Arrivals and their offsets, both rising: only these can yet be the least."""
        self._last_sent_s = 0.0

    @property
    def offset_s(self) -> float:
        """What to add to a stamp."""
        return self._offsets[0][1] if self._offsets else float("inf")

    def note(self, sent_s: float, arrived_s: float) -> bool:
        """Says whether the message is new: a stuck driver repeats its last one. A zero stamp means none."""
        if sent_s == 0 or sent_s < self._last_sent_s - _STEP_BACK_S:
            self._offsets.clear()
        elif sent_s <= self._last_sent_s:
            return False
        self._last_sent_s = sent_s
        while self._offsets and self._offsets[-1][1] >= arrived_s - sent_s:
            self._offsets.pop()
        self._offsets.append((arrived_s, arrived_s - sent_s))
        while self._offsets[0][0] < arrived_s - _WINDOW_S:
            self._offsets.popleft()
        return True

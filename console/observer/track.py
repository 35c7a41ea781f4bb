"""One vehicle's recent poses, and where it was between them.

Reports are lost, late and stamped by another clock. A report's lag, its arrival less its stamp, is the
clock's offset plus a delay that is never negative, so the least recent lag estimates the offset. Between
two reports a vehicle strays from the straight line by no more than its acceleration allows, and that
doubt is added to the position error.
"""

import math
from bisect import bisect_left
from collections import deque
from typing import NamedTuple

from schemas.geometry import wrap_angle

KEPT_REPORTS = 96
MOST_ACCELERATION_M_S2 = 2.5
"""Along and across the path together."""
STILL_M = 0.01


class Sample(NamedTuple):
    time_s: float
    """On the vehicle's clock."""
    x: float
    y: float
    heading: float
    speed_m_s: float
    error_m: float
    """The most by which any point of the body may be elsewhere."""


class Track:
    def __init__(self) -> None:
        self.samples: deque[Sample] = deque(maxlen=KEPT_REPORTS)
        self._lags_s: deque[float] = deque(maxlen=KEPT_REPORTS)
        self.lag_s = 0.0
        """Added to the vehicle's time, it gives ours."""

    @property
    def reports(self) -> int:
        return len(self._lags_s)

    def note_lag(self, lag_s: float) -> None:
        self._lags_s.append(lag_s)
        self.lag_s = min(self._lags_s)

    def add(self, sample: Sample) -> None:
        if not self.samples or sample.time_s > self.samples[-1].time_s:
            self.samples.append(sample)

    def last_before(self, time_s: float) -> Sample | None:
        return next((sample for sample in reversed(self.samples) if sample.time_s <= time_s), None)

    def at(self, time_s: float, radius_m: float) -> Sample | None:
        """The pose at a time between two reports, for a body that reaches `radius_m` from its centre."""
        index = bisect_left(self.samples, time_s, key=lambda sample: sample.time_s)
        if index == len(self.samples):
            return None
        after = self.samples[index]
        if after.time_s == time_s:
            return after
        return _between(self.samples[index - 1], after, time_s, radius_m) if index else None


def _between(before: Sample, after: Sample, time_s: float, radius_m: float) -> Sample:
    since_s, until_s = time_s - before.time_s, after.time_s - time_s
    share = since_s / (since_s + until_s)
    turn = wrap_angle(after.heading - before.heading)
    moved_m = math.hypot(after.x - before.x, after.y - before.y)
    stood = moved_m < STILL_M and max(abs(before.speed_m_s), abs(after.speed_m_s)) < STILL_M
    # A long silence can hide a round trip, even between two equal reports.
    strayed_m = 0.0 if stood and since_s + until_s < 2 else MOST_ACCELERATION_M_S2 * since_s * until_s / 2
    swung_m = abs(turn) * max(share, 1 - share) * radius_m
    return Sample(
        time_s,
        before.x + share * (after.x - before.x),
        before.y + share * (after.y - before.y),
        before.heading + share * turn,
        before.speed_m_s + share * (after.speed_m_s - before.speed_m_s),
        max(before.error_m, after.error_m) + strayed_m + swung_m,
    )

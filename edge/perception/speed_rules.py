"""A fuzzy rule base for speed. It only ever slows a vehicle that the braking limit would let go faster.

Each input is partly one word and partly its opposite. A rule holds as strongly as the product of its three
words, and the result is the mean of the rules' speeds, weighted by those strengths.
"""

from typing import NamedTuple


class Word(NamedTuple):
    true_at: float
    false_at: float

    def degree(self, value: float) -> float:
        return min(1.0, max(0.0, (value - self.false_at) / (self.true_at - self.false_at)))

    def opposite(self) -> "Word":
        return Word(self.false_at, self.true_at)


NEAR = Word(true_at=0.5, false_at=2.5)
"""Of the clearance, in metres."""
SURE = Word(true_at=0.15, false_at=0.5)
"""Of the position's error, in metres."""
FRESH = Word(true_at=1.0, false_at=20.0)
"""Of the report's age, in seconds."""
FAR, UNSURE, OLD = NEAR.opposite(), SURE.opposite(), FRESH.opposite()

RULES = (
    # Clearance, position, report: share of top speed.
    (FAR, SURE, FRESH, 1.0),
    (FAR, SURE, OLD, 1.0),
    (FAR, UNSURE, FRESH, 0.5),
    (FAR, UNSURE, OLD, 0.5),
    (NEAR, SURE, FRESH, 0.35),
    (NEAR, SURE, OLD, 0.7),
    (NEAR, UNSURE, FRESH, 0.2),
    (NEAR, UNSURE, OLD, 0.35),
)


def share_of_top_speed(clearance_m: float, error_m: float, age_s: float) -> float:
    # The rules cover each combination once, so their strengths add up to one.
    return sum(
        clearance.degree(clearance_m) * position.degree(error_m) * report.degree(age_s) * share
        for clearance, position, report, share in RULES
    )

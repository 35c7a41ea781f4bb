"""How likely each kind of read is at each distance from its tag.

The curve is not monotonic, so one level can mean several distances and no read is ever turned into one.
Candidate positions are scored instead, from a table of the curve blurred by the reader's noise.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from schemas.config.localisation import Curve

Floats = NDArray[np.float64]

UNSEEN = -1
"""In place of a level: the tag did not answer."""
MISSED_SHARE = 0.25
"""Of the tags in range. Real readers miss many, so silence must count for little."""
SURE_RANGE_SHARE = 0.85
"""Within this share of the reader's range, a tag that never answers is missing."""

# Real curves vary from tag to tag, so a few reads stray much further than the rest, and some fit nothing.
_STRAY_SHARE = 0.03
_STRAY_FACTOR = 4.0
_MISFIT_LIKELIHOOD = 1e-4
_STEPS_PER_NOISE = 10


class ReadModel:
    def __init__(self, curve: Curve, noise_m: float) -> None:
        self._steps_per_m = _STEPS_PER_NOISE / noise_m
        furthest_m = curve[-1][0] + 5 * _STRAY_FACTOR * noise_m
        distances_m = np.arange(0.5, math.ceil(furthest_m * self._steps_per_m), dtype=np.float64)
        distances_m /= self._steps_per_m
        levels = sorted({level for _, level in curve})
        chances = (1 - _STRAY_SHARE) * _level_chances(curve, levels, distances_m, noise_m)
        chances += _STRAY_SHARE * _level_chances(curve, levels, distances_m, _STRAY_FACTOR * noise_m)
        in_range = chances.sum(axis=0)
        table = np.vstack([chances, in_range, 1 - (1 - MISSED_SHARE) * in_range])
        self._table = np.log(table + _MISFIT_LIKELIHOOD).ravel()
        self._width = len(distances_m)
        rows = [*levels, None, UNSEEN]
        self._row_starts = {level: row * self._width for row, level in enumerate(rows)}

    def log_likelihoods(self, levels: list[int | None], distances_m: Floats) -> Floats:
        """For a row of distances for each level. One that is not on the curve shows only a tag in range."""
        in_range = self._row_starts[None]
        starts = np.array([self._row_starts.get(level, in_range) for level in levels])
        steps = np.minimum(distances_m * self._steps_per_m, self._width - 1).astype(np.intp)
        steps += starts[:, None]
        return self._table.take(steps)


@lru_cache(maxsize=32)
def read_model(curve: Curve, noise_m: float) -> ReadModel:
    return ReadModel(curve, noise_m)


def _level_chances(curve: Curve, levels: list[int], distances_m: Floats, noise_m: float) -> Floats:
    chances = np.zeros((len(levels), len(distances_m)))
    within_last = np.zeros(len(distances_m))
    for limit_m, level in curve:
        scaled = (distances_m - limit_m) / (noise_m * math.sqrt(2))
        within = np.array([math.erfc(value) / 2 for value in scaled.tolist()])
        chances[levels.index(level)] += within - within_last
        within_last = within
    return chances

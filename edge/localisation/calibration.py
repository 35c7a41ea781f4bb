"""Fits the curve to levels that were measured at known distances.

The most common level at each distance gives a first curve. But a ring narrower than the reader's noise is
nowhere the most common, and the blind ring is one. So the limits and the noise are then fitted by likelihood,
and rings are added and removed for as long as that explains the measurements better than chance would.
"""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from edge.localisation.curve import Floats
from schemas.config.localisation import Curve, LocalisationConfig

MAX_LEVELS = 64
_BINS = 280
_MAX_ADDED_RINGS = 30
_RING_COST = 4.0
"""The log-likelihood that a ring must earn."""
_MISFIT_CHANCE = 1e-3
_DECIMALS = 4


class Measurement(NamedTuple):
    distance_m: float
    level: int | None
    """None where the tag did not answer."""


class CurveFit(NamedTuple):
    curve: Curve
    noise_m: float
    fit_share: float
    """Of the measured levels, those that the curve explains."""


class _Rings(NamedTuple):
    """Distances are counted in bins."""

    limits: Floats
    """Between each ring and the next."""
    levels: list[int]
    """Columns of the table of counts."""
    noise: float


def fit_curve(measurements: Sequence[Measurement]) -> CurveFit:
    """A tag must have answered at two distances at least."""
    range_m = _range_m(measurements)
    heard = np.array([each for each in measurements if each.level is not None])
    levels, columns = np.unique(heard[:, 1], return_inverse=True)
    bin_m = float(heard[:, 0].max()) / _BINS
    places, rows = np.unique(np.round(heard[:, 0] / bin_m), return_inverse=True)
    counts = np.zeros((len(places), len(levels)))
    np.add.at(counts, (rows, columns), 1)

    table = _Table(places, counts)
    rings = table.best_rings()
    outermost_m = round(max(range_m, 10**-_DECIMALS), _DECIMALS)
    limits_m = [*np.round(rings.limits * bin_m, _DECIMALS).tolist(), outermost_m]
    by_limit: dict[float, int] = {}
    for limit_m, column in zip(limits_m, rings.levels, strict=True):
        if limit_m > 0:
            by_limit.setdefault(min(limit_m, outermost_m), int(levels[column]))
    # One tag on a bench hides how tags differ, and nothing is known between two measured distances.
    least_m = max(LocalisationConfig().distance_noise_m, float(np.median(np.diff(places))) * bin_m / 2)
    explained = counts[table.chances(rings) > 10 * _MISFIT_CHANCE].sum() / counts.sum()
    noise_m = round(max(rings.noise * bin_m, least_m), _DECIMALS)
    return CurveFit(tuple(by_limit.items()), noise_m, float(explained))


def _range_m(measurements: Sequence[Measurement]) -> float:
    """The distance that best parts answers from silence. Tags are missed in range too."""
    distances_m, rows = np.unique([each.distance_m for each in measurements], return_inverse=True)
    answers = np.array([each.level is not None for each in measurements])
    # An answer is twice the evidence that a silence is.
    last = int(np.cumsum(np.bincount(rows, np.where(answers, 2.0, -1.0))).argmax())
    return float(distances_m[last : last + 2].mean())


class _Table:
    def __init__(self, places: Floats, counts: Floats) -> None:
        self._places = places
        self._counts = counts
        self._least_noise = float(np.median(np.diff(places))) / 4

    def best_rings(self) -> _Rings:
        score, rings = self._tuned(self._commonest())
        for _ in range(_MAX_ADDED_RINGS):
            new_score, more = self._tuned(self._with_new_ring(rings))
            if new_score <= score + 0.1:
                break
            score, rings = new_score, more
        for index in reversed(range(len(rings.levels))):
            if index < len(rings.limits):
                fewer = _Rings(
                    np.delete(rings.limits, index), np.delete(rings.levels, index).tolist(), rings.noise
                )
                score, rings = max((score, rings), self._tuned(_tidied(fewer)), key=lambda each: each[0])
        return rings

    def chances(self, rings: _Rings) -> Floats:
        """Of each level at each place."""
        within = ndtr((np.array([-np.inf, *rings.limits, np.inf]) - self._places[:, None]) / rings.noise)
        chances: Floats = np.diff(within) @ np.eye(self._counts.shape[1])[rings.levels] + _MISFIT_CHANCE
        return chances

    def _commonest(self) -> _Rings:
        """The runs of levels that explain the most measurements, where each new run has a price."""
        price = 1.5 * float(np.median(self._counts.sum(axis=1))) if len(self._places) > _BINS / 2 else 0.4
        best, came_from = np.zeros(self._counts.shape[1]), []
        for row in self._counts:
            came_from.append(np.where(best >= best.max() - price, np.arange(len(best)), best.argmax()))
            best = np.maximum(best, best.max() - price) + row
        levels = [int(best.argmax())]
        for choices in came_from[:0:-1]:
            levels.append(int(choices[levels[-1]]))
        return _tidied(_Rings((self._places[1:] + self._places[:-1]) / 2, levels[::-1], _BINS / 50))

    def _tuned(self, rings: _Rings) -> tuple[float, _Rings]:
        """The likeliest limits and noise for these levels, with their score."""

        def unpack(values: Floats) -> _Rings:
            return _Rings(np.cumsum(values[:-1]), rings.levels, float(values[-1]))

        def cost(values: Floats) -> tuple[float, Floats]:
            trial = unpack(values)
            chances = self.chances(trial)
            pull = self._counts / chances
            scaled = (trial.limits - self._places[:, None]) / trial.noise
            slopes = (pull[:, trial.levels[:-1]] - pull[:, trial.levels[1:]]) * _bell(scaled) / trial.noise
            by_width = np.cumsum(slopes.sum(axis=0)[::-1])[::-1]
            return -float((self._counts * np.log(chances)).sum()), -np.append(
                by_width, -(slopes * scaled).sum()
            )

        start = np.append(np.diff(rings.limits, prepend=0), max(rings.noise, self._least_noise))
        bounds = [(0.0, _BINS)] * len(rings.limits) + [(self._least_noise, _BINS)]
        result = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 200})
        tuned = _tidied(unpack(result.x))
        return -float(result.fun) - _RING_COST * len(tuned.levels), tuned

    def _with_new_ring(self, rings: _Rings) -> _Rings:
        """A thin one, where it gains most. Inside another ring it costs twice, since it splits that."""
        spots = np.concatenate([rings.limits, self._places])
        hosts = np.searchsorted(rings.limits, spots)
        pull = _bell((spots[:, None] - self._places) / rings.noise) @ (self._counts / self.chances(rings))
        gains = pull - pull[np.arange(len(spots)), np.array(rings.levels)[hosts]][:, None]
        gains[len(rings.limits) :] /= 2
        spot, level = (int(index) for index in np.unravel_index(gains.argmax(), gains.shape))
        host = int(hosts[spot])
        inner = max(spots[spot] - rings.noise / 10, rings.limits[host - 1] if host else 0.0)
        levels = [*rings.levels[: host + 1], level, *rings.levels[host:]]
        return _tidied(_Rings(np.insert(rings.limits, host, [inner, spots[spot]]), levels, rings.noise))


def _bell(scaled: Floats) -> Floats:
    return np.exp(-np.square(scaled) / 2) / math.sqrt(math.tau)


def _tidied(rings: _Rings) -> _Rings:
    """Without rings of no width, and with neighbours of one level joined."""
    outer = np.append(rings.limits, np.inf)
    wide = [
        (limit, level)
        for limit, level, width in zip(outer, rings.levels, np.diff(outer, prepend=0), strict=True)
        if width > 1e-6
    ]
    joined = [list(run)[-1] for _, run in groupby(wide, key=lambda ring: ring[1])]
    return _Rings(np.array([limit for limit, _ in joined[:-1]]), [level for _, level in joined], rings.noise)

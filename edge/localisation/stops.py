"""The pose at the start of a recorded turn."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.localisation.belief import TURN_SCALE, Belief, blended
from edge.localisation.curve import UNSEEN
from edge.localisation.tag_map import TagMap
from edge.localisation.turn_fit import TurnFit, TurnRead, central_tag, fit_turn
from schemas.config.localisation import LocalisationConfig
from schemas.geometry import Point

MAX_FITTED_READS = 400
_MAX_STOPS = 40
_LEAST_TAGS_PER_STOP = 1.5


class LoggedRead(NamedTuple):
    turned_rad: float
    tag: Point
    level: int | None


def fit_logged_turn(reads: Sequence[LoggedRead], tags: TagMap, config: LocalisationConfig) -> TurnFit:
    """Reads with the same angle were taken at one stop."""
    stops: dict[float, dict[Point, Counter[int | None]]] = defaultdict(lambda: defaultdict(Counter))
    for read in reads:
        stops[read.turned_rad][read.tag][read.level] += 1
    # A standing reader repeats its mistakes, so each tag counts once at each stop.
    heard = [
        TurnRead(turned_rad, tag, _usual_level(levels))
        for turned_rad, stop in sorted(stops.items())
        for tag, levels in sorted(stop.items())
    ]
    # Without stops the reader had no time for every tag, and silence shows nothing.
    has_stops = len(stops) <= _MAX_STOPS and len(heard) >= _LEAST_TAGS_PER_STOP * len(stops)
    heard = heard[:: math.ceil(len(heard) / MAX_FITTED_READS)]
    unseen = [
        TurnRead(turned_rad, (x, y), UNSEEN)
        for turned_rad, stop in (sorted(stops.items()) if has_stops else ())
        for _, x, y in sorted(tags.near(*central_tag(sorted(stop), config.range_m), 2 * config.range_m))
        if (x, y) not in stop
    ]
    unseen = unseen[:: math.ceil(len(unseen) / MAX_FITTED_READS) or 1]
    fit = fit_turn([*heard, *unseen], config)
    return fit._replace(belief=_perhaps_true_angles(fit.belief, config))


def _perhaps_true_angles(belief: Belief, config: LocalisationConfig) -> Belief:
    """A log's angles may come from wheels, whose scale is off, or from a gyro or a protractor.

    Both are taken as equally likely, and weighed by how much likelier the reads made a scale of exactly one.
    """
    cross = belief.covariance[:, TURN_SCALE]
    variance, off = cross.item(TURN_SCALE), belief.mean.item(TURN_SCALE) - 1
    odds = config.scale_noise / math.sqrt(variance) * math.exp(-(off**2) / variance / 2)
    exact = Belief(
        belief.mean - cross * off / variance, belief.covariance - np.outer(cross, cross) / variance
    )
    return blended([(1.0, belief), (odds, exact)])


def _usual_level(levels: Counter[int | None]) -> int | None:
    complete = [(count, level) for level, count in levels.items() if level is not None]
    return max(complete)[1] if complete else None

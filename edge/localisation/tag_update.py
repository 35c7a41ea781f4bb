"""Corrects a belief by a few reads that were taken close together.

A level means one or several rings round its tag, which no Kalman filter can take as a measurement. But the
reads depend on the state almost only through one point: where the antenna was. So that point's posterior is
worked out on a grid, with the exact likelihood, and the rest of the state follows by its covariance with it.

Passing a lone tag does not show on which side it lay. The two sides then become two beliefs.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from edge.localisation.belief import HEADING, SCALE, SIZE, TURN_SCALE, Belief, X, Y, principal_axes
from edge.localisation.curve import Floats, read_model
from edge.localisation.motion import antenna_of
from edge.localisation.sighting import Sighting
from schemas.config.localisation import LocalisationConfig
from schemas.geometry import Point, Pose

_GRID_SIGMAS = 4.5
_LEAST_GRID_POINTS, _MOST_GRID_POINTS = 13, 72
_FIT_LOG_LIKELIHOOD = math.log(0.01)
"""A read that is nowhere on the grid this likely is a misfit, and is left out."""
_LEAST_SIDE_SHARE = 1e-4


class Correction(NamedTuple):
    beliefs: list[tuple[float, Belief]]
    """Each with the logarithm of the evidence for it."""
    fits: list[bool]
    """For each read."""
    distances_m: Floats
    """Of each read's tag from the antenna's likeliest place."""


def correct(
    belief: Belief, odometry: Pose, sightings: Sequence[Sighting], config: LocalisationConfig
) -> Correction:
    """`odometry` is the odometry pose of the moment that the belief is about."""
    antennas, jacobian = _antennas(belief, odometry, sightings, config.antenna_offset_m)
    cross = belief.covariance @ jacobian.T
    major_m2, minor_m2, direction = principal_axes(jacobian @ cross)
    # From here on, places are offsets from the predicted antenna along the axes of its error ellipse.
    cos, sin = math.cos(direction), math.sin(direction)
    to_site = np.array([[cos, -sin], [sin, cos]])
    tags = (np.array([sighting.tag for sighting in sightings]) - antennas) @ to_site
    reach_m = config.range_m + 4 * config.distance_noise_m
    along = _grid_axis(math.sqrt(major_m2), tags[:, 0].tolist(), reach_m, config.distance_noise_m)
    across = _grid_axis(math.sqrt(minor_m2), tags[:, 1].tolist(), reach_m, config.distance_noise_m)

    squares = np.square(along - tags[:, :1])[:, :, None] + np.square(across - tags[:, 1:])[:, None, :]
    distances_m = np.sqrt(squares).reshape(len(sightings), -1)
    log_likelihoods = read_model(config.curve, config.distance_noise_m).log_likelihoods(
        [sighting.level for sighting in sightings], distances_m
    )
    fits = log_likelihoods.max(axis=1) > _FIT_LOG_LIKELIHOOD
    fitting = int(np.count_nonzero(fits))
    log_evidence = _FIT_LOG_LIKELIHOOD * (len(sightings) - fitting)
    if not fitting:
        return Correction([(log_evidence, belief)], fits.tolist(), np.hypot(*tags.T))

    grid = np.empty((2, len(along), len(across)))
    grid[0], grid[1] = along[:, None], across
    points = grid.reshape(2, -1)
    precisions = np.array([1 / major_m2, 1 / minor_m2])
    log_weights = fits @ log_likelihoods - precisions @ np.square(points) / 2
    likeliest = log_weights.argmax()
    peak = log_weights.item(likeliest)
    weights = np.exp(log_weights - peak)
    steps_m = along[1] - along[0], across[1] - across[0]
    log_evidence += peak + math.log(steps_m[0] * steps_m[1] / math.tau / math.sqrt(major_m2 * minor_m2))

    gain = cross @ to_site * precisions
    # A cell is a small square of floor and not a point, which matters where few of them share the weight.
    prior = np.diag([major_m2 - steps_m[0] ** 2 / 200, minor_m2 - steps_m[1] ** 2 / 200])
    lone = len({sighting.uid for sighting in sightings}) == 1
    beliefs = []
    for side in _sides(points, weights, tags) if lone else [weights]:
        total, centre, spread = _moments(points, side)
        corrected = Belief(belief.mean + gain @ centre, belief.covariance + gain @ (spread - prior) @ gain.T)
        beliefs.append((log_evidence + math.log(total), corrected))
    return Correction(beliefs, fits.tolist(), distances_m[:, likeliest])


def _antennas(
    belief: Belief, odometry: Pose, sightings: Sequence[Sighting], offset_m: float
) -> tuple[list[Point], Floats]:
    """The antenna's believed place at each read, and how the middle one varies with the state."""
    x, y, heading, scale, turn_scale = belief.mean[: TURN_SCALE + 1].tolist()
    cos, sin = math.cos(heading), math.sin(heading)
    antennas = []
    jacobian = np.zeros((2, SIZE))
    for index, sighting in enumerate(sightings):
        back = odometry.relative(sighting.odometry)
        dx, dy = cos * back.x - sin * back.y, sin * back.x + cos * back.y
        then = Pose(x + scale * dx, y + scale * dy, heading + turn_scale * back.heading)
        antenna_x, antenna_y = antenna_of(then, offset_m)
        antennas.append((antenna_x, antenna_y))
        if index == len(sightings) // 2:
            jacobian[0, X] = jacobian[1, Y] = 1
            jacobian[:, HEADING] = y - antenna_y, antenna_x - x
            jacobian[:, SCALE] = dx, dy
    return antennas, jacobian


def _grid_axis(sigma_m: float, tags_m: list[float], reach_m: float, noise_m: float) -> Floats:
    """Covers what the belief allows, less what is out of every tag's reach."""
    limit_m = _GRID_SIGMAS * sigma_m
    low_m, high_m = max(-limit_m, min(tags_m) - reach_m), min(limit_m, max(tags_m) + reach_m)
    if high_m - low_m < min(sigma_m, noise_m):
        low_m, high_m = -limit_m, limit_m
    count = min(max(math.ceil((high_m - low_m) / noise_m), _LEAST_GRID_POINTS), _MOST_GRID_POINTS)
    return low_m + (high_m - low_m) * _unit_steps(count)


@lru_cache(maxsize=_MOST_GRID_POINTS)
def _unit_steps(count: int) -> Floats:
    return np.linspace(0, 1, count)


def _moments(points: Floats, weights: Floats) -> tuple[float, Floats, Floats]:
    total = float(weights.sum())
    centre = points @ weights / total
    offsets = points - centre[:, None]
    return total, centre, offsets * weights @ offsets.T / total


def _sides(points: Floats, weights: Floats, tags: Floats) -> list[Floats]:
    """The weights to the left and to the right of the line on which a lone tag went by, if both matter."""
    track = tags[-1] - tags[0]
    on_left = np.array([-track[1], track[0]]) @ (points - tags[0][:, None]) > 0
    left = weights * on_left
    if _LEAST_SIDE_SHARE < left.sum() / weights.sum() < 1 - _LEAST_SIDE_SHARE:
        return [left, weights - left]
    return [weights]

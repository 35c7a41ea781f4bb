"""Finds the pose from the reads of a turn on the spot, with no first guess.

Candidate poses are scored against the whole curve. A coarse grid, scored with a blurred curve, gives the few
poses worth a closer look. Each is then refined by importance sampling as the blur is taken away, which also
gives its covariance and its evidence. Rivals that the reads cannot tell apart are blended, so an ambiguous
turn shows as a wide belief and never as a confident wrong one.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from edge.localisation.belief import HEADING, TURN_SCALE, Belief, X, Y, blended, first_belief
from edge.localisation.curve import UNSEEN, Floats, read_model
from schemas.config.localisation import LocalisationConfig
from schemas.geometry import Point, Pose, wrap_angle

_FITTED = [X, Y, HEADING, TURN_SCALE]
_COARSE_STEPS_PER_RANGE = 7
_COARSE_HEADINGS = 30
_COARSE_READS = 32
_MAX_SEEDS = 6
_SEED_LOG_ODDS = 12.0
_SAMPLES = 600
_BLUR_SCHEDULE = (3.0, 2.0, 1.4, 1.0, 1.0, 1.0)
_OVERSPREAD = 1.4
"""Samples are spread wider than the last estimate, so that the next can move and grow."""
_FIT_LOG_LIKELIHOOD = math.log(0.003)
_CONCLUSIVE_HEADING_SIGMA_RAD = math.radians(12)
LEAST_FIT_SHARE = 0.7
_GOOD_FIT_SHARE = 0.95


class TurnRead(NamedTuple):
    turned_rad: float
    """From the pose that is sought."""
    tag: Point
    level: int | None
    shift: Point = (0.0, 0.0)
    """How far the centre has crept, in the frame of that pose."""


class TurnFit(NamedTuple):
    belief: Belief
    fit_share: float
    """Of the reads, those that the pose explains."""

    @property
    def explains_reads(self) -> bool:
        return self.fit_share >= LEAST_FIT_SHARE

    @property
    def has_heading(self) -> bool:
        return self.belief.heading_sigma_rad < _CONCLUSIVE_HEADING_SIGMA_RAD


class _Scorer:
    def __init__(self, reads: Sequence[TurnRead], config: LocalisationConfig) -> None:
        self._config = config
        self._levels = [read.level for read in reads]
        self._turned_rad = np.array([[read.turned_rad] for read in reads])
        self._tags = np.array([[complex(*read.tag)] for read in reads])
        self._shifts = np.array([[complex(*read.shift)] for read in reads])

    def log_likelihoods(self, states: Floats, noise_m: float) -> Floats:
        """A row for each read, and a column for each state: x, y, heading and turn scale."""
        x, y, heading, turn_scale = states.T
        turn_scales = turn_scale[:1] if np.ptp(turn_scale) == 0 else turn_scale
        local = self._shifts - self._config.antenna_offset_m * np.exp(1j * self._turned_rad * turn_scales)
        distances_m = np.abs(local * np.exp(1j * heading) + (x + 1j * y) - self._tags)
        return read_model(self._config.curve, noise_m).log_likelihoods(self._levels, distances_m)


def fit_turn(reads: Sequence[TurnRead], config: LocalisationConfig, prior: Belief | None = None) -> TurnFit:
    """At least one read must be of a tag that answered. With a prior, only poses near it are tried."""
    fit = _fit(reads, config, prior)
    if fit.fit_share >= _GOOD_FIT_SHARE:
        return fit
    # The reader strays further from its curve than was configured.
    return _fit(reads, config.model_copy(update={"distance_noise_m": 2 * config.distance_noise_m}), prior)


def _fit(reads: Sequence[TurnRead], config: LocalisationConfig, prior: Belief | None) -> TurnFit:
    heard = [read for read in reads if read.level != UNSEEN]
    scorer = _Scorer(reads, config)
    if prior is None:
        step_m, step_rad = config.range_m / _COARSE_STEPS_PER_RANGE, math.tau / _COARSE_HEADINGS
        seeds = [
            first_belief(pose, step_m / 2, step_rad / 2, config) for pose in _likely_poses(heard, config)
        ]
        refined = [_refine(seed, seed.widened(1e3, 1e3), scorer, config) for seed in seeds]
    else:
        refined = [_refine(prior, prior, scorer, config)]
    refined.sort(key=lambda candidate: -candidate[0])
    most, best = refined[0]
    at_best = _Scorer(heard, config).log_likelihoods(best.mean[None, _FITTED], config.distance_noise_m)
    return TurnFit(
        blended([(math.exp(log_evidence - most), belief) for log_evidence, belief in refined]),
        share_explained(at_best),
    )


def share_explained(log_likelihoods: Floats) -> float:
    """Of the reads that have these likelihoods at one pose."""
    return float(np.mean(log_likelihoods > _FIT_LOG_LIKELIHOOD))


def central_tag(tags: Sequence[Point], reach_m: float) -> Point:
    """The middle of the largest bunch of tags, so that one moved far away has no say."""
    places = np.array(tags)
    neighbours = np.linalg.norm(places[:, None] - places, axis=2) <= 2 * reach_m
    bunch = places[neighbours[neighbours.sum(axis=1).argmax()]]
    x, y = bunch[np.linalg.norm(bunch - np.median(bunch, axis=0), axis=1).argmin()].tolist()
    return x, y


def _likely_poses(heard: Sequence[TurnRead], config: LocalisationConfig) -> list[Pose]:
    """The best poses of a coarse grid that differ clearly from each other."""
    chosen = heard[:: math.ceil(len(heard) / _COARSE_READS)]
    offset_m, step_m = config.antenna_offset_m, config.range_m / _COARSE_STEPS_PER_RANGE
    # The antenna was in range of the anchor's tag at the anchor's angle, however long its arm is.
    middle = central_tag([read.tag for read in chosen], config.range_m + abs(offset_m))
    anchor = next(read for read in chosen if read.tag == middle)
    steps_m = np.arange(-_COARSE_STEPS_PER_RANGE - 1, _COARSE_STEPS_PER_RANGE + 2) * step_m
    count = max(_COARSE_HEADINGS, min(math.ceil(math.tau * abs(offset_m) / step_m), 6 * _COARSE_HEADINGS))
    x, y, heading = (
        axis.ravel() for axis in np.meshgrid(steps_m, steps_m, np.arange(count) * math.tau / count)
    )
    x = x + middle[0] + offset_m * np.cos(heading + anchor.turned_rad)
    y = y + middle[1] + offset_m * np.sin(heading + anchor.turned_rad)
    states = np.column_stack([x, y, heading, np.ones(len(x))])
    blur_m = max(0.6 * step_m, config.distance_noise_m)
    scores = _Scorer(chosen, config).log_likelihoods(states, blur_m).sum(axis=0)
    least = scores.max() - _SEED_LOG_ODDS
    poses: list[Pose] = []
    while len(poses) < _MAX_SEEDS and scores.max() >= least:
        pose = Pose(*states[scores.argmax(), :3].tolist())
        poses.append(pose)
        alike = (np.hypot(x - pose.x, y - pose.y) < 2.5 * step_m) & (np.cos(heading - pose.heading) > 0.85)
        scores[alike] = -np.inf
    return poses


@lru_cache(maxsize=1)
def _standard_samples() -> tuple[Floats, Floats]:
    """Fixed draws with exactly zero mean and unit covariance, and the logarithm of their density."""
    half = np.random.default_rng(0).standard_normal((_SAMPLES // 2, len(_FITTED)))
    samples = np.vstack([half, -half])
    samples = samples @ np.linalg.inv(np.linalg.cholesky(samples.T @ samples / _SAMPLES)).T
    return samples, -np.square(samples).sum(axis=1) / 2


def _refine(seed: Belief, prior: Belief, scorer: _Scorer, config: LocalisationConfig) -> tuple[float, Belief]:
    """The posterior near a seed, with the logarithm of its evidence."""
    block = np.ix_(_FITTED, _FITTED)
    prior_mean, prior_precision = prior.mean[_FITTED], np.linalg.inv(prior.covariance[block])
    mean, covariance = seed.mean[_FITTED], seed.covariance[block]
    standard, log_densities = _standard_samples()
    log_evidence = 0.0
    for blur in _BLUR_SCHEDULE:
        root = _OVERSPREAD * np.linalg.cholesky(covariance)
        states = mean + standard @ root.T
        offsets = states - prior_mean
        log_weights = scorer.log_likelihoods(states, blur * config.distance_noise_m).sum(axis=0)
        log_weights -= (offsets @ prior_precision * offsets).sum(axis=1) / 2 + log_densities
        weights = np.exp(log_weights - log_weights.max())
        log_evidence = float(log_weights.max() + np.log(weights.sum()) + np.log(np.diag(root)).sum())
        weights /= weights.sum()
        mean = weights @ states
        # Where few samples share the weight, their spread says too little, and the last one stands in for it.
        doubt = float(weights @ weights)
        covariance = (states - mean).T * weights @ (states - mean) + 0.25 * doubt * covariance
    return log_evidence, _with_fit(prior, mean, covariance)


def _with_fit(prior: Belief, mean: Floats, covariance: Floats) -> Belief:
    """The whole state, given the posterior of its fitted part."""
    block = np.ix_(_FITTED, _FITTED)
    gain = prior.covariance[:, _FITTED] @ np.linalg.inv(prior.covariance[block])
    whole_mean = prior.mean + gain @ (mean - prior.mean[_FITTED])
    whole_mean[HEADING] = wrap_angle(whole_mean[HEADING])
    whole = prior.covariance + gain @ (covariance - prior.covariance[block]) @ gain.T
    whole[block] = covariance
    return Belief(whole_mean, whole)

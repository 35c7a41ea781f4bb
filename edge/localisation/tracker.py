"""Follows the pose while the vehicle drives: a small weighted sum of Gaussian beliefs.

Odometry moves every belief, and reads correct them. Among dense tags there is one belief, corrected each
tick. Among sparse tags the belief is wide on reaching one, and the reads of a whole pass are weighed
together, since any single one fits whole rings. A pass leaves a belief for each side of the tag. The vehicle
steers by the likeliest, the error bound covers them all, and the next tags, heard or missed, settle which
was right.
"""

import math
from collections.abc import Sequence

from edge.localisation.belief import BOUND_SIGMAS, Belief, blended, moved, squared_separation
from edge.localisation.crate_update import correct_by_crate, expecting_crate
from edge.localisation.curve import SURE_RANGE_SHARE
from edge.localisation.motion import antenna_of
from edge.localisation.reader_trust import ReaderTrust
from edge.localisation.sighting import Sighting
from edge.localisation.tag_map import TagMap
from edge.localisation.tag_update import correct
from edge.localisation.watchdog import Watchdog
from schemas.config.localisation import LocalisationConfig
from schemas.geometry import Pose, wrap_angle

_MAX_BELIEFS = 6
_LEAST_WEIGHT = 1e-4
_SAME_BELIEF_SEPARATION = 1.0
_MAX_PENDING_READS = 16
_NARROW_NOISES = 2.5
"""A belief within this many of the reader's standard deviations needs no whole pass."""
_READS_PER_SPOT = 20
"""A real reader repeats its mistakes while it stands, so further reads there only check the pose."""
_SPOT_M = 0.005
_CHECK_INTERVAL_READS = 8
_DEAD_TAG_SHARE = 0.05
_NUDGE_M, _NUDGE_RAD = 0.005, math.radians(1)
_CRATE_MEMORY_M = 1.0
_LEAST_CRATE_NOISE_M, _LEAST_CRATE_NOISE_RAD = 0.005, math.radians(0.5)


class Tracker:
    def __init__(self, config: LocalisationConfig, tags: TagMap, belief: Belief, odometry: Pose) -> None:
        self._config = config
        self._tags = tags
        self._beliefs = [(1.0, belief)]
        """With their weights, likeliest first."""
        self._odometry = odometry
        self.watchdog = Watchdog()
        self._trust = ReaderTrust(config)
        self._pending: list[Sighting] = []
        self._spot = antenna_of(odometry, config.antenna_offset_m)
        self._reads_at_spot = 0
        self._awaited: dict[str, tuple[float, float]] = {}
        """The places of tags that the vehicle may be passing, and has not heard."""
        self._heard_lately: set[str] = set()
        self._crate: Pose | None = None
        self._crate_seen_from = odometry

    @property
    def best(self) -> Belief:
        return self._beliefs[0][1]

    @property
    def overall(self) -> Belief:
        return blended(self._beliefs)

    def errors(self) -> tuple[float, float]:
        """Bounds on the best belief's error of position and of heading, wide enough for its rivals too."""
        best = self.best.pose
        error_m = error_rad = 0.0
        for weight, belief in self._beliefs:
            # The less likely a belief, the less of its spread need be covered to keep the same risk.
            squared_sigmas = BOUND_SIGMAS**2 + 2 * math.log(weight)
            if squared_sigmas > 0:
                pose, sigmas = belief.pose, math.sqrt(squared_sigmas)
                apart_rad = abs(wrap_angle(pose.heading - best.heading))
                error_m = max(error_m, math.dist(pose[:2], best[:2]) + sigmas * belief.position_sigma_m)
                error_rad = max(error_rad, apart_rad + sigmas * belief.heading_sigma_rad)
        return error_m, error_rad

    def move(self, odometry: Pose) -> None:
        if odometry == self._odometry:
            return
        step = self._odometry.relative(odometry)
        self._odometry = odometry
        self._beliefs = [(weight, moved(belief, step, self._config)) for weight, belief in self._beliefs]
        antenna = antenna_of(odometry, self._config.antenna_offset_m)
        if math.dist(antenna, self._spot) > _SPOT_M:
            self._spot, self._reads_at_spot = antenna, 0
            self.watchdog.note_motion()

    def hear(self, now_s: float, sightings: Sequence[Sighting]) -> None:
        """Take a tick's reads, which may be none."""
        if not sightings:
            if self._pending:
                self._correct()
            self._weigh_silence(now_s)
            return
        self.watchdog.note_answer(now_s)
        self._awaited.clear()
        self._heard_lately = {sighting.uid for sighting in (*self._pending, *sightings)}
        self._pending += sightings
        noise_m = self._config.distance_noise_m
        if self._reads_at_spot >= _READS_PER_SPOT:
            enough = _CHECK_INTERVAL_READS
        elif len(self._heard_lately) > 1 or self.best.position_sigma_m < _NARROW_NOISES * noise_m:
            enough = 1
        else:
            enough = _MAX_PENDING_READS
        if len(self._pending) >= enough:
            self._correct()

    def see_crate(self, seen: Pose, odometry: Pose, expected: Pose, sigma_m: float, sigma_rad: float) -> bool:
        """`odometry` is that of the scan. Says whether the sighting fitted."""
        seen_now = self._odometry.relative(odometry.compose(seen))
        beliefs = self._beliefs
        if expected != self._crate or math.dist(odometry[:2], self._crate_seen_from[:2]) > _CRATE_MEMORY_M:
            beliefs = [
                (weight, expecting_crate(belief, expected, self._config)) for weight, belief in beliefs
            ]
        # Scans of one crate share their bias, so none is trusted as far as its own fit claims.
        noise = math.hypot(sigma_m, _LEAST_CRATE_NOISE_M), math.hypot(sigma_rad, _LEAST_CRATE_NOISE_RAD)
        corrected = [correct_by_crate(belief, seen_now, *noise) for _, belief in beliefs]
        if corrected[0] is None:
            self._crate = None
            return False
        self._crate, self._crate_seen_from = expected, odometry
        self._beliefs = [(weight, new or old) for (weight, old), new in zip(beliefs, corrected, strict=True)]
        return True

    def _correct(self) -> None:
        sightings, self._pending = self._pending[-2 * _MAX_PENDING_READS :], []
        corrections = [
            correct(belief, self._odometry, sightings, self._trust.config) for _, belief in self._beliefs
        ]
        fits = [any(votes) for votes in zip(*(correction.fits for correction in corrections), strict=True)]
        distances_m = corrections[0].distances_m
        for sighting, fit, distance_m in zip(sightings, fits, distances_m.tolist(), strict=True):
            self.watchdog.note_read(sighting, fit, distance_m)
        if self._reads_at_spot < _READS_PER_SPOT:
            self._reads_at_spot += len(sightings)
            self._trust.note([sighting.level for sighting in sightings], distances_m)
            self._keep(
                [
                    (math.log(weight) + log_evidence, belief)
                    for (weight, _), correction in zip(self._beliefs, corrections, strict=True)
                    for log_evidence, belief in correction.beliefs
                ]
            )
        if not all(fits) and self.watchdog.is_doubtful:
            self._beliefs = [
                (weight, belief.widened(_NUDGE_M, _NUDGE_RAD)) for weight, belief in self._beliefs
            ]
            self._reads_at_spot = 0

    def _weigh_silence(self, now_s: float) -> None:
        """A tag that was passed unheard counts against each belief that went over it."""
        config, best = self._config, self.best
        x, y = antenna_of(best.pose, config.antenna_offset_m)
        doubt_m = BOUND_SIGMAS * best.position_sigma_m
        near = self._tags.near(x, y, config.range_m + doubt_m)
        close = [uid for uid, *tag in near if math.dist(tag, (x, y)) < SURE_RANGE_SHARE * config.range_m]
        self.watchdog.note_silence(
            now_s, [uid for uid in close if uid not in self._awaited or doubt_m < 0.05]
        )
        awaited = {uid: (tag_x, tag_y) for uid, tag_x, tag_y in near if uid not in self._heard_lately}
        for uid, tag in self._awaited.items():
            if uid not in awaited and len(self._beliefs) > 1:
                self._keep([(math.log(w * self._chance_of_missing(b, tag)), b) for w, b in self._beliefs])
        self._awaited = awaited
        if not near:
            self._heard_lately = set()

    def _chance_of_missing(self, belief: Belief, tag: tuple[float, float]) -> float:
        """Of a tag just behind the vehicle."""
        pose = belief.pose
        aside_m = abs(pose.relative(Pose(*tag, 0)).y)
        sin, cos = math.sin(pose.heading), math.cos(pose.heading)
        (xx, xy), (_, yy) = belief.covariance[:2, :2].tolist()
        sigma_m = math.sqrt(
            sin * sin * xx - 2 * sin * cos * xy + cos * cos * yy + self._config.distance_noise_m**2
        )
        return _DEAD_TAG_SHARE + math.erfc((self._config.range_m - aside_m) / sigma_m / math.sqrt(2)) / 2

    def _keep(self, candidates: list[tuple[float, Belief]]) -> None:
        """Takes logarithms of weights. Drops the unlikely, and merges those that are alike or too many."""
        if len(candidates) == 1:
            self._beliefs = [(1.0, candidates[0][1])]
            return
        candidates.sort(key=lambda candidate: -candidate[0])
        kept: list[tuple[float, Belief]] = []
        for log_weight, belief in candidates:
            weight = math.exp(log_weight - candidates[0][0])
            if weight < _LEAST_WEIGHT:
                break
            separations = [squared_separation(belief, other) for _, other in kept]
            if kept and (min(separations) < _SAME_BELIEF_SEPARATION or len(kept) == _MAX_BELIEFS):
                twin = separations.index(min(separations))
                kept[twin] = kept[twin][0] + weight, blended([kept[twin], (weight, belief)])
            else:
                kept.append((weight, belief))
        total = sum(weight for weight, _ in kept)
        self._beliefs = sorted(
            ((weight / total, belief) for weight, belief in kept), key=lambda kept: -kept[0]
        )

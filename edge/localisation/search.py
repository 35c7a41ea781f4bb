"""Finds the vehicle when it starts, or after it was lost.

First it listens, standing still. That places the antenna, checks any hint, and bounds the floor that a turn
needs. Then it turns once on the spot, which shows the heading too. A hint stands in for what the tags cannot
show, as between sparse tags, but never against them.
"""

import math
from collections import deque
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from edge.drivers.interface import DriveCommand, Odometry
from edge.localisation.belief import BOUND_SIGMAS, HEADING, TURN_SCALE, Belief, moved
from edge.localisation.curve import SURE_RANGE_SHARE, read_model
from edge.localisation.motion import antenna_of, is_still
from edge.localisation.sighting import Sighting
from edge.localisation.tag_map import TagMap
from edge.localisation.turn_fit import LEAST_FIT_SHARE, TurnRead, central_tag, fit_turn, share_explained
from schemas.config.localisation import LocalisationConfig
from schemas.geometry import Point, Pose, wrap_angle

Circle = tuple[Point, float]

_LISTEN_S = 0.6
_PATIENCE_S = 2.0
"""Before silence is taken to mean that no tag is there: a reader may be slow to start."""
_KEPT_READS = 24
_MAX_TURN_READS = 400
_STANDING_READS_IN_FIT = 8
_RETRY_S = 10.0
_GRID_POINTS = 121
_CLOSING_RATE_PER_S = 5.0
_CLOSE_ENOUGH_RAD = math.radians(3)
_CREEP_M = 0.003
_USABLE_HEADING_SIGMA_RAD = math.radians(6)


class Hint(NamedTuple):
    belief: Belief
    was_tracked: bool
    """It comes from tracking, so it needs no turn where the tags agree with it."""
    needs_tags: bool = False
    """The vehicle may have been lifted, so silence does not agree with it."""


class _Antenna(NamedTuple):
    place: Point
    error_m: float


class _Phase(Enum):
    LISTENING = auto()
    READY = auto()
    TURNING = auto()


class Search:
    def __init__(
        self, config: LocalisationConfig, tags: TagMap, hint: Hint | None, odometry: Odometry
    ) -> None:
        self.area: Circle | None = None
        """Sure to contain the centre. None while the vehicle should not turn."""
        self.problem = "listening for tags"
        self._config = config
        self._tags = tags
        self._hint = hint
        self._hint_agreed = False
        self._odometry = odometry
        self._phase = _Phase.LISTENING
        self._standing_reads: deque[Sighting] = deque(maxlen=_KEPT_READS)
        self._antenna: _Antenna | None = None
        self._listening_since_s = self._last_read_s = odometry.stamp_s
        self._turned_rad = 0.0
        self._turn_reads: list[tuple[float, Sighting]] = []
        self._retry_at_s = -math.inf

    def command(self) -> DriveCommand:
        if self._phase is _Phase.READY:
            self._phase, self._turned_rad = _Phase.TURNING, 0.0
            self._turn_reads = [(0.0, read) for read in self._standing_reads][-_STANDING_READS_IN_FIT:]
            self.problem = "turning to find its pose"
        if self._phase is not _Phase.TURNING:
            return DriveCommand()
        left_rad = math.tau - self._turned_rad
        return DriveCommand(0.0, min(self._config.search_turn_rate_rad_s, _CLOSING_RATE_PER_S * left_rad))

    def update(self, odometry: Odometry, sightings: Sequence[Sighting]) -> Belief | None:
        """Gives the belief for this odometry's moment, once there is one."""
        step = self._odometry.pose.relative(odometry.pose)
        self._odometry = odometry
        if self._hint and any(step):
            self._hint = self._hint._replace(belief=moved(self._hint.belief, step, self._config))
        if self._phase is _Phase.TURNING:
            self._turned_rad += step.heading
            return self._turn(sightings)
        if not is_still(odometry):
            self._listen_afresh("waiting to stand still")
            return None
        self._standing_reads.extend(sightings)
        if sightings:
            self._last_read_s = odometry.stamp_s
        elif self._standing_reads and odometry.stamp_s - self._last_read_s > _PATIENCE_S:
            self._listen_afresh("no tags in range")
        listened_s = odometry.stamp_s - self._listening_since_s
        if listened_s < (_LISTEN_S if self._standing_reads else _PATIENCE_S):
            return None
        self._listening_since_s = odometry.stamp_s
        return self._judge_standing_reads()

    def _listen_afresh(self, problem: str) -> None:
        self._phase, self.area, self.problem = _Phase.LISTENING, None, problem
        self._standing_reads.clear()
        self._listening_since_s = self._odometry.stamp_s

    def _judge_standing_reads(self) -> Belief | None:
        antenna = _place_antenna(list(self._standing_reads), self._config) if self._standing_reads else None
        if self._standing_reads and antenna is None:
            self._listen_afresh("the tags in range contradict each other")
            return None
        hint = self._hint if self._hint and self._agrees(self._hint, antenna) else None
        self._hint_agreed = hint is not None
        has_heading = hint and hint.belief.heading_sigma_rad < _USABLE_HEADING_SIGMA_RAD
        if hint and has_heading and (hint.was_tracked or not antenna):
            return hint.belief
        if not antenna:
            self._listen_afresh("no tags in range")
            return None
        if self._odometry.stamp_s < self._retry_at_s:
            return None
        area = self._area(antenna, hint)
        # The floor is claimed by this circle, so it stays as it is unless the vehicle has plainly been moved.
        if not (self.area and self._antenna and _touch(antenna, self._antenna)):
            self.area, self._antenna = area, antenna
        self._phase, self.problem = _Phase.READY, "waiting for floor to turn on"
        return None

    def _agrees(self, hint: Hint, antenna: _Antenna | None) -> bool:
        offset_m, belief = self._config.antenna_offset_m, hint.belief
        expected = antenna_of(belief.pose, offset_m)
        error_m = BOUND_SIGMAS * math.hypot(belief.position_sigma_m, offset_m * belief.heading_sigma_rad)
        if error_m > self._config.max_error_m:
            return False
        if antenna:
            return _touch(antenna, _Antenna(expected, error_m))
        return not (
            hint.needs_tags or self._tags.near(*expected, SURE_RANGE_SHARE * self._config.range_m - error_m)
        )

    def _area(self, antenna: _Antenna, hint: Hint | None) -> Circle:
        offset_m = self._config.antenna_offset_m
        whatever_the_heading = antenna.place, antenna.error_m + abs(offset_m) + _CREEP_M
        if hint is None:
            return whatever_the_heading
        pose = hint.belief.pose
        hinted_m = BOUND_SIGMAS * hint.belief.position_sigma_m
        # Of the hint's place and its heading, either may be wrong, and the circle still holds the centre.
        by_heading = antenna_of(Pose(*antenna.place, pose.heading), -offset_m)
        by_heading_m = antenna.error_m + abs(offset_m) * BOUND_SIGMAS * hint.belief.heading_sigma_rad
        if antenna.error_m < self._config.range_m / 4:
            hinted_m = max(hinted_m, math.dist(by_heading, pose[:2]) + by_heading_m)
        return min(
            ((pose.x, pose.y), hinted_m + _CREEP_M), whatever_the_heading, key=lambda circle: circle[1]
        )

    def _turn(self, sightings: Sequence[Sighting]) -> Belief | None:
        for sighting in sightings:
            turned_rad = self._turned_rad + wrap_angle(
                sighting.odometry.heading - self._odometry.pose.heading
            )
            # A turn that is held up would otherwise fill up with reads from one spot.
            if len(self._turn_reads) < _MAX_TURN_READS * (0.1 + turned_rad / math.tau):
                self._turn_reads.append((turned_rad, sighting))
        if self._turned_rad < math.tau - _CLOSE_ENOUGH_RAD:
            return None
        if belief := self._fit():
            return _with_turn_slip(belief, self._config)
        self._retry_at_s = self._odometry.stamp_s + _RETRY_S
        self._listen_afresh("the tags in range do not show a pose: move the vehicle to two or more")
        return None

    def _fit(self) -> Belief | None:
        """At the turn's end."""
        end = self._odometry.pose
        reads = [
            TurnRead(turned_rad - self._turned_rad, read.tag, read.level, end.relative(read.odometry)[:2])
            for turned_rad, read in self._turn_reads
        ]
        fit = fit_turn(reads, self._config)
        if not fit.has_heading and self._hint and self._hint_agreed:
            fit = fit_turn(reads, self._config, self._hint.belief)
        return fit.belief if fit.has_heading and fit.explains_reads else None


def _with_turn_slip(belief: Belief, config: LocalisationConfig) -> Belief:
    """The fit takes the turn to be even. These are the errors of a line fitted to a random walk."""
    covariance = belief.covariance.copy()
    covariance[HEADING, HEADING] += 2 / 15 * config.turn_noise_rad**2 * math.tau
    covariance[TURN_SCALE, TURN_SCALE] += 6 / 5 * config.turn_noise_rad**2 / math.tau
    return Belief(belief.mean, covariance)


def _touch(a: _Antenna, b: _Antenna) -> bool:
    return math.dist(a.place, b.place) <= a.error_m + b.error_m


def _place_antenna(reads: list[Sighting], config: LocalisationConfig) -> _Antenna | None:
    """From reads at standstill. None if no place explains most of them."""
    tags = np.array([read.tag for read in reads])
    middle = central_tag([read.tag for read in reads], config.range_m)
    steps_m = np.linspace(-1.15, 1.15, _GRID_POINTS) * config.range_m
    x, y = (axis.ravel() for axis in np.meshgrid(middle[0] + steps_m, middle[1] + steps_m))
    distances_m = np.sqrt(np.square(x - tags[:, :1]) + np.square(y - tags[:, 1:]))
    model = read_model(config.curve, config.distance_noise_m)
    log_likelihoods = model.log_likelihoods([read.level for read in reads], distances_m)
    scores = log_likelihoods.sum(axis=0)
    if share_explained(log_likelihoods[:, scores.argmax()]) < LEAST_FIT_SHARE:
        return None
    weights = np.exp(scores - scores.max())
    weights /= weights.sum()
    centre = float(weights @ x), float(weights @ y)
    from_centre_m = np.hypot(x - centre[0], y - centre[1])
    outwards = np.argsort(from_centre_m, kind="stable")
    last = int(np.searchsorted(np.cumsum(weights[outwards]), 1 - math.exp(-(BOUND_SIGMAS**2) / 2)))
    return _Antenna(centre, float(from_centre_m[outwards[last]] + steps_m[1] - steps_m[0]))

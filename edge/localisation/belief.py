"""One Gaussian belief about the pose, about odometry's own errors, and about the crate in view."""

import math
from typing import NamedTuple

import numpy as np

from edge.localisation.curve import Floats
from schemas.config.localisation import LocalisationConfig
from schemas.geometry import Pose, wrap_angle

X, Y, HEADING, SCALE, TURN_SCALE, DRIFT, CRATE_X, CRATE_Y, CRATE_HEADING = range(9)
SIZE = 9
VEHICLE = slice(X, CRATE_X)
CRATE = slice(CRATE_X, SIZE)

BOUND_SIGMAS = 3.5
"""An error bound is this many standard deviations along the worst axis."""

_IDENTITY = np.eye(SIZE)
# Tyres wear and loads change, so what was learnt about odometry fades:
# by this share of its first doubt, each root metre.
_FADING = 0.01
_SIDE_SLIP_SHARE = 0.3
_PIVOT_SLIP_M_PER_ROOT_RAD = 0.001


class Belief(NamedTuple):
    mean: Floats
    covariance: Floats

    @property
    def pose(self) -> Pose:
        x, y, heading = self.mean[:3].tolist()
        return Pose(x, y, wrap_angle(heading))

    @property
    def position_sigma_m(self) -> float:
        """Along the worst axis."""
        return math.sqrt(principal_axes(self.covariance)[0])

    @property
    def heading_sigma_rad(self) -> float:
        return math.sqrt(self.covariance.item(HEADING, HEADING))

    def widened(self, sigma_m: float, sigma_rad: float) -> "Belief":
        covariance = self.covariance.copy()
        covariance[X, X] += sigma_m**2
        covariance[Y, Y] += sigma_m**2
        covariance[HEADING, HEADING] += sigma_rad**2
        return Belief(self.mean, covariance)


def first_belief(pose: Pose, sigma_m: float, sigma_rad: float, config: LocalisationConfig) -> Belief:
    """With nothing yet learnt about odometry."""
    mean = np.zeros(SIZE)
    mean[VEHICLE] = *pose, 1, 1, 0
    sigmas = np.ones(SIZE)
    sigmas[VEHICLE] = sigma_m, sigma_m, sigma_rad, *_calibration_sigmas(config)
    return Belief(mean, np.diag(sigmas**2))


def _calibration_sigmas(config: LocalisationConfig) -> tuple[float, float, float]:
    return config.scale_noise, config.scale_noise, config.drift_noise_rad_per_m


def moved(belief: Belief, step: Pose, config: LocalisationConfig) -> Belief:
    """After a step that odometry reports, given in the vehicle's frame before it."""
    mean = belief.mean.copy()
    heading, scale, turn_scale, drift = mean[HEADING:CRATE_X].tolist()
    distance_m = math.copysign(math.hypot(step.x, step.y), step.x)
    turn_rad = turn_scale * step.heading + drift * distance_m
    direction = heading + (turn_rad - step.heading) / 2
    cos, sin = math.cos(direction), math.sin(direction)
    raw_dx, raw_dy = cos * step.x - sin * step.y, sin * step.x + cos * step.y
    dx, dy = scale * raw_dx, scale * raw_dy
    mean[:3] += dx, dy, turn_rad

    jacobian = _IDENTITY.copy()
    jacobian[:3, HEADING:CRATE_X] = (
        (-dy, raw_dx, -dy * step.heading / 2, -dy * distance_m / 2),
        (dx, raw_dy, dx * step.heading / 2, dx * distance_m / 2),
        (1, 0, step.heading, distance_m),
    )
    covariance = jacobian @ belief.covariance @ jacobian.T
    _add_slip(covariance, direction + step.heading / 2, abs(distance_m), abs(step.heading), config)
    return Belief(mean, covariance)


def _add_slip(
    covariance: Floats, direction: float, distance_m: float, turn_rad: float, config: LocalisationConfig
) -> None:
    cos, sin = math.cos(direction), math.sin(direction)
    along_m2 = config.slip_noise_m**2 * distance_m
    every_way_m2 = _SIDE_SLIP_SHARE**2 * along_m2 + _PIVOT_SLIP_M_PER_ROOT_RAD**2 * turn_rad
    covariance[X, X] += along_m2 * cos * cos + every_way_m2
    covariance[Y, Y] += along_m2 * sin * sin + every_way_m2
    covariance[X, Y] = covariance[Y, X] = covariance[X, Y] + along_m2 * cos * sin
    covariance[HEADING, HEADING] += (
        config.heading_noise_rad**2 * distance_m + config.turn_noise_rad**2 * turn_rad
    )
    for index, sigma in enumerate(_calibration_sigmas(config), SCALE):
        covariance[index, index] += (_FADING * sigma) ** 2 * distance_m


def principal_axes(covariance: Floats) -> tuple[float, float, float]:
    """Of the first two dimensions: the larger variance, the smaller, and the direction of the larger."""
    xx, xy, yy = covariance.item(0, 0), covariance.item(0, 1), covariance.item(1, 1)
    middle, spread = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    return middle + spread, max(middle - spread, 1e-12), math.atan2(2 * xy, xx - yy) / 2


def blended(weighted: list[tuple[float, Belief]]) -> Belief:
    """The one Gaussian with the mean and covariance of several."""
    total = sum(weight for weight, _ in weighted)
    anchor = weighted[0][1].mean
    offsets = np.array([belief.mean - anchor for _, belief in weighted])
    offsets[:, HEADING] = (offsets[:, HEADING] + math.pi) % math.tau - math.pi
    shift = np.array([weight / total for weight, _ in weighted]) @ offsets
    covariance = np.zeros((SIZE, SIZE))
    for (weight, belief), offset in zip(weighted, offsets - shift, strict=True):
        covariance += weight / total * (belief.covariance + np.outer(offset, offset))
    return Belief(anchor + shift, covariance)


def squared_separation(a: Belief, b: Belief) -> float:
    """Between two poses, in standard deviations of their difference."""
    offset = a.mean[:3] - b.mean[:3]
    offset[HEADING] = wrap_angle(offset[HEADING])
    return float(offset @ np.linalg.solve(a.covariance[:3, :3] + b.covariance[:3, :3], offset))

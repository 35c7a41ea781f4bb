"""Corrects a belief by a crate that the scanner sees.

Crates stand only roughly where the site has them, and every scan of one repeats the same displacement.
So the crate's own pose joins the state: its first sighting says little, and later ones cancel drift.
"""

import math

import numpy as np

from edge.localisation.belief import CRATE, CRATE_HEADING, SIZE, Belief
from schemas.config.localisation import LocalisationConfig
from schemas.geometry import Pose

_GATE = 16.3
"""Chi-squared with three degrees of freedom, which one good sighting in a thousand exceeds."""


def expecting_crate(belief: Belief, expected: Pose, config: LocalisationConfig) -> Belief:
    mean, covariance = belief.mean.copy(), belief.covariance.copy()
    mean[CRATE] = expected
    covariance[CRATE, :] = covariance[:, CRATE] = 0
    sigmas = config.crate_noise_m, config.crate_noise_m, config.crate_heading_noise_rad
    covariance[CRATE, CRATE] = np.diag(np.square(sigmas))
    return Belief(mean, covariance)


def correct_by_crate(belief: Belief, seen: Pose, sigma_m: float, sigma_rad: float) -> Belief | None:
    """`seen` is in the vehicle's frame. None if it is too far from where the crate is believed to be."""
    vehicle = belief.pose
    predicted = vehicle.relative(Pose(*belief.mean[CRATE].tolist()))
    # A crate looks the same from both ends.
    turn_rad = (seen.heading - predicted.heading + math.pi / 2) % math.pi - math.pi / 2
    innovation = np.array([seen.x - predicted.x, seen.y - predicted.y, turn_rad])
    cos, sin = math.cos(vehicle.heading), math.sin(vehicle.heading)
    jacobian = np.zeros((3, SIZE))
    jacobian[:, :3] = (-cos, -sin, predicted.y), (sin, -cos, -predicted.x), (0, 0, -1)
    jacobian[:2, CRATE] = (cos, sin, 0), (-sin, cos, 0)
    jacobian[2, CRATE_HEADING] = 1
    cross = belief.covariance @ jacobian.T
    precision = np.linalg.inv(jacobian @ cross + np.diag(np.square([sigma_m, sigma_m, sigma_rad])))
    if innovation @ precision @ innovation > _GATE:
        return None
    gain = cross @ precision
    covariance = belief.covariance - gain @ cross.T
    return Belief(belief.mean + gain @ innovation, (covariance + covariance.T) / 2)

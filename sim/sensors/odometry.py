"""Simulated wheel odometry, with errors of scale, slip and drift."""

import math
import random

from edge.drivers.interface import Odometry
from schemas.geometry import Pose, wrap_angle

SCALE_ERROR = 0.02
"""Distances and turns are each this much too long or too short."""
MAX_DRIFT_RAD_PER_M = math.radians(0.2)
# Standard deviations over one metre or one radian. They grow with the root of the way.
SLIP_M = 0.006
HEADING_SLIP_RAD = math.radians(0.15)
TURN_SLIP_RAD = math.radians(0.3)


class OdometrySensor:
    """Its frame starts at zero, wherever the vehicle is. It belongs to the base, and outlives the agent."""

    def __init__(self, seed: int | str) -> None:
        self._random = random.Random(seed)
        self._scale = 1 + self._random.choice((-SCALE_ERROR, SCALE_ERROR))
        self._turn_scale = 1 + self._random.choice((-SCALE_ERROR, SCALE_ERROR))
        self._drift_rad_per_m = self._random.uniform(-MAX_DRIFT_RAD_PER_M, MAX_DRIFT_RAD_PER_M)
        self._pose = Pose(0.0, 0.0, 0.0)
        self._last_truth: Pose | None = None

    def sense(self, now_s: float, truth: Pose, speed_m_s: float, turn_rate_rad_s: float) -> Odometry:
        """Call it with the true motion at least every 0.1 s, also while no agent listens."""
        if self._last_truth is not None and truth != self._last_truth:
            self._pose = self._pose.compose(self._measure(self._last_truth.relative(truth)))
        self._last_truth = truth
        return Odometry(now_s, self._pose, speed_m_s * self._scale, turn_rate_rad_s * self._turn_scale)

    def carry_to(self, truth: Pose) -> None:
        """The vehicle was moved without its wheels turning."""
        self._last_truth = truth

    def _measure(self, step: Pose) -> Pose:
        distance_m = math.hypot(step.x, step.y)
        turn_sigma_rad = math.sqrt(HEADING_SLIP_RAD**2 * distance_m + TURN_SLIP_RAD**2 * abs(step.heading))
        turn_rad = step.heading * self._turn_scale + self._random.gauss(0, turn_sigma_rad)
        turn_rad += self._drift_rad_per_m * math.copysign(distance_m, step.x)
        measured_m = distance_m * self._scale + self._random.gauss(0, SLIP_M * math.sqrt(distance_m))
        direction = math.atan2(step.y, step.x) + (turn_rad - step.heading) / 2
        return Pose(measured_m * math.cos(direction), measured_m * math.sin(direction), wrap_angle(turn_rad))

"""The pose across a restart."""

import math

import numpy as np

from edge.drivers.interface import Odometry
from edge.localisation.belief import BOUND_SIGMAS, CRATE_X, VEHICLE, Belief, first_belief, moved
from edge.localisation.motion import is_still
from schemas.config.localisation import LocalisationConfig
from schemas.geometry import Pose
from schemas.messages.pose_memo import PoseMemo

MEMO_INTERVAL_S = 1.0
_COASTING_S = 1.5
"""From an agent's last tick until its vehicle stands, counted at full speed."""
_SPEED_GAIN_M_S = 1.0
_TURN_REACH_RAD = math.pi
_STANDING_REACH_M, _STANDING_REACH_RAD = 0.02, math.radians(2)


def write_memo(belief: Belief, odometry: Odometry) -> PoseMemo:
    reach_m, reach_rad = _STANDING_REACH_M, _STANDING_REACH_RAD
    if not is_still(odometry):
        reach_m = (abs(odometry.speed_m_s) + _SPEED_GAIN_M_S) * (MEMO_INTERVAL_S + _COASTING_S)
        reach_rad = _TURN_REACH_RAD
    return PoseMemo(
        mean=tuple(belief.mean[VEHICLE].tolist()),
        covariance=tuple(belief.covariance[VEHICLE, VEHICLE].ravel().tolist()),
        odometry=tuple(odometry.pose),
        reach_m=reach_m,
        reach_rad=reach_rad,
    )


def recall(memo: PoseMemo, odometry: Pose, config: LocalisationConfig) -> Belief:
    """The belief that a memo leaves, now that odometry reads as given."""
    belief = first_belief(Pose(0, 0, 0), 1, 1, config)
    belief.mean[VEHICLE] = memo.mean
    belief.covariance[VEHICLE, VEHICLE] = np.reshape(memo.covariance, (CRATE_X, CRATE_X))
    step = Pose(*memo.odometry).relative(odometry)
    # A base that lost power counts from zero again. One that did not has measured the rest of the way.
    counts_afresh = max(map(abs, odometry)) < 1e-3
    if not counts_afresh and math.hypot(step.x, step.y) <= max(memo.reach_m, _SPEED_GAIN_M_S * _COASTING_S):
        return moved(belief, step, config)
    return belief.widened(memo.reach_m / BOUND_SIGMAS, memo.reach_rad / BOUND_SIGMAS)

"""A rectangle on the floor."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.scans import Floats, to_local
from schemas.geometry import Pose


class Box(NamedTuple):
    pose: Pose
    """Of its centre, heading along its length."""
    length_m: float
    width_m: float

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        along, across = np.abs(to_local(self.pose, points)).T
        inside: NDArray[np.bool_] = (along <= self.length_m / 2) & (across <= self.width_m / 2)
        return inside

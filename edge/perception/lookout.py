"""Gathers, from the latest scan and all that is known, what the guard must brake and slow down for."""

import numpy as np

from edge.perception.blockages import Blockages
from edge.perception.events import Cause, EventTable
from edge.perception.guard import Concern, Hazards
from edge.perception.picture import MOVER_MEMORY_S, KnownObject, Picture
from edge.perception.shapes import PADDING_M, centre_of, grown, outline_points
from edge.perception.view import Label, View
from edge.scans import Floats
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose, depth_m
from schemas.messages.common import Patch

OBSTACLE_SIDE_WEIGHT = 6.0
PERSON_SIDE_WEIGHT = 2.5
"""A person may step into the way, and a box will not."""
SLOWING_CAUSES = (Cause.HUMAN_PRESENCE, Cause.COLLISION_RISK)
BODY_SLACK_M = 0.05
HIDDEN_MEMORY_S = 10.0


class Lookout:
    def __init__(
        self, vehicle: VehicleConfig, picture: Picture, table: EventTable, blockages: Blockages
    ) -> None:
        self._vehicle = vehicle
        self._picture = picture
        self._table = table
        self._blockages = blockages

    def things(self, pose: Pose, view: View | None, reach_m: float) -> Hazards:
        """Where the scanner looks, it alone decides. Elsewhere, and with no scanner, reports are believed."""
        known = [*self._picture.obstacles_near(pose[:2], reach_m), *self._movers(pose, reach_m)]
        if view is None:
            return _joined([(outline_points(thing.shape), Label.UNMAPPED) for thing in known])
        scanned = Hazards(view.points, view.labels)
        if not known:
            return scanned
        outlines = np.vstack([outline_points(grown(thing.shape, -PADDING_M)) for thing in known])
        return _joined([(outlines[~view.faces(outlines)], Label.REMEMBERED)], scanned)

    def barriers(self, pose: Pose, view: View | None, reach_m: float) -> Hazards:
        """Things, and the edges of closed areas. A vehicle that is already in one may leave it."""
        things = self.things(pose, view, reach_m)
        closed = [
            (outline_points(event.area), Label.CLOSED)
            for event in self._blockages.events
            if not (view and event.visible)
            and -reach_m < depth_m(event.area, pose.x, pose.y) < -self._vehicle.width_m / 2
        ]
        return _joined(closed, things) if closed else things

    def concerns(self, now_s: float, pose: Pose, reach_m: float) -> list[Concern]:
        obstacles = filter(self._blockages.includes, self._picture.obstacles_near(pose[:2], reach_m))
        movers = self._movers(pose, reach_m)
        return [
            *(Concern(known.shape, now_s - known.seen_s, OBSTACLE_SIDE_WEIGHT) for known in obstacles),
            *(Concern(known.shape, now_s - known.seen_s, PERSON_SIDE_WEIGHT) for known in movers),
            *(
                Concern(event.area, now_s - event.detected_s, OBSTACLE_SIDE_WEIGHT)
                for event in self._table.active
                if event.denm.cause in SLOWING_CAUSES
            ),
        ]

    def keep_hidden_people(self, view: View) -> None:
        """Someone last seen in the turning circle, where the scanner is blind, may still be there."""
        if near := self._movers(view.estimate.pose, self._vehicle.turning_radius_m + PADDING_M):
            for known, is_faced in zip(
                near, view.faces(np.array([centre_of(k.shape) for k in near])), strict=True
            ):
                known.memory_s = MOVER_MEMORY_S if is_faced else HIDDEN_MEMORY_S

    def drop_reports_of_self(self, pose: Pose) -> None:
        """One who has missed this vehicle's CAMs reports it as an obstacle."""
        obstacles = self._picture.obstacles_near(pose[:2], self._vehicle.turning_radius_m + BODY_SLACK_M)
        self._picture.remove([known for known in obstacles if self._is_own_body(pose, known.shape)])

    def _is_own_body(self, pose: Pose, shape: Patch) -> bool:
        x, y, _ = pose.relative(Pose(*centre_of(shape), 0.0))
        vehicle = self._vehicle
        return abs(x) < vehicle.length_m / 2 + BODY_SLACK_M and abs(y) < vehicle.width_m / 2 + BODY_SLACK_M

    def _movers(self, pose: Pose, reach_m: float) -> list[KnownObject]:
        return [
            known
            for known in self._picture.movers.values()
            if depth_m(known.shape, pose.x, pose.y) > -reach_m and not self._is_own_body(pose, known.shape)
        ]


def _joined(outlines: list[tuple[Floats, Label]], first: Hazards | None = None) -> Hazards:
    parts = [first or Hazards(np.empty((0, 2)), np.empty(0, dtype=np.int8))]
    parts += [Hazards(points, np.full(len(points), label, dtype=np.int8)) for points, label in outlines]
    return Hazards(
        np.vstack([part.points for part in parts]), np.concatenate([part.labels for part in parts])
    )

"""The parts that only a vehicle has, on one revision of the site, and the order in which they act."""

import math
import random

from edge.awareness import Awareness
from edge.beacon import Beacon
from edge.drivers.interface import EMERGENCY_STOP, DriveCommand, Readings, Waypoint
from edge.estimate import Estimate
from edge.jobs.handling import Handling
from edge.jobs.mission import Logbook, Mission
from edge.jobs.places import Places
from edge.jobs.worker import Worker
from edge.localisation.localiser import Localiser
from edge.perception.events import Cause
from edge.perception.part import Perception
from edge.traffic.atlas import Atlas
from edge.traffic.course import STANDING_M_S
from edge.traffic.detours import Detours
from edge.traffic.floor import Floor
from edge.traffic.navigator import Navigator
from edge.traffic.peers import Peers
from schemas.config.core import CoreConfig
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose, depth_m, disc
from schemas.messages.cam import Mobility
from schemas.messages.common import Patch

GAP_S = 5.0
LOST_AFTER_S = 15.0
"""A vehicle that has not found itself by then is driven round."""


class Vehicle:
    def __init__(
        self,
        config: CoreConfig,
        body: VehicleConfig,
        atlas: Atlas,
        floor: Floor,
        peers: Peers,
        localiser: Localiser,
        perception: Perception,
        awareness: Awareness,
        worker: Worker,
        logbook: Logbook,
    ) -> None:
        self.body, self.floor, self.localiser = body, floor, localiser
        self.peers, self._perception = peers, perception
        self._atlas = atlas
        chance = random.Random(f"traffic {config.seed} {config.name}")
        detours = Detours(atlas, body, perception)
        self.navigator = Navigator(config.name, atlas, body, floor, peers, detours, chance)
        self.handling = Handling(config, body, atlas, self.navigator, localiser, perception)
        places = Places(config, atlas, self.navigator, peers)
        self.mission = Mission(config, atlas, self.navigator, self.handling, places, worker, logbook)
        self.estimate: Estimate | None = None
        self.faults: tuple[str, ...] = ()
        self.unplaced_since_s = math.inf
        self._pose: Pose | None = None
        """The last that it has known or guessed."""
        self._sensed_s = -math.inf
        self._is_under_way = False
        self._search_floor: Patch | None = None
        self._beacon = Beacon(config.name, atlas, self.navigator, floor, peers, awareness)

    @property
    def is_still(self) -> bool:
        return self.estimate is None or abs(self.estimate.speed_m_s) <= STANDING_M_S

    def tick(self, now_s: float, wall_s: float, readings: Readings, halted: bool) -> DriveCommand:
        self.estimate = estimate = self.localiser.update(now_s, readings)
        self._take(now_s, readings)
        self._perception.update(now_s, wall_s, readings, estimate, self.peers.heard, self.handling.exempt)
        halted = halted or bool(self.faults) or self._perception.emergency_stop
        has_grants = self.floor.check_grants()
        self.unplaced_since_s = math.inf if estimate else min(self.unplaced_since_s, now_s)
        self.mission.tick(now_s, estimate if has_grants else None, halted)
        if estimate and has_grants:
            command = self._drive(now_s, readings, estimate, halted)
        elif has_grants and self._keeps_course(now_s, readings):
            command = DriveCommand(valid_s=self.body.command_lifetime_s, display=self.mission.display)
        else:
            command = self._find_itself(now_s, readings, may_move=has_grants and not halted)
        if pose := estimate.pose if estimate else self._pose:
            self._pose = pose
            self._beacon.tick(now_s, wall_s, pose, estimate, self._mobility(now_s, halted))
        self.floor.end_tick(now_s, self._beacon.is_crowded)
        return command

    def _take(self, now_s: float, readings: Readings) -> None:
        if reading := readings.fix or readings.odometry:
            self._sensed_s = min(now_s, reading.stamp_s)
        self.navigator.course.blind_s = now_s - self._sensed_s
        if readings.faults != self.faults:
            self.faults = readings.faults
            self._perception.set_event(Cause.BREAKDOWN, bool(self.faults))
            self._perception.set_event(Cause.EMERGENCY_STOP, EMERGENCY_STOP in self.faults)
        if readings.lift is not None:
            self.handling.note(readings.lift)
        if readings.battery is not None:
            self.mission.battery.note(readings.battery)

    def _drive(self, now_s: float, readings: Readings, estimate: Estimate, halted: bool) -> DriveCommand:
        navigator, valid_s, display = self.navigator, self.body.command_lifetime_s, self.mission.display
        if not self._is_under_way:
            self._is_under_way, self._search_floor = True, None
            if not self.handling.under_way:
                self.handling.leave_any_dock(estimate)
        if self.handling.under_way:
            command = self.handling.step(now_s, readings, estimate, halted)
            return command._replace(valid_s=valid_s, display=display)
        speed_m_s, turn_rate = navigator.drive(now_s, estimate, readings.progress, halted)
        released = self._release() if readings.progress else ()
        hold = halted or (bool(released) and not speed_m_s and bool(self._perception.reason))
        return DriveCommand(
            speed_m_s, turn_rate, valid_s, None, self.mission.is_charging, released, hold, display
        )

    def _keeps_course(self, now_s: float, readings: Readings) -> bool:
        """Through a short gap in its readings it brakes, and then goes on if it is still on its floor."""
        is_on_lanes = self._is_under_way and not (self.handling.under_way or self.navigator.joining)
        is_tracked = self.localiser.belief is not None and readings.progress is None
        return is_on_lanes and is_tracked and now_s - self.unplaced_since_s < GAP_S

    def _release(self) -> tuple[Waypoint, ...]:
        cap_m_s, names = self.navigator.speed_cap_m_s, self._atlas.node_at
        return tuple(
            Waypoint(serial, points, min(max_speed_m_s, cap_m_s), names.get(points[-1], ""))
            for serial, points, max_speed_m_s, _ in self.navigator.course.waypoints()
        )

    def _find_itself(self, now_s: float, readings: Readings, may_move: bool) -> DriveCommand:
        if self._is_under_way:
            self._is_under_way = False
            self.navigator.rejoin()
        backing = self.handling.back_out(now_s, readings, may_move)
        command, area = backing or DriveCommand(), self.localiser.search_area
        if area:
            (x, y), radius_m = area[0], area[1] + self.body.turning_radius_m + self.body.margin_m
            self._pose = Pose(x, y, self._pose.heading if self._pose else 0.0)
            if (
                self._search_floor is None
                or depth_m(self._search_floor, x, y) < radius_m - self.body.margin_m
            ):
                self._search_floor = disc((x, y), radius_m)
            may_move = may_move and backing is None
            if may_move and self.navigator.occupy(now_s, (self._search_floor,)) and self._perception.may_turn:
                command = self.localiser.search(now_s)
        return command._replace(valid_s=self.body.command_lifetime_s, display=self.mission.display)

    def _mobility(self, now_s: float, halted: bool) -> Mobility:
        joining = self.navigator.joining
        if halted or now_s - self.unplaced_since_s > LOST_AFTER_S or (joining and joining.problem):
            return Mobility.FIXED
        return Mobility.OCCUPIED if joining or self.handling.under_way else Mobility.FREE

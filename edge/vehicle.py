"""The parts that only a vehicle has, on one revision of the site, and the order in which they act on a tick."""

import math
import random

from edge.awareness import Awareness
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
from schemas.messages.cam import Cam, Mobility
from schemas.messages.common import Patch
from schemas.station_id import station_id_of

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
        self.peers, self._perception, self._awareness = peers, perception, awareness
        self._atlas = atlas
        self._station_id = station_id_of(config.name)
        chance = random.Random(f"traffic {config.seed} {config.name}")
        detours = Detours(atlas, body, perception)
        self.navigator = Navigator(config.name, atlas, body, floor, peers, detours, chance)
        self.handling = Handling(config, body, atlas, self.navigator, localiser, perception)
        places = Places(config.name, atlas, self.navigator, peers, config.seed)
        self.mission = Mission(config, atlas, self.navigator, self.handling, places, worker, logbook)
        self.estimate: Estimate | None = None
        self.faults: tuple[str, ...] = ()
        self.started_s = self.unplaced_since_s = math.inf
        self._pose: Pose | None = None
        """The last that it has known or guessed."""
        self._is_under_way = False
        self._search_floor: Patch | None = None
        self._mobility = Mobility.OCCUPIED
        self._is_crowded = False

    @property
    def is_still(self) -> bool:
        return self.estimate is None or abs(self.estimate.speed_m_s) <= STANDING_M_S

    def tick(self, now_s: float, wall_s: float, readings: Readings, halted: bool) -> DriveCommand:
        self.estimate = estimate = self.localiser.update(now_s, readings)
        self._take(readings)
        self._perception.update(now_s, wall_s, readings, estimate, self.peers.heard, self.handling.exempt)
        halted = halted or bool(self.faults) or self._perception.emergency_stop
        has_grants = self.floor.check_grants()
        self.unplaced_since_s = math.inf if estimate else min(self.unplaced_since_s, now_s)
        if now_s < self.started_s:
            self.started_s = now_s
        self.mission.tick(now_s, estimate if has_grants else None, halted)
        if estimate and has_grants:
            command = self._drive(now_s, readings, estimate, halted)
        else:
            command = self._find_itself(now_s, readings, may_move=has_grants and not halted)
        self._announce(now_s, wall_s, halted)
        self.floor.end_tick(now_s, self._is_crowded)
        return command

    def _take(self, readings: Readings) -> None:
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

    def _announce(self, now_s: float, wall_s: float, halted: bool) -> None:
        navigator, estimate = self.navigator, self.estimate
        self._pose = pose = estimate.pose if estimate else self._pose
        if pose is None:
            return
        mobility = Mobility.OCCUPIED if self.handling.under_way or navigator.joining else Mobility.FREE
        if (
            halted
            or now_s - self.unplaced_since_s > LOST_AFTER_S
            or (navigator.joining and navigator.joining.problem)
        ):
            mobility = Mobility.FIXED
        if navigator.has_news:
            self._is_crowded = self.peers.any_near(pose[0], pose[1])
        has_news = (
            navigator.has_new_route or mobility != self._mobility or (navigator.has_news and self._is_crowded)
        )
        navigator.has_news = False
        speed_m_s = estimate.speed_m_s if estimate else 0.0
        is_blocking = bool(self.peers.waiters) or navigator.wait is not None
        if not self._awareness.is_due(now_s, pose, speed_m_s, has_news, is_blocking):
            return
        navigator.has_new_route, self._mobility = False, mobility
        held, body = self.floor.held, self.body
        if navigator.joining and not any(depth_m(patch, pose.x, pose.y) > body.width_m / 2 for patch in held):
            held = ()
        watched = navigator.places_to_watch()
        error_m, intent = estimate.error_m if estimate else 0.0, navigator.intent(now_s, estimate, mobility)
        size_m, sequence = (body.length_m, body.width_m), self._awareness.next_sequence
        cam = Cam(self._station_id, wall_s, *pose, speed_m_s, *size_m, error_m, held, intent, sequence)
        self._awareness.send(now_s, cam, watched, navigator.far_blocker_place())

"""Picks a crate up or sets one down, from a station's node and back to it.

    pick   look for the crate, stage on its axis, drive over it, check, lift, withdraw
    drop   see that the place is free, drive there, lower, withdraw
    leave  withdraw: after a restart, or when the job is called off

Driving over a crate steers on the crate alone, as the tracker holds it in the odometry frame. The
site pose only says where to look, where to set down, and where the node is.

A withdrawal starts by reversing straight. That moves the legs along their own lines, so it can
never narrow a gap, whatever went wrong before. Every failure withdraws, and a pick then starts over.

The script is a generator that yields one command a tick. No move has a time limit, because the
agent may hold the vehicle for as long as it likes.
"""

import math
from collections.abc import Callable
from enum import StrEnum
from typing import Literal

from edge.docking.box import Box
from edge.docking.floor import drop_floor, holds_path, pick_floor, standoff_m
from edge.docking.motion import Motion, Move
from edge.docking.senses import Senses
from edge.docking.tracker import CrateSighting
from edge.drivers.interface import DriveCommand, Lift, Readings
from edge.estimate import Estimate
from edge.tick import TICK_S
from schemas.config.docking import DockingConfig
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point, Pose
from schemas.site import Station

Action = Literal["pick", "drop", "leave"]

_HERE = Pose(0.0, 0.0, 0.0)
_AT_NODE_M = 0.03
_LOOK_S = 1.0
_MAX_ODOMETRY_AGE_S = 0.25
_TRAVEL_M_S = 0.6
_ENTRY_M_S = 0.35
_TRAVEL_STIFFNESS = 3.0
_ENTRY_STIFFNESS = 7.0
_MAX_BLIND_M = 0.2
_CENTRED_RAD = math.radians(1.5)
_SET_DOWN_M = 0.05
_BACK_STEP_M = 0.25
_SETTLING_M = 0.3
"""Of straight road before staging, in which a swerve onto the axis dies away."""


class Outcome(StrEnum):
    DONE = "done"
    NO_CRATE = "no_crate"
    OUT_OF_REACH = "out_of_reach"
    NO_ROOM = "no_room"
    CRATE_LOST = "crate_lost"
    OFF_CENTRE = "off_centre"
    OCCUPIED = "occupied"
    NO_SCAN = "no_scan"
    LIFT_FAILED = "lift_failed"
    CANNOT_DOCK = "cannot_dock"
    ABORTED = "aborted"


class Docking:
    def __init__(
        self,
        config: DockingConfig,
        vehicle: VehicleConfig,
        action: Action,
        station: Station,
        node: Point,
        loaded: bool,
        error_m: float = 0.03,
    ) -> None:
        """`error_m` is how wrong the site pose may be. It widens the floor."""
        self._config, self._vehicle, self._action = config, vehicle, action
        self._node = Pose(*node, 0.0)
        self._place = station.crate or self._node
        self._possible = station.crate is not None and vehicle.width_m > config.tunnel_width_m
        self._standoff_m = standoff_m(config, vehicle)
        self._body_m = vehicle.turning_radius_m + error_m
        self._spare_m = (config.tunnel_width_m - config.crate.width_m) / 2
        self._senses, self._motion = Senses(config, vehicle), Motion(vehicle)
        self._site_pose = self._node
        self._lift_command: Lift | None = None
        self._unseen_crate: Box | None = None
        self._aborted = False
        self._last = DriveCommand()
        self._script = self._run()
        radius_m = self._body_m + vehicle.margin_m
        self.floor = (
            drop_floor(node, self._place, radius_m)
            if action == "drop" or not self._possible
            else pick_floor(config, vehicle, node, self._place, radius_m)
        )
        """In site coordinates. It must be granted before the first step."""
        self.loaded = loaded
        self.outcome: Outcome | None = None
        self.attempts = 0

    @property
    def exempt(self) -> Box | None:
        """The crate, in the vehicle's frame. Its echoes must not cause an obstacle stop."""
        return self._senses.crate_box or self._unseen_crate

    @property
    def sighting(self) -> CrateSighting | None:
        """The crate, if the last step saw it."""
        return self._senses.sighting

    def step(self, now_s: float, readings: Readings, estimate: Estimate) -> DriveCommand:
        """Call it every tick, also when its command is not obeyed."""
        self._senses.take(readings)
        if self.outcome is not None or self._senses.odometry is None:
            return DriveCommand()
        self._motion.take(now_s, self._senses.odometry)
        self._site_pose = estimate.pose
        is_stale = now_s - self._senses.odometry.stamp_s > _MAX_ODOMETRY_AGE_S
        if is_stale or readings.odometry is None:
            # Steering on an old pose would correct the same error twice. One late reading is bridged.
            command, self._last = DriveCommand() if is_stale else self._last, DriveCommand()
        else:
            try:
                command = next(self._script)
            except StopIteration as end:
                self.outcome, command = end.value, DriveCommand()
            self._last = DriveCommand(command.speed_m_s)
        return command._replace(lift=self._lift_command, valid_s=self._vehicle.command_lifetime_s)

    def abort(self) -> None:
        """Withdraw to the node. If the lift has already been started, the outcome stands."""
        if self._lift_command is None and not self._aborted:
            self._aborted, self._script = True, self._run()

    def _run(self) -> Move[Outcome]:
        if not self._possible:
            return Outcome.CANNOT_DOCK
        yield from self._motion.stop()
        if not (
            yield from self._wait(
                lambda: self._senses.lift in (Lift.UP, Lift.DOWN), self._config.lift_timeout_s
            )
        ):
            # Half raised, a crate would be dragged. Lowered, it can be left behind.
            yield from self._move_lift(Lift.DOWN)
            if self._senses.lift is not Lift.DOWN:
                return Outcome.LIFT_FAILED
        was_loaded, self.loaded = self.loaded, self._senses.lift is Lift.UP
        if self._aborted or self._action == "leave":
            yield from self._withdraw()
            return Outcome.ABORTED if self._aborted else Outcome.DONE
        if self.loaded == (self._action == "pick"):
            return Outcome.LIFT_FAILED if was_loaded and not self.loaded else Outcome.DONE
        if self._from_node_m() > _BACK_STEP_M:
            yield from self._withdraw()
        while True:
            self.attempts += 1
            outcome = yield from (self._pick() if self._action == "pick" else self._drop())
            if self._senses.lift is Lift.MOVING:
                return Outcome.LIFT_FAILED
            yield from self._withdraw()
            if outcome in (Outcome.DONE, Outcome.LIFT_FAILED) or self.attempts > self._config.retries:
                return outcome

    def _pick(self) -> Move[Outcome]:
        senses = self._senses
        senses.tracker = None
        yield from self._face(lambda: self._seen(self._place), tolerance_rad=0.3)
        if not (yield from self._wait(lambda: senses.has_scan)):
            return Outcome.NO_SCAN
        if not (yield from self._wait(self._find_crate)):
            return Outcome.NO_CRATE
        # A few more scans, since a single face seen once leaves the crate's heading rough.
        yield from self._wait(lambda: False, 2 * TICK_S)
        if not (yield from self._wait(self._within_floor)):
            return Outcome.OUT_OF_REACH
        if not (yield from self._wait(self._has_room)):
            return Outcome.NO_ROOM
        yield from self._stage()
        yield from self._face(lambda: senses.crate)
        yield from self._motion.drive(self._way_in, _ENTRY_M_S, _ENTRY_STIFFNESS, self._veer_rad_m)
        if not self._crate_held():
            return Outcome.CRATE_LOST
        if not self._centred():
            return Outcome.OFF_CENTRE
        return (yield from self._move_lift(Lift.UP))

    def _drop(self) -> Move[Outcome]:
        yield from self._face(lambda: self._seen(self._place), tolerance_rad=0.1)
        if not (yield from self._wait(lambda: self._senses.has_scan)):
            return Outcome.NO_SCAN
        if not (yield from self._wait(self._place_is_free)):
            return Outcome.OCCUPIED
        yield from self._motion.drive(lambda: self._seen(self._place), _TRAVEL_M_S, _TRAVEL_STIFFNESS)
        if self._from_place_m() > _SET_DOWN_M:
            return Outcome.OFF_CENTRE
        return (yield from self._move_lift(Lift.DOWN))

    def _withdraw(self) -> Move[None]:
        if self._from_node_m() <= _AT_NODE_M:
            return
        senses = self._senses
        if self.loaded:
            # There may be no room to turn where the crate stood.
            yield from self._reverse(self._standoff_m - self._from_place_m())
        else:
            yield from self._find_crate_overhead()
            if senses.tracker and math.hypot(*senses.crate[:2]) < self._standoff_m - 0.04:
                yield from self._reverse(self._standoff_m - senses.crate.x)
        for _ in range(3):
            if self._from_node_m() > _AT_NODE_M:
                yield from self._go_to(lambda: self._seen(self._node))

    def _find_crate_overhead(self) -> Move[None]:
        """After a restart there may be a crate in the tunnel, where the scanner sees little or none of it."""
        senses, config = self._senses, self._config
        reach_m = self._standoff_m + config.crate.length_m
        tunnel = Box(
            Pose(self._vehicle.turning_radius_m / 2, 0.0, 0.0),
            self._vehicle.turning_radius_m + 0.1,
            config.tunnel_width_m,
        )
        for step in range(math.ceil(self._standoff_m / _BACK_STEP_M)):
            if senses.tracker or self._from_node_m() < _BACK_STEP_M / 2:
                break
            if (yield from self._wait(self._find_crate, 3 * TICK_S)):
                break
            maybe_centred = step == 0 and self._from_place_m() < config.max_offset_m + 0.15
            if senses.has_scan and not maybe_centred and not senses.sees_something_in(tunnel):
                break
            self._unseen_crate = Box(
                Pose(self._standoff_m / 2, 0.0, 0.0), reach_m, config.tunnel_width_m + 0.04
            )
            yield from self._reverse(_BACK_STEP_M)
        self._unseen_crate = None

    def _find_crate(self) -> bool:
        return self._senses.find_crate(self._seen(self._place), self._config.max_offset_m + 0.2)

    def _stage(self) -> Move[None]:
        """Come onto the crate's axis, unless driving in will make up the difference."""
        along_m, aside_m, _ = self._senses.crate.relative(_HERE)
        run_up_m = max(-along_m - self._standoff_m - _SETTLING_M, 0) if self.attempts == 1 else 0.0
        if abs(aside_m) > self._spare_m / 2 + 0.15 * run_up_m:
            yield from self._go_to(self._staging)

    def _staging(self) -> Pose:
        return self._senses.crate.compose(Pose(-self._standoff_m, 0.0, 0.0))

    def _way_in(self) -> Pose | None:
        senses, ahead_m = self._senses, self._motion.stopping_m() + 0.02
        assert senses.tracker
        needed_m = self._spare_m / 5 + 2 * senses.tracker.sideways_sigma_m
        if not self._crate_held() or senses.clearance_m(ahead_m) <= needed_m:
            return None
        # A crate that was pushed along its own face still fits the track, but sticks out of it.
        reach_m = max(min(ahead_m + 0.05, senses.crate.x - 0.02), 0.0)
        way = Box(Pose((self._vehicle.length_m + reach_m) / 2, 0.0, 0.0), reach_m, self._vehicle.width_m)
        return None if senses.sees_something_in(way) else senses.crate

    def _crate_held(self) -> bool:
        tracker = self._senses.tracker
        return tracker is not None and tracker.blind_m < _MAX_BLIND_M and tracker.contradictions < 2

    def _centred(self) -> bool:
        assert self._senses.tracker
        along_m, aside_m, skew = self._senses.crate
        room_m = (self._vehicle.length_m - self._config.crate.length_m) / 2
        aside_m = abs(aside_m) + 2 * self._senses.tracker.sideways_sigma_m
        return (
            abs(along_m) <= max(room_m / 2, 0.015)
            and aside_m <= self._spare_m / 2
            and abs(skew) <= _CENTRED_RAD
        )

    def _within_floor(self) -> bool:
        path = [self._site_pose.compose(pose)[:2] for pose in (_HERE, self._staging(), self._senses.crate)]
        return holds_path(self.floor, path, self._body_m)

    def _has_room(self) -> bool:
        senses, vehicle = self._senses, self._vehicle
        if not senses.has_scan or senses.sees_something_near(self._staging(), vehicle.turning_radius_m):
            return False
        return not senses.sees_something_in(self._run_up(senses.crate, self._standoff_m))

    def _place_is_free(self) -> bool:
        place = self._seen(self._place)
        # The way stops short of the vehicle itself, whose scanner may see its own load.
        way = self._run_up(place, math.hypot(place.x, place.y) - self._vehicle.length_m - 0.1)
        return self._senses.has_scan and not self._senses.sees_something_in(way)

    def _run_up(self, goal: Pose, distance_m: float) -> Box:
        """What the body sweeps in the last `distance_m` before `goal`."""
        middle = goal.compose(Pose(-distance_m / 2, 0.0, 0.0))
        return Box(middle, self._vehicle.length_m + distance_m, self._vehicle.width_m)

    def _move_lift(self, wanted: Lift) -> Move[Outcome]:
        """If it does not get there, it is sent back to where it was."""
        senses = self._senses
        for self._lift_command in (wanted, Lift.DOWN if wanted is Lift.UP else Lift.UP):
            if (
                yield from self._wait(lambda: senses.lift is self._lift_command, self._config.lift_timeout_s)
            ):
                break
        was_loaded, self.loaded = self.loaded, senses.lift is Lift.UP
        if self.loaded:
            senses.tracker = None
        elif was_loaded:
            senses.follow_crate_in_tunnel()
        return Outcome.DONE if senses.lift is wanted is self._lift_command else Outcome.LIFT_FAILED

    def _go_to(self, target: Callable[[], Pose]) -> Move[None]:
        """Turn towards a point and drive straight to it."""
        yield from self._face(target, tolerance_rad=0.05)
        heading = self._motion.odometry.pose.heading + math.atan2(target().y, target().x)
        yield from self._motion.drive(
            lambda: target()._replace(heading=heading - self._motion.odometry.pose.heading),
            _TRAVEL_M_S,
            _TRAVEL_STIFFNESS,
            self._veer_rad_m,
        )

    def _face(self, target: Callable[[], Pose], tolerance_rad: float = 0.02) -> Move[None]:
        yield from self._motion.turn(lambda: math.atan2(target().y, target().x), tolerance_rad)

    def _reverse(self, distance_m: float) -> Move[None]:
        goal = self._motion.odometry.pose.compose(Pose(-distance_m, 0.0, 0.0))
        yield from self._motion.drive(
            lambda: self._motion.odometry.pose.relative(goal),
            -_TRAVEL_M_S,
            _TRAVEL_STIFFNESS,
            self._veer_rad_m,
        )

    def _wait(self, condition: Callable[[], bool], timeout_s: float = _LOOK_S) -> Move[bool]:
        for _ in range(round(timeout_s / TICK_S)):
            if condition():
                return True
            yield DriveCommand()
        return condition()

    def _veer_rad_m(self) -> float:
        return self._senses.tracker.veer_rad_m if self._senses.tracker else 0.0

    def _seen(self, site_pose: Pose) -> Pose:
        return self._site_pose.relative(site_pose)

    def _from_place_m(self) -> float:
        return math.hypot(*self._seen(self._place)[:2])

    def _from_node_m(self) -> float:
        return math.dist(self._site_pose[:2], self._node[:2])

"""Picking up and setting down: by docking where there is a crate and a lift, and elsewhere by standing."""

import math

from edge.docking.back_out import BackOut
from edge.docking.box import Box
from edge.docking.manoeuvre import Action, Docking, Outcome
from edge.drivers.interface import DriveCommand, Lift, Odometry, Readings, Transfer
from edge.estimate import Estimate
from edge.localisation.localiser import Localiser
from edge.localisation.motion import has_jumped
from edge.perception.part import Perception
from edge.traffic.atlas import Atlas
from edge.traffic.navigator import Navigator
from schemas.config.core import CoreConfig
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point, Pose, depth_m, disc
from schemas.messages.common import Patch
from schemas.site import Station

OFF_NODE_M = 0.15


class Handling:
    def __init__(
        self,
        config: CoreConfig,
        vehicle: VehicleConfig,
        atlas: Atlas,
        navigator: Navigator,
        localiser: Localiser,
        perception: Perception,
    ) -> None:
        self._config, self._vehicle, self._atlas = config, vehicle, atlas
        self._navigator, self._localiser, self._perception = navigator, localiser, perception
        self.has_lift = self.loaded = False
        self.under_way = False
        """Docking or loading has begun, and the vehicle cannot give way."""
        self._back_out = BackOut(config.docking, vehicle)
        self._back_floor: Patch | None = None
        self._docking: Docking | None = None
        self._action: Action = "leave"
        self._crate: Pose | None = None
        self._odometry: Odometry | None = None
        self._until_s = math.inf
        self._transfer: Transfer | None = None
        self._outcome: Outcome | None = None

    @property
    def is_docking(self) -> bool:
        return self.under_way and self._docking is not None

    @property
    def exempt(self) -> Box | None:
        if self._docking and self.under_way:
            return self._docking.exempt
        return self._back_out.exempt

    def note(self, lift: Lift) -> None:
        self.has_lift = True
        if not self.under_way:
            self.loaded = lift is Lift.UP

    def docks_at(self, place: str) -> bool:
        station = self._atlas.stations.get(place)
        return self.has_lift and station is not None and station.crate is not None

    def work(self, now_s: float, action: Action, place: str, estimate: Estimate, job_id: str = "") -> None:
        """Call it on each tick at the goal, until there is an outcome."""
        if self.under_way:
            return
        if not self.docks_at(place):
            self.under_way, self._docking, self._until_s = True, None, now_s + self._config.jobs.handling_s
            self._transfer = Transfer(now_s, action, place, job_id)
        elif self._docking is None or self._navigator.work_floor != self._docking.floor:
            self._prepare(action, self._atlas.stations[place], estimate)
        else:
            self.under_way = self._navigator.holds(self._docking.floor)

    def leave_any_dock(self, estimate: Estimate) -> None:
        """A vehicle that finds itself between a station's node and crate must back out before it turns."""
        here = estimate.pose[:2]
        self._back_out.forget()
        self._back_floor = None
        for name, stop in self._atlas.stations_of(("crate",)) if self.has_lift else ():
            station, node = self._atlas.stations[name], self._atlas.roadmap.stops[stop]
            if station.crate and _is_between(here, node, station.crate[:2]):
                docking = self._prepare("leave", station, estimate)
                if any(depth_m(patch, *here) > self._vehicle.turning_radius_m for patch in docking.floor):
                    self.under_way = True
                    return
                self._docking, self._navigator.work_floor = None, ()

    def back_out(self, now_s: float, readings: Readings, may_move: bool) -> DriveCommand | None:
        """For a vehicle with no pose. None if no crate keeps it from turning to find one."""
        if self.is_docking and not self._localiser.problem.startswith("lost"):
            return DriveCommand()  # Readings are only late, and what it knows of the crate still holds.
        if self._docking:
            self._end(None)
        command = self._back_out.command(readings) if self.has_lift else None
        if command is None:
            self._back_floor = None
            return None
        if self._back_floor is None and (area := self._localiser.search_area):
            body_m = self._vehicle.turning_radius_m + self._vehicle.margin_m
            self._back_floor = disc(area[0], area[1] + body_m + self._back_out.reach_m)
        has_floor = may_move and self._back_floor and self._navigator.occupy(now_s, (self._back_floor,))
        return command if has_floor and self._perception.allows(command) else DriveCommand()

    def abort(self) -> None:
        self._until_s = -math.inf if self.under_way else math.inf
        if self._docking:
            self._docking.abort()

    def step(self, now_s: float, readings: Readings, estimate: Estimate, halted: bool) -> DriveCommand:
        docking = self._docking
        if docking is None:
            if (progress := readings.progress) and progress.transfers and self._transfer:
                if progress.transferred_s != self._transfer.began_s:
                    return DriveCommand(hold=halted, transfer=self._transfer)
                self._end(Outcome.LIFT_FAILED if progress.transfer_failed else Outcome.DONE)
            elif now_s >= self._until_s:
                self._end(Outcome.DONE if self._until_s > -math.inf else Outcome.ABORTED)
            return DriveCommand()
        earlier, self._odometry = self._odometry, readings.odometry or self._odometry
        if earlier and readings.odometry and has_jumped(earlier, readings.odometry):
            # The crate was followed in a frame that is gone.
            self._end(None)
            self._navigator.rejoin()
            self.leave_any_dock(estimate)
            return DriveCommand()
        if not self._navigator.occupy(now_s, docking.floor) or halted:
            return DriveCommand()
        command = docking.step(now_s, readings, estimate)
        self.loaded = docking.loaded
        if self._action == "pick" and self._crate and (seen := docking.sighting):
            self._localiser.observe_crate(seen.pose, self._crate, seen.stamp_s, seen.sigma_m, seen.sigma_rad)
        if docking.outcome is not None:
            self._end(None if self._action == "leave" else docking.outcome)
            self._navigator.rejoin()
        return command if self._perception.allows(command) else DriveCommand(lift=command.lift)

    def take_outcome(self) -> Outcome | None:
        outcome, self._outcome = self._outcome, None
        return outcome

    def _prepare(self, action: Action, station: Station, estimate: Estimate) -> Docking:
        node = self._atlas.roadmap.stops[self._atlas.roadmap.stop_of_node[station.node]]
        error_m, self._odometry = max(0.03, estimate.error_m), None
        self._docking = Docking(
            self._config.docking, self._vehicle, action, station, node, self.loaded, error_m
        )
        self._action, self._crate, self._navigator.work_floor = action, station.crate, self._docking.floor
        return self._docking

    def _end(self, outcome: Outcome | None) -> None:
        self._outcome, self._docking, self.under_way = outcome, None, False


def _is_between(here: Point, node: Point, crate: Point) -> bool:
    span_m = math.dist(node, crate)
    return math.dist(here, node) > OFF_NODE_M and math.dist(here, crate) < span_m

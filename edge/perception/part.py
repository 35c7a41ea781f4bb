"""The agent's perception: what is in its way, what it tells others, and what they tell it.

Each tick, a scan becomes a view; the tracker turns the view into the picture, which CPMs feed too; and the
picture and the active DENMs give the blockages that routes avoid. Then the agent asks how fast it may go.
Stopping rests on the scan's points alone, so an error in tracking or a lost message costs only time.
"""

import math
from collections.abc import Sequence

from edge.drivers.interface import DriveCommand, Readings, Scan
from edge.estimate import Estimate
from edge.outbox import Handlers, Outbox, Stored, Topic
from edge.perception import speed_rules
from edge.perception.announcer import Announcer
from edge.perception.blockages import Blockages
from edge.perception.bypass import Stretch, Surroundings, plan_bypass
from edge.perception.cpm_sender import CpmSender
from edge.perception.earshot import Earshot
from edge.perception.events import Cause, EventTable
from edge.perception.floor import floor_of
from edge.perception.guard import Guard, Hold
from edge.perception.lookout import Lookout
from edge.perception.notices import Notices
from edge.perception.picture import Picture
from edge.perception.shapes import PADDING_M, grown
from edge.perception.sweep import Way
from edge.perception.tracks import Tracker
from edge.perception.view import Label, Peers, Region, View
from schemas.config.core import CoreConfig
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point, Pose, capsule, depth_m, overlaps
from schemas.messages.common import Patch
from schemas.messages.cpm import Cpm
from schemas.messages.denm import Denm
from schemas.places import tile_at
from schemas.site import Site
from schemas.station_id import station_id_of

NOWHERE = Estimate(Pose(0.0, 0.0, 0.0), 0.0, 0.0, 0.0, 0.0)
"""Stands in for the estimate of a vehicle that has yet to find itself, but must turn safely to do so."""
OBSTRUCTIONS = {
    Label.WALL: "a wall",
    Label.CRATE: "a crate",
    Label.PEER: "a vehicle",
    Label.CLOSED: "a closed area",
}


class Perception:
    def __init__(self, name: str, config: CoreConfig, site: Site, stored: Stored, outbox: Outbox) -> None:
        self.handlers: Handlers = {Cpm: self._on_cpm, Denm: self._on_denm}
        self.emergency_stop = False
        """Another's emergency stop covers this vehicle."""
        self.reason = ""
        """Why the vehicle was told to stand on this tick; empty if it was not."""
        self._name, self._config, self._outbox = name, config, outbox
        self._vehicle = config.vehicle or VehicleConfig()
        self._floor = floor_of(site)
        self._picture = Picture(config.perception.memory_s)
        self._table = EventTable()
        self._tracker = Tracker(name, self._picture)
        self._cpms = CpmSender(station_id_of(name))
        self._announcer = Announcer(name, station_id_of(name), self._table, stored, outbox)
        self._notices = Notices(config, self._floor, self._picture, self._table, self._announcer)
        half_width_m = self._vehicle.width_m / 2 + config.perception.side_margin_m
        self._blockages = Blockages(name, half_width_m, self._floor, self._picture, self._table)
        self._lookout = Lookout(self._vehicle, self._picture, self._table, self._blockages)
        self._guard = Guard(self._vehicle, config.perception)
        self._earshot = Earshot(config.perception, self._floor)
        self._post = NOWHERE._replace(pose=config.start) if config.start and not config.vehicle else None
        """Where a fixed host stands."""
        self._estimate: Estimate | None = None
        self._last_estimate: Estimate | None = None
        self._view: View | None = None
        self._hold: Hold | None = None
        self._blocked: list[Patch] = []
        self._now_s = 0.0
        self._idle = False

    @property
    def topics(self) -> frozenset[Topic]:
        return self._earshot.topics

    @property
    def blockages(self) -> tuple[Patch, ...]:
        return self._blockages.patches

    @property
    def is_idle(self) -> bool:
        """There is no scanner, and nothing is known."""
        return self._idle

    @property
    def closures(self) -> list[Patch]:
        """The blockages that a DENM speaks of."""
        return [event.area for event in self._blockages.events]

    @property
    def is_blocked(self) -> bool:
        """Whether what has stopped the vehicle on this tick is known to stay, unlike a person or a peer."""
        return self._hold is not None and self._blockages.lasts(self._hold)

    def adopt_site(self, site: Site) -> None:
        self._floor = floor_of(site)
        for part in (self._notices, self._blockages, self._earshot):
            part.adopt(self._floor)

    def update(
        self,
        now_s: float,
        wall_s: float,
        readings: Readings,
        estimate: Estimate | None,
        peers: Peers,
        exempt: Region | None,
    ) -> None:
        self._estimate = estimate = self._post or estimate
        if estimate is not None:
            self._last_estimate = estimate
            self._earshot.move_to(estimate.pose[0], estimate.pose[1])
        if self._idle and readings.scan is None:
            return
        self._now_s = now_s
        self._picture.expire(now_s)
        self._announcer.tick(now_s, wall_s, self.topics)
        if readings.scan is not None:
            self._look(now_s, wall_s, readings.scan, peers, exempt)
        if estimate is not None:
            self._lookout.drop_reports_of_self(estimate.pose)
        self._raise_events(now_s)
        self._blockages.note(now_s, self._hold)
        self._blockages.refresh()
        self._hold = None
        self._heed_emergencies()
        knows = self._picture.obstacles or self._picture.movers or self._table.events
        self._idle = not (knows or self._view or any(self._notices.states.values()))

    def speed_limit(self, path: Sequence[Point], speed: float) -> float:
        """For driving forwards along `path`, which starts at the vehicle. `speed` is its present speed."""
        estimate = self._estimate
        if estimate is None:
            return 0.0
        if self._idle and estimate.error_m <= speed_rules.SURE.true_at:
            return self._vehicle.max_speed_m_s
        if self._must_stand():
            return 0.0
        way, limit = Way(path), math.inf
        reach_m = way.length_m + 2 * self._vehicle.turning_radius_m
        if way.length_m:
            barriers = self._lookout.barriers(estimate.pose, self._view, reach_m)
            limit, self._hold = self._guard.braking_limit(way, speed, barriers)
        if not self._is_clear(self._hold, "is in the way"):
            return 0.0
        concerns = self._lookout.concerns(self._now_s, estimate.pose, speed_rules.NEAR.false_at + reach_m)
        return min(limit, self._guard.comfortable_speed(way, estimate, concerns))

    @property
    def may_turn(self) -> bool:
        """Whether the whole turning circle is free. Ask only when the vehicle is to turn on the spot."""
        if self._idle:
            return True
        if self._must_stand():
            return False
        pose = self._frame().pose
        things = self._lookout.things(pose, self._view, 2 * self._vehicle.turning_radius_m)
        hold = self._guard.against_turning(pose, things)
        if hold and hold.label == Label.UNMAPPED and self._estimate:
            self._hold = hold
        return self._is_clear(hold, "leaves no room to turn")

    def allows(self, command: DriveCommand) -> bool:
        """Whether a free manoeuvre's command, in either direction, is safe until the vehicle could stand."""
        if self._idle or not (command.speed_m_s or command.turn_rate_rad_s):
            return True
        if self._must_stand():
            return False
        estimate = self._frame()
        things = self._lookout.things(estimate.pose, self._view, self._config.perception.range_m)
        return self._is_clear(self._guard.against(command, estimate, things), "is in the way")

    def bypass(self, start: Point, route: Sequence[Stretch], radius_m: float) -> tuple[Point, ...] | None:
        """`plan_bypass`, clear of closed areas and of all that stands in the lanes or beside them."""
        shapes = [known.shape for known in self._picture.obstacles]
        # The planner takes a scanner's padding off every shape, and only what was scanned has any.
        shapes += [e.area if e.visible else grown(e.area, PADDING_M) for e in self._blockages.events]
        lanes = [capsule(part[:2], part[2:4], part.room_m + 2 * radius_m) for part in route]
        near = [shape for shape in dict.fromkeys(shapes) if any(overlaps(shape, lane) for lane in lanes)]
        return plan_bypass(start, route, Surroundings(near, self._floor.wall_distances), radius_m)

    def report_blocked(self, patch: Patch) -> None:
        """This blockage cannot be passed. Saying so on every tick does no harm."""
        if self._config.perception.share:
            self._blocked.append(patch)
            self._idle = False

    def set_event(self, cause: Cause, active: bool) -> None:
        """Whether this agent has a breakdown, or an emergency stop of its own."""
        self._notices.states[cause] = active
        if active:
            self._idle = False

    def distrust(self, name: str) -> None:
        self._table.forget(name)

    def _on_cpm(self, now_s: float, sender: str, cpm: Cpm) -> None:
        if sender != self._name and self._config.perception.share:
            self._picture.receive(now_s, sender, cpm)
            self._idle = False

    def _on_denm(self, now_s: float, sender: str, denm: Denm) -> None:
        sighting = denm.cause == Cause.HUMAN_PRESENCE or Cause.OBSTACLE in (denm.cause, denm.linked_cause)
        if sender == self._name or (sighting and not self._config.perception.share):
            return
        self._idle = False
        event = self._announcer.receive(now_s, sender, denm)
        if event and event.ended and event.visible:
            self._picture.clear(now_s, event.area)

    def _look(self, now_s: float, wall_s: float, scan: Scan, peers: Peers, exempt: Region | None) -> None:
        estimate = self._estimate
        if estimate is None:
            self._view = View(scan, NOWHERE, self._config, exempt)
            self._view.labels[:] = Label.WALL  # For all it knows; and a margin would bar every aisle.
            return
        self._view = view = View(scan, _rewound(estimate, now_s - scan.stamp_s), self._config, exempt)
        view.explain(self._floor, peers)
        in_view = self._tracker.observe(now_s, view, self._floor)
        self._drop_what_is_gone(view)
        self._lookout.keep_hidden_people(view)
        if self._config.perception.share:
            x, y, _ = estimate.pose
            self._notices.tell_people(now_s, (x, y), in_view)
            if (cpm := self._cpms.generate(now_s, wall_s, in_view)) is not None:
                self._outbox.send(tile_at(x, y), cpm)

    def _drop_what_is_gone(self, view: View) -> None:
        unseen = [known for known in self._picture.obstacles_near(*view.sight) if known.seen_s < self._now_s]
        events = [event for event in self._table.active if event.visible]
        empty = self._tracker.seen_empty(view, [known.shape for known in unseen] + [e.area for e in events])
        self._picture.remove([known for known in unseen if known.shape in empty])
        for shape in empty:
            self._cpms.tell_cleared(shape)
        for event in events:
            if event.area in empty:
                self._announcer.end(event)

    def _raise_events(self, now_s: float) -> None:
        self._notices.tell_states(now_s, self._last_estimate)
        self._notices.renew_blocked(now_s)
        for patch in self._blocked:
            self._notices.tell_blocked(now_s, patch)
        self._blocked.clear()

    def _heed_emergencies(self) -> None:
        """A vehicle that has never known where it is may be anywhere, so it heeds every one that it hears."""
        pose = self._last_estimate.pose if self._last_estimate else None
        callers = [
            event.denm.originator
            for event in self._blockages.events
            if event.denm.cause == Cause.EMERGENCY_STOP
            and (pose is None or depth_m(event.area, pose.x, pose.y) > -self._vehicle.turning_radius_m)
        ]
        self.emergency_stop = bool(callers)
        self.reason = f"emergency stop by {callers[0]}" if callers else ""

    def _frame(self) -> Estimate:
        """The estimate in whose frame the view's points are."""
        return self._estimate or (self._view.estimate if self._view else self._last_estimate or NOWHERE)

    def _must_stand(self) -> bool:
        view = self._view
        if view and not self.emergency_stop:
            stale = self._now_s - view.stamp_s > self._config.perception.scan_timeout_s
            if stale or (view.estimate is NOWHERE and self._estimate):
                self.reason = "waiting for a scan"
                return True
        return self.emergency_stop

    def _is_clear(self, hold: Hold | None, predicate: str) -> bool:
        if hold is None:
            return True
        person = any(depth_m(mover.shape, *hold.point) > -0.1 for mover in self._picture.movers.values())
        self.reason = f"{'a person' if person else OBSTRUCTIONS.get(hold.label, 'an obstacle')} {predicate}"
        return False


def _rewound(estimate: Estimate, by_s: float) -> Estimate:
    by_s = min(max(by_s, 0.0), 1.0)
    back = Pose(-estimate.speed_m_s * by_s, 0.0, -estimate.turn_rate_rad_s * by_s)
    return estimate._replace(pose=estimate.pose.compose(back))

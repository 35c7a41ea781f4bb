"""The agent's core. Time, readings and messages go in; a command, messages and things to store come out.

It does no I/O and reads no clock, so the runtime and the simulator run the same code. Its parts share one
outbox. Whatever a part sends to a topic that this agent listens to, it receives too, without the network.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

from edge.awareness import Awareness, earshot_m
from edge.drivers.interface import DriveCommand, Readings
from edge.jobs.ledger import Ledger
from edge.jobs.mission import Logbook
from edge.jobs.worker import Worker
from edge.localisation.localiser import Localiser
from edge.measurements import MAX_MEASUREMENTS, Measurement
from edge.orders import Orders
from edge.outbox import Handler, Outbox, Stored, Topic
from edge.perception.part import Perception
from edge.report import describe
from edge.traffic.atlas import Atlas
from edge.traffic.floor import Claimant, Floor
from edge.traffic.peers import Peers
from edge.traffic.quorum.claims import Claims
from edge.traffic.quorum.seats import Seats
from edge.vehicle import Vehicle
from schemas.config.core import CoreConfig
from schemas.messages.cam import Cam
from schemas.messages.command import Action, EndTrip, GoTo, RemoveVehicle, Reset, Resume, Tour
from schemas.messages.job import Job
from schemas.messages.pose_memo import PoseMemo
from schemas.messages.status import Alert, State, Status
from schemas.places import EVERYONE
from schemas.site import Site
from schemas.wire import Message, kind_of

MEMO_KEY = "pose"
STATUS_S = 0.495
TIDY_S = 0.495
MAX_CLOCK_STEP_S = 5.0

MakeClaims = Callable[[str, Site, Stored, Outbox, int], Claimant]


class Agent:
    def __init__(
        self,
        config: CoreConfig,
        site: Site,
        stored: Stored,
        boot_nonce: int,
        reporting: bool,
        atlas: Atlas | None = None,
        make_claims: MakeClaims = Claims,
    ) -> None:
        """`boot_nonce` is a fresh random number. Without `reporting`, no Status is sent."""
        self.name, self._config, self._reporting = config.name, config, reporting
        memo = stored.get(MEMO_KEY)
        self._memo = memo if isinstance(memo, PoseMemo) else None
        self._outbox = outbox = Outbox()
        self._looped = 0
        self._now_s, self._latest_s, self._jumped_s, self._wall_s = 0.0, math.inf, 0.0, 0.0
        self._status_s = self._tidy_s = -math.inf
        self._measurements: deque[Measurement] = deque(maxlen=MAX_MEASUREMENTS)
        self._logbook = Logbook(boot_nonce, self._measurements)
        self._next_site: Site | None = None
        self._site_alerts: tuple[Alert, ...] = ()
        self._is_leaving = False
        self._epochs: dict[str, int] = {}
        self._waited_s = 0.0
        body, position = config.vehicle, config.start[:2] if config.start else (0.0, 0.0)
        self._seats = Seats(
            self.name, site, stored, outbox, boot_nonce, body is None, position, config.virtual
        )
        self._ledger = Ledger(self.name, site, self._seats, outbox)
        self._orders = Orders(self.name, stored, outbox, self._act)
        self._awareness = Awareness(outbox, earshot_m(config))
        self._floor = (
            Floor(self.name, make_claims(self.name, site, stored, outbox, boot_nonce)) if body else None
        )
        self._worker = Worker(
            self.name, body.type if body else "", stored, outbox, boot_nonce, self._estimate_s
        )
        self.vehicle: Vehicle | None = None
        self.topics: frozenset[Topic] = frozenset()
        self._perception = Perception(self.name, config, site, stored, outbox)
        self._build(atlas or Atlas(site))

    @property
    def may_exit(self) -> bool:
        return self._seats.handed_over and (self.vehicle is None or self.vehicle.is_still)

    @property
    def has_output(self) -> bool:
        return bool(self._outbox.posts or self._outbox.stores)

    def receive(self, now_s: float, sender: str, message: Message) -> None:
        if sender != self.name and (handle := self._handlers.get(type(message))):
            handle(self._steady(now_s), sender, message)
            if len(self._outbox.posts) > self._looped:
                self._loop_back()

    def tick(self, now_s: float, wall_s: float, readings: Readings) -> DriveCommand:
        """Call it every 0.1 s. `now_s` is on the readings' clock, and `wall_s` is seconds since 1970."""
        now_s, self._wall_s = self._steady(now_s), wall_s
        if self._jumped_s:
            readings = readings.shifted(-self._jumped_s)
        if now_s - self._tidy_s >= TIDY_S:
            self._tidy(now_s)
        if self.vehicle:
            command = self._tick_vehicle(now_s, self.vehicle, readings)
        else:
            command = DriveCommand()
            self._perception.update(now_s, wall_s, readings, None, self._peers.heard, None)
        self._seats.tick(now_s)
        self._ledger.tick(now_s)
        if self._reporting and now_s - self._status_s >= STATUS_S:
            self._status_s = now_s
            self._outbox.send(EVERYONE, self.status())
        # A seat or a tender cannot wait for the next tidying.
        if self._tidy_s == now_s or (self._seats.topics, self._worker.topics) != self._urgent_topics:
            self._refresh_topics()
        if self._outbox.posts:
            self._loop_back()
        return command

    def take_outbox(self) -> Outbox:
        """Store all of it durably before any of it is sent, and before the last command is driven."""
        taken, own = Outbox(), self._outbox
        taken.stores, taken.posts, own.stores, own.posts, self._looped = own.stores, own.posts, {}, [], 0
        return taken

    def take_measurements(self) -> list[Measurement]:
        if self._floor:
            self._measurements.extend(
                ("grant_latency_s", "", latency_s) for latency_s in self._floor.latencies_s
            )
            self._floor.latencies_s.clear()
        measurements = list(self._measurements)
        self._measurements.clear()
        return measurements

    def status(self) -> Status:
        config, logbook = self._config, self._logbook
        status = Status(
            self._wall_s,
            config.label,
            virtual=config.virtual,
            last_arrival=logbook.last_arrival,
            jobs_done=logbook.jobs_done,
            seats=self._seats.statuses(),
            alerts=(*self._ledger.alerts(), *self._site_alerts),
            site_revision=self._atlas.site.revision,
            tour=logbook.touring.progress(),
        )
        if self.vehicle:
            return describe(
                status, self._now_s, self.vehicle, self._orders, self._perception, self._atlas.roadmap
            )
        x, y, heading = config.start or (0.0, 0.0, 0.0)
        return status._replace(
            state=State.ROADSIDE, located=config.start is not None, x=x, y=y, heading=heading
        )

    def distrust(self, name: str) -> None:
        """The member is revoked. It loses its seats, and its floor stays blocked."""
        self._seats.distrust(name)
        self._perception.distrust(name)

    def adopt_site(self, site: Site) -> None:
        """A newer revision takes effect once the vehicle has ended any docking, braked, and stands."""
        present = self._next_site or self._atlas.site
        if site.revision <= present.revision:
            return
        if [(d.name, d.bounds) for d in site.districts] != [(d.name, d.bounds) for d in present.districts]:
            text = f"revision {site.revision} of the site changes its districts, which a running fleet cannot"
            self._site_alerts = (Alert("site_refused", text),)
            return
        self._next_site, self._site_alerts = site, ()

    def begin_shutdown(self) -> None:
        self._is_leaving = True
        self._seats.leave()

    def _build(self, atlas: Atlas) -> None:
        config, earlier = self._config, self.vehicle
        same_tags = earlier and (atlas.site.tags, atlas.site.tag_grid) == (
            self._atlas.site.tags,
            self._atlas.site.tag_grid,
        )
        self._atlas: Atlas = atlas
        self._peers = Peers(self.name, atlas.roadmap)
        self._parts: list[Any] = [self._seats, self._ledger, self._orders, self._perception]
        if config.vehicle and self._floor:
            hint = config.start if self._memo is None else self._memo
            localiser = (
                earlier.localiser
                if earlier and same_tags
                else Localiser(config.localisation, atlas.tag_map, hint)
            )
            shared = (self._floor, self._peers, localiser, self._perception, self._awareness, self._worker)
            self.vehicle = Vehicle(config, config.vehicle, atlas, *shared, self._logbook)
            self._parts += [self._floor.claims, self._worker]
            if earlier:
                self.vehicle.navigator.course.number_after(earlier.navigator.course)
            if earlier and (order := earlier.mission.order):
                self.vehicle.mission.send_to(order.place, order.priority, order.reference)
        elif config.start:
            self._awareness.listen_at(config.start.x, config.start.y)
        self._handlers = {kind: handle for part in self._parts for kind, handle in part.handlers.items()}
        also = self._handlers.get(Cam)
        self._handlers[Cam] = _both(self._peers.receive, also) if also else self._peers.receive
        self._parts.append(self._awareness)
        self._part_topics: list[frozenset[Topic]] = []
        self._refresh_topics()

    def _steady(self, clock_s: float) -> float:
        """The clock less its jumps, so that time is never negative, and neither steps back nor leaps."""
        now_s = clock_s - self._jumped_s
        if not self._now_s <= now_s <= self._latest_s:
            now_s = min(max(now_s, self._now_s), self._latest_s)
            self._jumped_s = clock_s - now_s
        self._now_s, self._latest_s = now_s, now_s + MAX_CLOCK_STEP_S
        return now_s

    def _tick_vehicle(self, now_s: float, vehicle: Vehicle, readings: Readings) -> DriveCommand:
        orders = self._orders
        changes_site = self._next_site is not None and not vehicle.handling.under_way
        halted = orders.paused or orders.stop is not None or self._is_leaving or changes_site
        command = vehicle.tick(now_s, self._wall_s, readings, halted or self._logbook.touring.paused)
        if (memo := vehicle.localiser.take_memo()) is not None:
            self._memo = memo
            self._outbox.store(MEMO_KEY, memo)
        vehicle.floor.claims.tick(now_s)
        self._worker.tick(now_s)
        return command._replace(display=command.display._replace(paused=True)) if orders.paused else command

    def _tidy(self, now_s: float) -> None:
        self._tidy_s, vehicle = now_s, self.vehicle
        self._peers.tidy(now_s)
        if self._floor:
            self._floor.note_contact(now_s)
        if self._next_site and (vehicle is None or (vehicle.is_still and not vehicle.handling.under_way)):
            site, self._next_site = self._next_site, None
            self._perception.adopt_site(site)
            self._ledger.adopt_site(site)
            self._build(Atlas(site))
        if self._reporting:
            self._measure(now_s)

    def _measure(self, now_s: float) -> None:
        waited_s = self.vehicle.navigator.waited_s(now_s) if self.vehicle else 0.0
        if waited_s < self._waited_s:
            self._measurements.append(("waited_s", "", self._waited_s))
        self._waited_s = waited_s
        for seat in self._seats.statuses():
            if seat.epoch > self._epochs.setdefault(seat.district, seat.epoch):
                self._epochs[seat.district] = seat.epoch
                self._measurements.append(("panel_change", "", 1.0))

    def _refresh_topics(self) -> None:
        self._urgent_topics = self._seats.topics, self._worker.topics
        part_topics = [part.topics for part in self._parts]
        if part_topics != self._part_topics:
            self._part_topics, self.topics = part_topics, frozenset().union(*part_topics)

    def _loop_back(self) -> None:
        posts = self._outbox.posts
        while self._looped < len(posts):
            place, message = posts[self._looped]
            self._looped += 1
            heard = type(message) is not Cam and (kind_of(type(message)), place) in self.topics
            if heard and (handle := self._handlers.get(type(message))):
                handle(self._now_s, self.name, message)

    def _estimate_s(self, job: Job) -> float | None:
        return self.vehicle.mission.estimate_s(job) if self.vehicle else None

    def _act(self, command_id: str, action: Action) -> str:
        if isinstance(action, RemoveVehicle):
            self._seats.remove(action.vehicle, action.boot)
            self._ledger.remove(action.vehicle)
            return ""
        if self.vehicle is None:
            return "it is a fixed host" if isinstance(action, GoTo | Tour) else ""
        mission = self.vehicle.mission
        if isinstance(action, GoTo):
            return mission.send_to(action.goal, action.priority, command_id)
        if isinstance(action, EndTrip):
            return mission.end_trip()
        if isinstance(action, Tour):
            mission.take_tour(action)
        if isinstance(action, Resume):
            self._logbook.touring.paused = False
        if isinstance(action, Resume | Reset):
            mission.resume()
        return ""


def _both(first: Handler, second: Handler) -> Handler:
    def handle(now_s: float, sender: str, message: Any) -> None:
        first(now_s, sender, message)
        second(now_s, sender, message)

    return handle

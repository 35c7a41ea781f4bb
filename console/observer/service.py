"""The observer itself: messages in; history, alerts and stops out. Everything runs on one event loop."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Iterable

from bus.subjects import ANY
from console.observer.alerts import Alerts
from console.observer.fleet import Fleet, Member
from console.observer.history import History
from console.observer.job_list import JobList
from console.observer.maps import Maps
from console.observer.monitor import OWN_KINDS, Limits, Monitor
from console.observer.register import Register
from console.observer.stops import Stops
from console.observer.trips import Trips
from console.operator import Operator
from edge.perception.events import EventTable
from edge.perception.picture import Picture
from schemas.messages.cam import Cam
from schemas.messages.command import Reply
from schemas.messages.cpm import Cpm
from schemas.messages.denm import Denm
from schemas.messages.status import Absentee, Status
from schemas.places import EVERYONE, addressee
from schemas.site import Site
from schemas.wire import Message
from security.keystore import Keystore
from security.names import fleet_of

LOOK_INTERVAL_S = 0.25
LOOKS_PER_COMMIT = 4
MAX_ALERT_KINDS = 32
"""That metrics tell apart."""

log = logging.getLogger(__name__)


class Observer:
    def __init__(
        self,
        operator: Operator,
        site: Site,
        history: History,
        limits: Limits,
        authority: Keystore | None = None,
    ) -> None:
        """With `authority`, it can sign a map as the next site."""
        self.operator, self.history, self.limits, self.authority = operator, history, limits, authority
        self.started_s = time.time()
        self.fleet = Fleet(limits.lost_after_s, fleet_of(operator.name))
        self.register = Register(history, self.fleet)
        self.trips = Trips(history)
        self.alerts = Alerts(history)
        self.maps = Maps(history, site)
        self.jobs = JobList(operator)
        self.picture, self.events = Picture(), EventTable()
        self.alerts_raised = Counter(dict.fromkeys(sorted(OWN_KINDS), 0))
        self._jobs_done: dict[str, int] = {}
        self.jobs_done = 0
        self._removed_boots: dict[str, int] = {}
        self._monitor = Monitor(self.fleet, site, limits)
        self._stops = Stops(history, operator)
        operator.on_site = self.adopt_site

    @property
    def may_command(self) -> bool:
        return self.operator.bus.may_publish("cmd", EVERYONE)

    async def run(self) -> None:
        topics = [(kind, ANY) for kind in ("status", "cam", "cpm", "denm")]
        with self.operator.listen([*topics, ("reply", addressee(self.operator.name))], self.hear):
            while True:
                for _ in range(LOOKS_PER_COMMIT):
                    await asyncio.sleep(LOOK_INTERVAL_S)
                    # Counted in looks, not by the clock: while we are starved or cut off, nobody is silent.
                    self.look(time.time(), LOOK_INTERVAL_S if self.operator.bus.link.connected else 0.0)
                with self.history.best_effort():
                    self.history.prune(time.time())
                    self.history.commit()

    def hear(self, sender: str, message: Message) -> None:
        if isinstance(message, Status):
            self._record(self.fleet.hear_status(time.time(), sender, message))
        elif isinstance(message, Cam):
            self._record(self.fleet.hear_cam(time.time(), sender, message))
        elif isinstance(message, Cpm):
            self.picture.receive(time.monotonic(), sender, message)
        elif isinstance(message, Denm):
            self.events.receive(time.monotonic(), sender, message)
        elif isinstance(message, Reply):
            self._stops.hear(sender, message)

    def look(self, now_s: float, listened_s: float) -> None:
        self.fleet.listened(now_s, listened_s)
        self.picture.expire(time.monotonic())
        self.events.expire(time.monotonic())
        for alert in self.alerts.update(now_s, listened_s, self._monitor.look()):
            is_told_apart = alert.kind in self.alerts_raised or len(self.alerts_raised) < MAX_ALERT_KINDS
            self.alerts_raised[alert.kind if is_told_apart else "other"] += 1
            for name in self.commandable(alert.vehicles) if alert.stops else ():
                self._stops.owe(name, alert.text)
        self._stops.send()

    def commandable(self, names: Iterable[str]) -> list[str]:
        members = (self.fleet.members.get(name) for name in names)
        return [member.name for member in members if member and self.fleet.takes_commands(member)]

    def adopt_site(self, site: Site) -> None:
        if site.revision > self.maps.active_site.revision:
            log.info("revision %d of the site is active", site.revision)
            self._monitor.adopt_site(site)
            self.maps.follow(site)

    def forget(self, name: str) -> None:
        self.register.forget(name)
        self.trips.abandon(name, time.time())
        self._stops.drop(name)
        self._jobs_done.pop(name, None)

    def _record(self, member: Member | None) -> None:
        if member is None:
            return
        done, before = member.status.jobs_done, self._jobs_done.get(member.name, 0)
        # An agent that restarts counts from nothing again.
        self.jobs_done += done - before if done >= before else done
        self._jobs_done[member.name] = done
        with self.history.best_effort():
            self.register.note(member)
            self.trips.note(member)
            for seat in member.status.seats:
                for absentee in seat.absentees:
                    self._note_absence(absentee, member.last_seen_s)

    def _note_absence(self, absentee: Absentee, now_s: float) -> None:
        """Witnesses know of vehicles that died before we started, and of removals that others signed."""
        name, member = absentee.vehicle, self.fleet.members.get(absentee.vehicle)
        if absentee.removed:
            self._removed_boots[name] = absentee.boot
            if member and member.status.boot <= absentee.boot and not self.fleet.in_contact(member):
                self.forget(name)
        elif member is None and absentee.boot > self._removed_boots.get(name, -1):
            self.fleet.add_absentee(now_s, absentee)

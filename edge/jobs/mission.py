"""What a vehicle does next. A job comes first, then an operator's order, charging, roaming and parking."""

import math
from collections import deque

from edge.docking.manoeuvre import Action, Outcome
from edge.drivers.interface import Display
from edge.estimate import Estimate
from edge.jobs.battery import Battery
from edge.jobs.errand import Errand, Purpose
from edge.jobs.handling import Handling
from edge.jobs.places import Places
from edge.jobs.tour import Touring
from edge.jobs.worker import Worker
from edge.measurements import Measurement
from edge.traffic.atlas import Atlas
from edge.traffic.navigator import Navigator
from schemas.config.core import CoreConfig
from schemas.messages.command import Tour
from schemas.messages.job import Job
from schemas.messages.status import Trip

REVIEW_S = 0.5
GIVE_BACK_S = 10.0
"""A vehicle that is out of action for this long before the pick lets another have its job."""
DROP_TRIES = 3
COUNTED = (Purpose.ORDER, Purpose.DROP, Purpose.ROAM)


class Logbook:
    """What outlasts a change of site."""

    def __init__(self, boot_nonce: int, measurements: deque[Measurement]) -> None:
        self.measurements = measurements
        self.jobs_done = 0
        self.done_at: tuple[float, float] | None = None
        self.delivered = ""
        self.last_arrival: Trip | None = None
        self.touring = Touring()
        self._boot_nonce, self._trips = boot_nonce, 0

    def new_trip(self, errand: Errand) -> Trip:
        self._trips += 1
        job_id = errand.reference if errand.purpose in (Purpose.PICK, Purpose.DROP) else ""
        return Trip(f"{self._boot_nonce % 2**48:012x}-{self._trips}", errand.place, job_id)


class Mission:
    def __init__(
        self,
        config: CoreConfig,
        atlas: Atlas,
        navigator: Navigator,
        handling: Handling,
        places: Places,
        worker: Worker,
        logbook: Logbook,
    ) -> None:
        self._config, self._atlas, self._navigator, self._handling = config, atlas, navigator, handling
        self._places, self._worker, self._logbook = places, worker, logbook
        self.battery = Battery(config.jobs)
        self.errand: Errand | None = None
        self.trip: Trip | None = None
        self.order: Errand | None = None
        self.has_no_way = False
        self.display = Display()
        self._stays = False
        """It was sent here, or its trip was ended: it neither roams nor parks until it is told to resume."""
        self._review_s = -math.inf
        self._idle_since_s = self._halted_since_s = math.inf
        self._failed_drops = 0

    @property
    def is_charging(self) -> bool:
        return self.errand is not None and self.errand.purpose is Purpose.CHARGE and self._navigator.arrived

    @property
    def has_stray_load(self) -> bool:
        is_at_work = self._worker.job or self._handling.under_way or self._logbook.touring.active
        return self._handling.loaded and not (is_at_work or self._config.roam)

    def send_to(self, place: str, priority: int, reference: str) -> str:
        """Returns why not, or nothing."""
        stop = self._atlas.stop_named(place)
        if stop is None:
            return f"the site has no station or node named {place!r}"
        if job := self._worker.job:
            return f"it is doing job {job.id}; cancel that first"
        if not self._navigator.joining and self._time_s(stop) == math.inf:
            return f"no route leads to {place!r}"
        self._logbook.touring.end("an operator sent the vehicle elsewhere")
        self.order, self._review_s = (
            Errand(Purpose.ORDER, place, stop, min(priority, 9), reference),
            -math.inf,
        )
        return ""

    def end_trip(self) -> str:
        if self._worker.carrying and (job := self._worker.job):
            return f"it carries the load of job {job.id}; cancel that instead"
        if self._worker.may_pick and self._handling.under_way:
            return "it is picking up a load"
        self._worker.give_back()
        self._logbook.touring.end("an operator ended the trip")
        self.order, self._stays, self._review_s = None, True, -math.inf
        return ""

    def resume(self) -> None:
        self._stays = False

    def take_tour(self, tour: Tour) -> None:
        job, touring = self._worker.job, self._logbook.touring
        touring.take(tour, job.id if job else "")
        if touring.active:
            self.order, self._stays, self._worker.available = None, True, False

    def estimate_s(self, job: Job) -> float | None:
        """Until the job would be done; None if this vehicle cannot do it."""
        pick, drop = self._atlas.stop_named(job.pick), self._atlas.stop_named(job.drop)
        if (
            pick is None
            or drop is None
            or self._handling.docks_at(job.pick) != self._handling.docks_at(job.drop)
        ):
            return None
        time_s = self._time_s(pick) + self._places.time_s(pick, drop)
        if time_s == math.inf or not self.battery.lasts(time_s + self._places.time_to_charger_s(drop)):
            return None
        return time_s

    def tick(self, now_s: float, estimate: Estimate | None, halted: bool) -> None:
        """`estimate` is None while the vehicle cannot drive."""
        if self._logbook.touring.active:
            self._follow_tour(now_s, estimate, halted)
            return
        if halted or estimate is None:
            self._stand_down(now_s)
            return
        self._halted_since_s = math.inf
        errand = self.errand
        if outcome := self._handling.take_outcome():
            self._conclude(errand, outcome)
        elif errand and self._navigator.arrived:
            self._arrive(now_s, errand, estimate)
        if now_s >= self._review_s:
            self._review(now_s)
        is_busy = self.order or self._handling.loaded or self._handling.under_way or self._navigator.joining
        self._worker.available = self._config.jobs.accept and not is_busy and self.battery.may_work

    def _follow_tour(self, now_s: float, estimate: Estimate | None, halted: bool) -> None:
        logbook, touring, navigator = self._logbook, self._logbook.touring, self._navigator
        touring.tick(now_s, estimate, halted, self._atlas, navigator, self._handling)
        if touring.goal:
            errand = Errand(Purpose.TOUR, touring.goal, self._atlas.roadmap.stop_of_node.get(touring.goal, 0))
            goes_on = self.errand and self.errand.purpose is Purpose.TOUR
            trip = self.trip if self.trip and goes_on else logbook.new_trip(errand)
            self.errand, self.trip = errand, trip._replace(goal=errand.place)
        else:
            if self.errand and self.errand.purpose is Purpose.TOUR and touring.has_arrived:
                logbook.last_arrival = self.trip
            self.errand = self.trip = None
        self._stays = True
        self.has_no_way = navigator.planner.has_no_way(now_s, navigator.wait, navigator.waited_s(now_s))
        self._show()

    def _stand_down(self, now_s: float) -> None:
        self._worker.available = False
        self._halted_since_s = min(self._halted_since_s, now_s)
        if now_s - self._halted_since_s > GIVE_BACK_S and not self._worker.may_pick:
            self._worker.give_back()

    def _review(self, now_s: float) -> None:
        self._review_s = now_s + REVIEW_S
        navigator = self._navigator
        self.has_no_way = navigator.planner.has_no_way(now_s, navigator.wait, navigator.waited_s(now_s))
        errand = self._choose(now_s)
        if errand != self.errand and self._handling.under_way:
            self._handling.abort()
        elif errand != self.errand:
            self._begin(errand)
        self._worker.charging = self.battery.wants_charge
        self._show()

    def _choose(self, now_s: float) -> Errand | None:
        if job := self._worker.job:
            return self._errand_of(job)
        if self.order or (self.errand and self._handling.under_way and self.errand.purpose is Purpose.ROAM):
            return self.order or self.errand
        if self.battery.wants_charge and (errand := self._keep_or_find(now_s, Purpose.CHARGE)):
            return errand
        if self._stays or self._navigator.joining:
            return None if self._stays else self.errand
        if self._config.roam and self.battery.may_work:
            goes_on = self.errand and self.errand.purpose is Purpose.ROAM and not self.has_no_way
            return self.errand if goes_on else self._places.next_station()
        self._idle_since_s = min(self._idle_since_s, now_s)
        park_after_s = self._config.jobs.park_after_s
        if park_after_s is None or now_s - self._idle_since_s < park_after_s:
            return None
        return self._keep_or_find(now_s, Purpose.PARK)

    def _errand_of(self, job: Job) -> Errand | None:
        purpose, place = (Purpose.DROP, job.drop) if self._worker.carrying else (Purpose.PICK, job.pick)
        stop = self._atlas.stop_named(place)
        if stop is None:
            self._worker.failed(f"the site no longer has {place!r}")
            return None
        self._stays = False
        return Errand(purpose, place, stop, job.priority, job.id)

    def _keep_or_find(self, now_s: float, purpose: Purpose) -> Errand | None:
        errand = self.errand
        if errand and errand.purpose is purpose:
            if self.has_no_way:
                self._places.avoid(now_s, errand.stop)
            elif self._navigator.arrived or not self._places.is_taken(now_s, errand.stop):
                return errand
        return None if self._navigator.joining else self._places.nearest_free(now_s, purpose)

    def _begin(self, errand: Errand | None) -> None:
        self.errand, self.has_no_way, self._failed_drops = errand, False, 0
        self.trip = self._logbook.new_trip(errand) if errand else None
        if errand and errand.purpose is not Purpose.PARK:
            self._idle_since_s = math.inf
        self._navigator.go_to(errand.stop if errand else None, errand.priority if errand else 0)

    def _arrive(self, now_s: float, errand: Errand, estimate: Estimate) -> None:
        if self.trip:
            self._logbook.last_arrival = self.trip
        self._navigator.planner.has_work = errand.purpose in (Purpose.PICK, Purpose.DROP, Purpose.ROAM)
        action: Action = "drop" if self._handling.loaded else "pick"
        if errand.purpose is Purpose.PICK:
            self._worker.ask_to_pick()
            if self._worker.may_pick:
                self._handling.work(now_s, "pick", errand.place, estimate, errand.reference)
        elif errand.purpose is Purpose.DROP:
            self._handling.work(now_s, "drop", errand.place, estimate, errand.reference)
        elif errand.purpose is Purpose.ROAM and self._handling.docks_at(errand.place):
            self._handling.work(now_s, action, errand.place, estimate)
        elif errand.purpose in COUNTED:
            self._finish(errand)
        else:
            self.trip = None

    def _conclude(self, errand: Errand | None, outcome: Outcome) -> None:
        self._review_s = -math.inf
        if errand is None:
            return
        if self._handling.docks_at(errand.place):
            self._logbook.measurements.append(("docking", outcome.value, 1.0))
        if outcome is Outcome.DONE and errand.purpose is Purpose.PICK:
            self._worker.picked()
        elif outcome is Outcome.DONE:
            self._finish(errand)
        elif errand.purpose is Purpose.ROAM:
            self._begin(None)
        elif outcome is not Outcome.ABORTED:
            self._failed_drops += 1
            if errand.purpose is Purpose.PICK or self._failed_drops >= DROP_TRIES:
                self._worker.failed(f"the {errand.purpose.value} at {errand.place} failed: {outcome.value}")
                self._logbook.measurements.append(("job", "failed", 1.0))

    def _finish(self, errand: Errand) -> None:
        logbook = self._logbook
        if errand.purpose not in COUNTED:
            return
        logbook.jobs_done, logbook.done_at = logbook.jobs_done + 1, self._atlas.roadmap.stops[errand.stop]
        logbook.measurements.append(("job", "done", 1.0))
        if errand.purpose is Purpose.DROP:
            logbook.delivered = errand.reference
            self._worker.done()
        elif errand == self.order:
            self.order, self._stays = None, True
        self._begin(None)
        self._review_s = -math.inf

    def _show(self) -> None:
        logbook, job = self._logbook, self._worker.job
        load = job.id if job and self._worker.carrying else ""
        self.display = Display(
            self.trip is not None, logbook.jobs_done, logbook.done_at, load, logbook.delivered
        )

    def _time_s(self, goal: int) -> float:
        return self._places.time_s(self._navigator.planner.itinerary.stop, goal)

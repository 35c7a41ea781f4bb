"""Makes a tour's calls in order. A tour is how an outside master control moves the vehicle.

The navigator knows one goal. As soon as the course to a call has been granted, the goal moves on to the next,
so the vehicle does not slow down. The call is done when the vehicle has driven that part of its course. A
call with a turn or a load in it stays the goal until it is done.
"""

import math
from collections import deque
from itertools import islice

from edge.docking.manoeuvre import Action, Outcome
from edge.estimate import Estimate
from edge.jobs.handling import Handling
from edge.traffic.atlas import Atlas
from edge.traffic.course import ALIGNED_RAD, STANDING_M_S
from edge.traffic.navigator import Navigator
from edge.traffic.router import free_cost_s
from schemas.geometry import wrap_angle
from schemas.messages.command import Call, Tour
from schemas.messages.status import TourProgress
from schemas.spelling import quoted

MAX_CALLS = 64


class Touring:
    """It outlasts a change of site."""

    def __init__(self) -> None:
        self.paused = False
        self.has_arrived = False
        """The latest call was made, and not given up."""
        self._revision = self._id = self._done = 0
        self._calls: deque[Call] = deque()
        self._granted: deque[int] = deque()
        """For each of the first calls, the serial of the waypoint at which it is made."""
        self._aim: tuple[int, int] | None = None
        """The tour's id and the number of the call that is the navigator's goal."""
        self._is_open = self._is_steering = self._must_abort = False
        self._failure = ""

    @property
    def active(self) -> bool:
        """While it is, nothing else may set the navigator's goal."""
        return bool(self._calls) or self._is_open or self._is_steering

    @property
    def goal(self) -> str:
        """The last node that it knows of."""
        return self._calls[-1].node if self._calls else ""

    def progress(self) -> TourProgress | None:
        progress = TourProgress(self._revision, self._id, self._done, self._failure, self.active, self.paused)
        return progress if self._revision else None

    def take(self, tour: Tour, job_id: str) -> None:
        """`job_id` is that of the job that the vehicle is on, if any."""
        if tour.revision <= self._revision:
            return
        if tour.id != self._id:
            self.end("")
            self._id, self._done, self._failure = tour.id, tour.skipped, ""
        self._revision, self.paused = tour.revision, tour.paused
        listed = self._done + len(self._calls) - tour.skipped
        if self._failure or not (tour.calls or tour.open or self.active):
            return
        self._is_open = tour.open
        self._calls.extend(tour.calls[max(0, listed) : MAX_CALLS])
        if job_id:
            self.end(f"the vehicle is on the job {quoted(job_id)}")
        elif listed < 0 or len(self._calls) > 2 * MAX_CALLS:
            self.end("the tour skips calls that are not done")
        elif not all(_is_sound(call) for call in tour.calls):
            self.end("a call has a speed limit or a heading that is no number")

    def end(self, why: str) -> None:
        """The vehicle drives out the floor that it has been granted, and stays there."""
        if self._calls or self._is_open:
            self._failure = why
        self._calls.clear()
        self._granted.clear()
        self._is_open, self._must_abort, self.has_arrived = False, self._is_steering, False

    def tick(
        self,
        now_s: float,
        estimate: Estimate | None,
        halted: bool,
        atlas: Atlas,
        navigator: Navigator,
        handling: Handling,
    ) -> None:
        """Call it while it is active. `estimate` is None while the vehicle cannot drive."""
        if not self._is_steering or self._must_abort:
            self._is_steering, self._must_abort, self._aim = True, False, None
            handling.abort()
            if not handling.under_way:
                navigator.go_to(None)
        if outcome := handling.take_outcome():
            self._conclude(outcome)
        self._note_passed(navigator)
        if self._calls and estimate and not halted and not handling.under_way:
            self._advance(now_s, estimate, atlas, navigator, handling)
        limits = [call.max_speed_m_s or math.inf for call in islice(self._calls, len(self._granted) + 1)]
        if not self._calls and not handling.under_way:
            self._wind_down(estimate, halted, navigator)
        elif limits:
            navigator.speed_cap_m_s = min(limits)

    def _wind_down(self, estimate: Estimate | None, halted: bool, navigator: Navigator) -> None:
        if navigator.planner.goal is not None:
            navigator.go_to(None)
        stands = estimate is None or abs(estimate.speed_m_s) <= STANDING_M_S
        if stands and (halted or estimate is None or not navigator.course.legs):
            self._is_steering, navigator.speed_cap_m_s = False, math.inf

    def _note_passed(self, navigator: Navigator) -> None:
        if navigator.joining and self._granted:  # The course was given up, not driven.
            self._granted.clear()
            self._aim = None
        waypoints = navigator.course.waypoints() if self._granted else ()
        while self._granted and (not waypoints or waypoints[0].serial > self._granted[0]):
            self._granted.popleft()
            self._finish_call()

    def _advance(
        self, now_s: float, estimate: Estimate, atlas: Atlas, navigator: Navigator, handling: Handling
    ) -> None:
        if len(self._granted) == len(self._calls) or navigator.joining:
            return
        call, aim = self._calls[len(self._granted)], (self._id, self._done + len(self._granted))
        stop = atlas.roadmap.stop_of_node.get(call.node)
        if stop is None:
            self.end(f"the site has no node {quoted(call.node)}")
        elif aim != self._aim or navigator.planner.goal != stop:
            self._aim = aim
            navigator.go_to(stop)
            start = navigator.planner.itinerary.start(estimate.pose.heading, 0.0)
            if free_cost_s(navigator.terrain, start, stop) == math.inf:
                self.end(f"no lanes that this vehicle can use lead to {quoted(call.node)}")
        elif navigator.arrived and not self._granted:
            self._arrive(now_s, estimate, call, navigator, handling)
        elif _may_pass(call, stop, atlas, navigator):
            self._granted.append(navigator.course.waypoints()[-1].serial)
            self._advance(now_s, estimate, atlas, navigator, handling)

    def _arrive(
        self, now_s: float, estimate: Estimate, call: Call, navigator: Navigator, handling: Handling
    ) -> None:
        action: Action = "pick" if call.pick else "drop"
        if not (station := call.pick or call.drop):
            if call.heading is None or abs(wrap_angle(call.heading - estimate.pose.heading)) <= ALIGNED_RAD:
                self._finish_call()
            elif navigator.steers_itself:
                self.end("this vehicle cannot be told which way to face")
            else:
                navigator.final_heading = call.heading
        elif handling.docks_at(station) and handling.loaded == bool(call.pick):
            self.end(f"the {action} at {station} failed: it carries {'a' if call.pick else 'no'} load")
        else:
            handling.work(now_s, action, station, estimate)

    def _conclude(self, outcome: Outcome) -> None:
        call = self._calls[0] if self._calls and self._aim == (self._id, self._done) else Call()
        if (call.pick or call.drop) and outcome is Outcome.DONE:
            self._finish_call()
        elif call.pick or call.drop:
            self.end(
                f"the {'pick' if call.pick else 'drop'} at {call.pick or call.drop} failed: {outcome.value}"
            )

    def _finish_call(self) -> None:
        self._calls.popleft()
        self._done, self.has_arrived = self._done + 1, True


def _may_pass(call: Call, stop: int, atlas: Atlas, navigator: Navigator) -> bool:
    """The course ends at the call, and the vehicle need not stand there."""
    itinerary = navigator.planner.itinerary
    if call.pick or call.drop or itinerary.stop != stop or not (itinerary.granted and navigator.course.legs):
        return False
    heading = atlas.roadmap.steps[itinerary.steps[itinerary.granted - 1]].end_heading
    return call.heading is None or abs(wrap_angle(call.heading - heading)) <= ALIGNED_RAD


def _is_sound(call: Call) -> bool:
    return call.max_speed_m_s >= 0 and math.isfinite(call.heading or 0.0)

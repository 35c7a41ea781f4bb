"""Takes a vehicle to its goal, never leaving the floor that it has been granted.

Each tick it notes how far the vehicle has come and lets go of what is behind, reviews the route, claims the
next run just before braking would have to start, and steers. The course is made of granted legs only, and
is always driven so that the vehicle can stop at its end. So a claim that fails or is late costs only time.
"""

import math
import random

from edge.drivers.interface import Progress
from edge.estimate import Estimate
from edge.tick import TICK_S
from edge.traffic.atlas import Atlas
from edge.traffic.course import STANDING_M_S, Course, Leg
from edge.traffic.detours import Detours
from edge.traffic.floor import Floor
from edge.traffic.floor_plan import any_overlap
from edge.traffic.footing import Body
from edge.traffic.gates import Gates, Wait
from edge.traffic.joining import Joining
from edge.traffic.peers import Peers, floor_of
from edge.traffic.planner import Planner
from edge.traffic.runs import Run, Runs
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import wrap_angle
from schemas.messages.common import Patch

HINDRANCE_REVIEW_S = 0.5
SELF_STEERING_LEAD_S = 2.0
"""A vehicle that steers itself gets its waypoints this early, since it reports and plans slowly."""
TURNING_BACK_RAD = 2.5
MAX_HELD_PATCHES = 150
STAND = (0.0, 0.0)


class Navigator:
    def __init__(
        self,
        name: str,
        atlas: Atlas,
        vehicle: VehicleConfig,
        floor: Floor,
        peers: Peers,
        detours: Detours,
        chance: random.Random,
    ) -> None:
        self._atlas, self._vehicle, self._floor, self._peers = atlas, vehicle, floor, peers
        self._detours = detours
        self.terrain = atlas.terrain(vehicle)
        self.body = Body(vehicle)
        self.course = Course(vehicle)
        self._runs = Runs(atlas, self.terrain, self.body.least_radius_mm)
        self._gates = Gates(atlas, peers)
        self.planner = Planner(name, atlas, self.terrain, self._runs, peers, chance)
        self._itinerary, self._giving_way = self.planner.itinerary, self.planner.giving_way
        self.joining: Joining | None = None
        self.work_floor: tuple[Patch, ...] = ()
        """To be claimed once the vehicle is at its goal."""
        self.speed_cap_m_s = math.inf
        self.final_heading: float | None = None
        """To turn to at the goal."""
        self.wait: Wait | None = None
        self.has_news = self.has_new_route = False
        """For the next CAM."""
        self._waiting_since_s = math.inf
        self.radius_mm = self.body.least_radius_mm
        self._run: Run | None = None
        self._way_out: tuple[Patch, ...] = ()
        self._hindrance_review_s = -math.inf
        self.steers_itself = False
        self.rejoin()

    @property
    def arrived(self) -> bool:
        at_goal = self._itinerary.stop == self.planner.goal and not self._itinerary.steps
        return at_goal and not (self.joining or self.course.legs or self._giving_way.retreating)

    def go_to(self, goal: int | None, priority: int = 0) -> None:
        """With no goal, the vehicle drives out what it has been granted and stays there."""
        self.planner.set_goal(goal, priority)
        self.final_heading = None
        self.work_floor, self._run, self.has_new_route = (), None, True
        self._end_wait()

    def rejoin(self) -> None:
        """Give up the course. Its floor stays held until the vehicle stands and knows where."""
        self.joining = Joining(self._atlas, self.body, self._floor, self._peers)
        self._detours.give_up(self._itinerary.steps, self.course)
        self.course.clear()
        self._itinerary.restart_at(self._itinerary.stop)
        self._giving_way.end_retreat(-math.inf)
        self.work_floor, self._run, self.planner.way_out, self._way_out = (), None, (), ()

    def waited_s(self, now_s: float) -> float:
        return max(0.0, now_s - self._waiting_since_s)

    def holds(self, patches: tuple[Patch, ...]) -> bool:
        return all(patch in self._floor.held for patch in patches)

    def occupy(self, now_s: float, patches: tuple[Patch, ...]) -> bool:
        """Whether the vehicle may use this floor, which has nothing to do with the lanes."""
        self._giving_way.inherit(is_stranded=self.joining is not None)
        return self.holds(patches) or self._obtain(now_s, patches)

    def drive(
        self, now_s: float, estimate: Estimate, progress: Progress | None, halted: bool
    ) -> tuple[float, float]:
        """The speed and turn rate for this tick. A halted vehicle brakes, and claims nothing."""
        self.steers_itself = progress is not None
        self._detours.may_pass = progress is None
        self._giving_way.inherit(is_stranded=self.joining is not None)
        if self.joining:
            self._join(now_s, self.joining, estimate, progress)
            return STAND
        course, itinerary = self.course, self._itinerary
        # Were it to give way first, it would never be seen to arrive.
        is_arriving = course.legs and itinerary.stop == self.planner.goal and not self._giving_way.retreating
        if not self.body.is_inside(estimate, self._floor.held):
            # It brakes first, since its error may shrink again by the time that it stands.
            if not (course.legs and estimate.speed_m_s > STANDING_M_S) or progress:
                self.rejoin()
            return STAND
        if course.legs and not self._keep_course(now_s, estimate, progress):
            self.rejoin()
            return STAND
        if halted:
            self._end_wait()
            return course.steer(estimate, 0.0) if course.legs and estimate.speed_m_s else STAND
        if not self._floor.asked and not is_arriving:
            self._review(now_s, estimate)
        if self.work_floor and self.arrived:
            self.occupy(now_s, self.work_floor)
        elif itinerary.granted < len(itinerary.steps):
            self._claim(now_s, estimate)
        elif self.wait:
            self._end_wait()
        return self._steer(now_s, estimate)

    def _join(self, now_s: float, joining: Joining, estimate: Estimate, progress: Progress | None) -> None:
        joining.began_s, age_s = min(joining.began_s, now_s), self.course.blind_s
        # A late reading may show the vehicle standing before its last command has acted.
        acted_s = joining.began_s + self._vehicle.command_delay_s + self._vehicle.command_lifetime_s
        may_move = progress.committed if progress else age_s > 0 and now_s - age_s < acted_s
        if may_move or abs(estimate.speed_m_s) > STANDING_M_S:
            return
        approach = joining.step(now_s, estimate, self._detours)
        if joining.nearest_stop is not None:
            self._itinerary.restart_at(approach.stop if approach else joining.nearest_stop)
        if approach:
            self.joining, self.has_new_route = None, True
            self._end_wait()
            if approach.leg:
                self.course.extend(approach.leg)
        elif joining.wait:
            self._begin_wait(now_s, joining.wait)

    def _leave_behind(self, now_s: float, passed: list[Leg]) -> None:
        self._itinerary.leave_behind(sum(leg.steps for leg in passed))
        last = passed[-1].patches[-1]
        ahead = [patch for leg in self.course.legs for patch in leg.patches]
        self._floor.narrow(now_s, (*(ahead or [Patch(*last[2:4], *last[2:])]), *self._way_out))
        self.has_news = True

    def _keep_course(self, now_s: float, estimate: Estimate, progress: Progress | None) -> bool:
        """Let go of what is behind. False if the rest cannot be driven."""
        course, strays = self.course, self._peers.strays
        passed = course.advance_to(progress.passed_serial, estimate) if progress else course.advance(estimate)
        if passed:
            self._leave_behind(now_s, passed)
        if not course.legs:
            return True
        if strays and any_overlap(strays.values(), self._floor.held):
            return False
        if progress and self._cannot_set_off(progress, estimate):
            return False
        return not self._detours.is_held_up(now_s)

    def _cannot_set_off(self, progress: Progress, estimate: Estimate) -> bool:
        """A vehicle that steers itself begins a new order with a turn where it stands."""
        if progress.committed:
            return False
        return progress.off_path or not self.body.may_turn(estimate, self._floor.held)

    def _review(self, now_s: float, estimate: Estimate) -> None:
        planner = self.planner
        if now_s >= self._hindrance_review_s:
            self._hindrance_review_s = now_s + HINDRANCE_REVIEW_S
            least_mm = self.body.least_radius_mm
            planner.hindrances.refresh(now_s, least_mm, self._detours.tolls())
        if planner.is_due(now_s):
            start = self._itinerary.start(estimate.pose.heading, self.course.remaining_s(estimate))
            if planner.review(now_s, start, self.radius_mm, self.wait, self.waited_s(now_s)):
                self._run, self.wait, self.has_new_route = None, None, True

    def _claim(self, now_s: float, estimate: Estimate) -> None:
        run = self._run if self._floor.asked else None
        if run is None and (run := self._next_run(now_s, estimate)) is None:
            return
        self._run = run
        if self._obtain(now_s, run.patches):
            for leg in run.legs:
                self.course.extend(leg)
            self._itinerary.grant(sum(leg.steps for leg in run.legs))
            self._run, self.planner.way_out = None, run.way_out
            plan = self._atlas.floor_plan
            self._way_out = tuple(p for step in run.way_out for p in plan.of_step(step, self.radius_mm))

    def _next_run(self, now_s: float, estimate: Estimate) -> Run | None:
        """None if it is too early to claim one, or there is a reason to wait."""
        short_m = self._needed_m(estimate) - self.course.remaining_m()
        if short_m <= 0 or len(self._floor.held) > MAX_HELD_PATCHES:
            return None
        ahead = self._itinerary.ahead
        self.radius_mm = self.body.radius_mm(estimate, self.course.off_line_m(estimate))
        run = self._runs.first(ahead, self.radius_mm, 0.0 if self.wait else short_m)
        passing = self._detours.around(now_s, run, ahead, self.radius_mm, estimate)
        if passing is None:
            self._begin_wait(now_s, Wait("", "the lane is blocked"))
            return None
        self._run = passing
        if self._must_turn_first(passing, estimate):
            return None
        wait = None
        if not self._giving_way.retreating and not self.holds(passing.patches):
            wait = self._giving_way.deference(now_s, passing) or self._gates.closed(
                ahead, passing, self._floor.held, self.waited_s(now_s), self._giving_way.precedence.rank
            )
        if wait:
            self._begin_wait(now_s, wait)
        return None if wait else passing

    def _needed_m(self, estimate: Estimate) -> float:
        """The course that the vehicle needs by the time that a claim made now is granted."""
        vehicle = self._vehicle
        ahead_s = 2 * TICK_S + self._floor.lead_s + (SELF_STEERING_LEAD_S if self.steers_itself else 0.0)
        speed_m_s, top_m_s = estimate.speed_m_s + vehicle.acceleration_m_s2 * ahead_s, vehicle.max_speed_m_s
        speed_m_s = speed_m_s if speed_m_s < top_m_s else top_m_s
        coasting_s = ahead_s + vehicle.command_lifetime_s + vehicle.command_delay_s
        return speed_m_s * (coasting_s + speed_m_s / (2 * vehicle.acceleration_m_s2))

    def _must_turn_first(self, run: Run, estimate: Estimate) -> bool:
        """Floor beyond a corner is left to others until the vehicle has nearly turned."""
        if self.steers_itself:
            # It claims far ahead, and would have to drive every change of mind.
            return bool(self.course.legs) and self.course.bends_to(run.heading, TURNING_BACK_RAD)
        if self.course.legs:
            return self.course.bends_to(run.heading)
        turn_s = abs(wrap_angle(run.heading - estimate.pose.heading)) / self._vehicle.max_turn_rate_rad_s
        return turn_s > 2 * TICK_S + self._floor.lead_s

    def _obtain(self, now_s: float, patches: tuple[Patch, ...]) -> bool:
        floor = self._floor
        if floor.obtain(now_s, patches, self._giving_way.precedence.rank, self._peers):
            self.has_news = True
            self.planner.hindrances.disprove(patches)
            self._end_wait()
            return True
        if blocker := floor.blocker:
            self._begin_wait(now_s, Wait(blocker, f"{blocker} holds the floor ahead", patches))
            if self._peers.intent_of(blocker) is None:
                heard = self._peers.heard.get(blocker)
                known = floor_of(heard[1]) if heard else (floor.rival.patch,) if floor.rival else ()
                here = self._atlas.roadmap.stops[self._itinerary.stop]
                self.planner.hindrances.suspect(now_s, blocker, known, here)
        return False

    def _begin_wait(self, now_s: float, wait: Wait) -> None:
        if wait != self.wait:
            if self._waiting_since_s == math.inf:
                self._waiting_since_s, self._itinerary.review_s = now_s, now_s
            self.wait, self.has_news = wait, True

    def _end_wait(self) -> None:
        self.has_news |= self.wait is not None
        self.wait, self._waiting_since_s = None, math.inf

    def _steer(self, now_s: float, estimate: Estimate) -> tuple[float, float]:
        course = self.course
        if course.legs:
            limit_m_s = min(
                self.speed_cap_m_s, self._detours.speed_limit(now_s, course, estimate, self._itinerary)
            )
            speed_m_s, turn_rate = course.steer(estimate, limit_m_s)
            if speed_m_s or estimate.speed_m_s > STANDING_M_S:
                return speed_m_s, turn_rate
        elif self._run:
            turn_rate = course.turn_rate_for(wrap_angle(self._run.heading - estimate.pose.heading), estimate)
        elif self.final_heading is not None and self.arrived:
            turn_rate = course.turn_rate_for(wrap_angle(self.final_heading - estimate.pose.heading), estimate)
        else:
            return STAND
        return (0.0, turn_rate) if turn_rate and self._may_turn(now_s, estimate) else STAND

    def _may_turn(self, now_s: float, estimate: Estimate) -> bool:
        if self.steers_itself:
            return False
        if not self.body.may_turn(estimate, self._floor.held):
            # Joining claims the floor round where the vehicle really stands.
            self.rejoin()
            return False
        return self._detours.may_turn

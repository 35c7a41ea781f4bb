"""The agent's pose: searched for at first, then tracked, and searched for again whenever it is lost."""

import math
from collections.abc import Sequence

from edge.drivers.interface import DriveCommand, Odometry, PoseFix, Readings, TagRead
from edge.estimate import Estimate
from edge.localisation.belief import BOUND_SIGMAS, SCALE, Belief, first_belief
from edge.localisation.memo import MEMO_INTERVAL_S, recall, write_memo
from edge.localisation.motion import MAX_ACCELERATION_M_S2, OdometryLog, advance, has_jumped, is_still
from edge.localisation.search import Circle, Hint, Search
from edge.localisation.sighting import Sighting
from edge.localisation.tag_map import TagMap
from edge.localisation.tracker import Tracker
from schemas.config.localisation import LocalisationConfig
from schemas.geometry import Pose
from schemas.messages.pose_memo import PoseMemo
from schemas.site import Tag

_MAX_READS_PER_TICK = 64
_STANDING = Odometry(-math.inf, Pose(0, 0, 0), 0.0, 0.0)


class Localiser:
    def __init__(
        self, config: LocalisationConfig, tags: TagMap | Sequence[Tag], hint: Pose | PoseMemo | None = None
    ) -> None:
        """`hint` is the last memo, or else the configured start. It is checked against the tags."""
        self.problem = "no odometry yet"
        """Why there is no estimate. Empty while there is one."""
        self._config = config
        self._tags = tags if isinstance(tags, TagMap) else TagMap(tags)
        self._hint = hint
        self._odometry = _STANDING
        self._log = OdometryLog()
        self._fix: PoseFix | None = None
        self._state: Search | Tracker | None = None
        self._why_lost = ""
        self._memo_odometry = _STANDING
        self._memo_is_void = False

    @property
    def search_area(self) -> Circle | None:
        """A circle sure to contain the vehicle's centre, while it wants to turn on the spot."""
        return self._state.area if isinstance(self._state, Search) else None

    @property
    def belief(self) -> Belief | None:
        """The full mean and covariance behind the estimate, as of the latest odometry."""
        return self._state.overall if isinstance(self._state, Tracker) else None

    def search(self, now_s: float) -> DriveCommand:
        """The start-up turn. Call it each tick once the floor round `search_area` is granted."""
        if isinstance(self._state, Search) and now_s - self._odometry.stamp_s <= self._config.stale_after_s:
            return self._state.command()
        return DriveCommand()

    def update(self, now_s: float, readings: Readings) -> Estimate | None:
        """Call it each tick. The pose is brought forward to `now_s`."""
        self._fix = fix = readings.fix or self._fix
        if fix is not None:
            self._odometry = readings.odometry or self._odometry
            return self._from_fix(now_s, fix)
        if readings.odometry and readings.odometry.stamp_s > self._odometry.stamp_s:
            self._take_odometry(readings.odometry)
        if self._state is None:
            return None
        if now_s - self._odometry.stamp_s > self._config.stale_after_s:
            self.problem = "odometry is stale"
            return None
        sightings = self._sightings(now_s, readings.tag_reads)
        if isinstance(self._state, Tracker):
            self._state.hear(now_s, sightings)
        elif belief := self._state.update(self._odometry, sightings):
            self._state = Tracker(self._config, self._tags, belief, self._odometry.pose)
        else:
            self.problem = self._why_lost + self._state.problem
            return None
        return self._from_tracker(now_s, self._state)

    def observe_crate(
        self, seen: Pose, expected: Pose, stamp_s: float, sigma_m: float = 0.0, sigma_rad: float = 0.0
    ) -> bool:
        """Use a crate, `seen` in the vehicle's frame and `expected` in the site's. Says whether it fitted."""
        if not isinstance(self._state, Tracker) or (odometry := self._log.pose_at(stamp_s)) is None:
            return False
        return self._state.see_crate(seen, odometry, expected, sigma_m, sigma_rad)

    def take_memo(self) -> PoseMemo | None:
        """What to store for a restart, when due: on stopping, on moving off, and each second between."""
        if self._memo_is_void:
            self._memo_is_void = False
            return PoseMemo()
        if not isinstance(self._state, Tracker):
            return None
        last, odometry = self._memo_odometry, self._odometry
        overdue = odometry.stamp_s - last.stamp_s >= MEMO_INTERVAL_S and odometry.pose != last.pose
        if not (last is _STANDING or overdue or is_still(odometry) != is_still(last)):
            return None
        self._memo_odometry = odometry
        return write_memo(self._state.overall, odometry)

    def _from_fix(self, now_s: float, fix: PoseFix) -> Estimate | None:
        stamp_s, _, speed_m_s, turn_rate_rad_s = self._odometry
        age_s = now_s - fix.stamp_s
        if age_s > self._config.stale_after_s:
            self.problem = "the vehicle's own pose is stale"
            return None
        self.problem = ""
        if now_s - stamp_s > self._config.stale_after_s:
            speed_m_s = turn_rate_rad_s = 0.0
        estimate = Estimate(fix.pose, fix.error_m, 0.0, speed_m_s, turn_rate_rad_s)
        return _brought_forward(estimate, age_s) if age_s > 0 else estimate

    def _take_odometry(self, odometry: Odometry) -> None:
        if not all(map(math.isfinite, (*odometry.pose, odometry.speed_m_s, odometry.turn_rate_rad_s))):
            return
        earlier, self._odometry = self._odometry, odometry
        if self._state is None:
            self._state = Search(self._config, self._tags, self._first_hint(), odometry)
        elif _was_reset(earlier, odometry):
            self._log = OdometryLog()
            hint = None
            if belief := self.belief:
                hint = Hint(
                    recall(write_memo(belief, earlier), _STANDING.pose, self._config), was_tracked=True
                )
            self._lose("odometry jumped", hint)
        elif isinstance(self._state, Tracker):
            self._state.move(odometry.pose)
        self._log.add(odometry)

    def _first_hint(self) -> Hint | None:
        config = self._config
        if self._hint is None or self._hint == PoseMemo():
            return None
        if isinstance(self._hint, PoseMemo):
            return Hint(recall(self._hint, self._odometry.pose, config), was_tracked=True)
        sigmas = config.start_error_m / BOUND_SIGMAS, config.start_heading_error_rad / BOUND_SIGMAS
        return Hint(first_belief(self._hint, *sigmas, config), was_tracked=False)

    def _sightings(self, now_s: float, reads: Sequence[TagRead]) -> list[Sighting]:
        """Without the reads of unknown tags, and those too old to be placed."""
        return [
            Sighting(read.uid, tag, read.rssi, odometry)
            for read in reads[-_MAX_READS_PER_TICK:]
            if (tag := self._tags.place(read.uid))
            and (odometry := self._log.pose_at(min(read.stamp_s, now_s)))
        ]

    def _from_tracker(self, now_s: float, tracker: Tracker) -> Estimate | None:
        error_m, heading_error_rad = tracker.errors()
        if verdict := tracker.watchdog.verdict:
            hint = Hint(tracker.overall, was_tracked=True, needs_tags=True)
            self._lose(verdict, hint if tracker.watchdog.is_only_silence else None)
            return None
        if error_m > self._config.max_error_m:
            self._lose("too far from the last tag", None)
            return None
        self.problem = self._why_lost = ""
        stamp_s, _, speed_m_s, turn_rate_rad_s = self._odometry
        speed_m_s *= tracker.best.mean.item(SCALE)
        estimate = Estimate(tracker.best.pose, error_m, heading_error_rad, speed_m_s, turn_rate_rad_s)
        return _brought_forward(estimate, now_s - stamp_s) if now_s > stamp_s else estimate

    def _lose(self, cause: str, hint: Hint | None) -> None:
        self.problem = f"lost: {cause}"
        self._why_lost = f"lost ({cause}); "
        self._memo_odometry, self._memo_is_void = _STANDING, True
        self._state = Search(self._config, self._tags, hint, self._odometry)


def _was_reset(earlier: Odometry, later: Odometry) -> bool:
    """After a long gap any step is possible, but not one that ends exactly where counting starts."""
    at_origin = not any(later.pose) and math.hypot(*earlier.pose) > 0.05
    return at_origin or has_jumped(earlier, later)


def _brought_forward(estimate: Estimate, ahead_s: float) -> Estimate:
    pose, error_m, heading_error_rad, speed_m_s, turn_rate_rad_s = estimate
    moving = abs(speed_m_s) > 0 or abs(turn_rate_rad_s) > 0
    # Half of the largest acceleration is the most that a vehicle under control shows.
    unforeseen_m = MAX_ACCELERATION_M_S2 * ahead_s**2 / 4 if moving else 0.0
    pose = advance(pose, speed_m_s * ahead_s, turn_rate_rad_s * ahead_s)
    return Estimate(pose, error_m + unforeseen_m, heading_error_rad, speed_m_s, turn_rate_rad_s)

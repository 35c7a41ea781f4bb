"""Judges reported footprints against each other. It shares nothing with the agents' traffic logic.

An impact stops vehicles, so it must be certain. Each body is shrunk by all that is in doubt about it, and
two bodies are compared only at one instant: one's report against the other's track at that time. Each
vehicle's lag may be a clock's offset or a slow link, so the overlap must hold whichever it is.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from shapely import Polygon

from console.observer.fleet import MOVING_M_S, Member
from console.observer.track import MOST_ACCELERATION_M_S2, Sample

TIMING_DOUBT_S = 0.05
HORIZON_S = 2.0
STEP_S = 0.2
COMPARABLE_S = 0.6
"""Reports further apart than this say too little about each other's future."""


def core(member: Member, sample: Sample) -> Polygon:
    """The floor that the body certainly covers; empty if the doubt is too large."""
    along = member.status.length_m / 2 - sample.error_m
    across = member.status.width_m / 2 - sample.error_m
    if min(along, across) <= 0:
        return Polygon()
    cos, sin = math.cos(sample.heading), math.sin(sample.heading)
    corners = (along, across), (-along, across), (-along, -across), (along, -across)
    return Polygon([(sample.x + cos * a - sin * b, sample.y + sin * a + cos * b) for a, b in corners])


def near_pairs(members: Sequence[Member]) -> Iterator[tuple[Member, Member]]:
    """Those that could touch within the horizon, or could just have touched."""
    if not members:
        return
    x, y = np.array([(member.pose.x, member.pose.y) for member in members]).T
    reach = np.array([member.radius_m + abs(member.pose.speed_m_s) * HORIZON_S for member in members])
    boxes = shapely.box(x - reach, y - reach, x + reach, y + reach)
    for first, second in shapely.STRtree(boxes).query(boxes).T.tolist():
        if first < second:
            yield members[first], members[second]


def impact(first: Member, second: Member, usual_lag_s: float) -> Sample | None:
    """One of the two, at an instant when they certainly overlapped. The usual lag is our own clock's."""
    return _struck(first, second, usual_lag_s) or _struck(second, first, usual_lag_s)


def _struck(member: Member, other: Member, usual_lag_s: float) -> Sample | None:
    shift_s = member.track.lag_s - other.track.lag_s
    our_delay_s, their_delay_s = (max(each.track.lag_s - usual_lag_s, 0) for each in (member, other))
    earliest_s = min(shift_s - our_delay_s, 0) - TIMING_DOUBT_S
    latest_s = max(shift_s + their_delay_s, 0) + TIMING_DOUBT_S
    sample = member.track.last_before(other.pose.time_s - latest_s)
    if sample is None:
        return None
    for offset_s in earliest_s, (earliest_s + latest_s) / 2, latest_s:
        theirs = other.track.at(sample.time_s + offset_s, other.radius_m)
        if theirs is None or not _overlap(member, sample, other, theirs):
            return None
    return sample


def _overlap(member: Member, sample: Sample, other: Member, theirs: Sample) -> bool:
    if math.hypot(sample.x - theirs.x, sample.y - theirs.y) > member.radius_m + other.radius_m:
        return False
    return bool(core(member, sample).intersects(core(other, theirs)))


def time_to_impact_s(first: Member, second: Member) -> float | None:
    """If both keep their speed and heading. One that is inside its granted floor stops at its edge."""
    pair = first, second
    times_s = [member.pose.time_s + member.track.lag_s for member in pair]
    if abs(times_s[0] - times_s[1]) > COMPARABLE_S or not _closing(first, second):
        return None
    first_path, second_path = (
        _path_ahead(member, max(times_s) - time_s) for member, time_s in zip(pair, times_s, strict=True)
    )
    for step, (ours, theirs) in enumerate(zip(first_path, second_path, strict=True)):
        if _overlap(first, ours, second, theirs):
            return step * STEP_S
    return None


def _closing(first: Member, second: Member) -> bool:
    """Whether the circles round the two would meet, which is cheap to rule out."""
    a, b = first.pose, second.pose
    vx = b.speed_m_s * math.cos(b.heading) - a.speed_m_s * math.cos(a.heading)
    vy = b.speed_m_s * math.sin(b.heading) - a.speed_m_s * math.sin(a.heading)
    dx, dy, speed_m_s = b.x - a.x, b.y - a.y, math.hypot(vx, vy)
    if speed_m_s < MOVING_M_S or dx * vx + dy * vy >= 0:
        return False
    closest_s = min(-(dx * vx + dy * vy) / speed_m_s**2, HORIZON_S)
    return math.hypot(dx + vx * closest_s, dy + vy * closest_s) < first.radius_m + second.radius_m


def _path_ahead(member: Member, age_s: float) -> list[Sample]:
    pose = member.pose
    distances_m = pose.speed_m_s * np.concatenate(([0], age_s + np.arange(0, HORIZON_S, STEP_S)))
    x, y = pose.x + distances_m * math.cos(pose.heading), pose.y + distances_m * math.sin(pose.heading)
    granted = _on_own_floor(member, x, y)
    last = int(np.argmin(granted)) - 1 if granted[0] and not granted.all() else len(x) - 1
    error_m = pose.error_m + MOST_ACCELERATION_M_S2 * age_s**2 / 2
    steps = (min(step, last) for step in range(1, len(x)))
    return [pose._replace(x=x[step], y=y[step], error_m=error_m) for step in steps]


def _on_own_floor(member: Member, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """For each centre, whether every corner of the body is on the member's granted floor."""
    outline = shapely.get_coordinates(core(member, member.pose._replace(x=0.0, y=0.0)))[:4]
    if not member.floor or not len(outline):
        return np.zeros(len(x), dtype=bool)
    patches_m = np.array(member.floor) / 1000
    spines = shapely.linestrings(patches_m[:, :4].reshape(-1, 2, 2))
    corners = np.asarray(shapely.points(np.stack((x, y), axis=1)[:, None] + outline))
    inside: np.ndarray = shapely.distance(corners[:, :, None], spines) <= patches_m[:, 4]
    return np.asarray(np.all(np.any(inside, axis=2), axis=1))

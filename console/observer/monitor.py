"""Looks over the fleet and says what is wrong with it right now."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from console.observer import footprints
from console.observer.fleet import Fleet, Member
from console.observer.ground import Ground
from schemas.site import Site

STOPPING_KINDS = frozenset({"impact", "building_impact", "off_lane"})
OWN_KINDS = STOPPING_KINDS | {"predicted_impact", "lost_contact", "clock_offset", "long_wait"}
MAX_REPORTED_ALERTS = 8
"""From one agent at a time."""
MAX_TEXT = 500
REPORTS_TO_JUDGE_A_CLOCK = 8


@dataclass(frozen=True)
class Limits:
    lost_after_s: float = 6.0
    off_lane_m: float = 0.5
    long_wait_s: float = 60.0
    clock_offset_s: float = 2.0


class Finding(NamedTuple):
    kind: str
    vehicles: tuple[str, ...]
    text: str
    x: float
    y: float
    stops: bool = False


class Monitor:
    def __init__(self, fleet: Fleet, site: Site, limits: Limits) -> None:
        self._fleet, self._limits = fleet, limits
        self._converging: dict[tuple[str, ...], tuple[float, float]] = {}
        self.adopt_site(site)

    def adopt_site(self, site: Site) -> None:
        self._ground = Ground(site, self._limits.off_lane_m)
        self._placings: dict[str, tuple[float, list[Finding]]] = {}

    def look(self) -> list[Finding]:
        members = list(self._fleet.members.values())
        placed = [member for member in members if member.on_floor]
        self._placings = {member.name: self._placing(member) for member in placed}
        return [
            *self._meetings(placed),
            *(finding for _, findings in self._placings.values() for finding in findings),
            *(finding for member in members for finding in self._health(member)),
        ]

    def _meetings(self, members: list[Member]) -> Iterator[Finding]:
        earlier, self._converging = self._converging, {}
        usual_lag_s = min((member.track.lag_s for member in members), key=abs, default=0.0)
        for pair in footprints.near_pairs(members):
            first, second = sorted(pair, key=lambda member: member.name)
            names = first.name, second.name
            if at := footprints.impact(first, second, usual_lag_s):
                yield Finding("impact", names, f"{first.name} and {second.name} overlap", at.x, at.y, True)
            elif all(map(self._fleet.in_contact, pair)):
                in_s = footprints.time_to_impact_s(first, second)
                if in_s is None:
                    continue
                # Floor changes hands between one report and the next, so both must say it twice.
                stamps_s = first.pose.time_s, second.pose.time_s
                since_s = self._converging[names] = earlier.get(names, stamps_s)
                if stamps_s[0] > since_s[0] and stamps_s[1] > since_s[1]:
                    text = f"{first.name} and {second.name} will meet in {in_s:.1f} s"
                    yield Finding("predicted_impact", names, text, first.pose.x, first.pose.y)

    def _placing(self, member: Member) -> tuple[float, list[Finding]]:
        """The verdict on a member's latest status, worked out once."""
        known = self._placings.get(member.name)
        if known and known[0] == member.status.time_s:
            return known
        return member.status.time_s, list(self._misplacements(member))

    def _misplacements(self, member: Member) -> Iterator[Finding]:
        # A vehicle on another revision of the site, or from another fleet, follows lanes that we do not know.
        if member.status.site_revision != self._ground.revision:
            return
        name, at = member.name, member.sample_of(member.status)
        if self._ground.hits_wall(member, at):
            yield Finding("building_impact", (name,), f"{name} overlaps a wall", at.x, at.y, True)
        if self._ground.is_off_lane(at, member.status.manoeuvring):
            text = f"{name} is {self._ground.lane_distance_m(at):.1f} m from the nearest lane"
            yield Finding("off_lane", (name,), text, at.x, at.y, True)

    def _health(self, member: Member) -> Iterator[Finding]:
        name, status, lag_s = member.name, member.status, member.track.lag_s

        def finding(kind: str, text: str) -> Finding:
            return Finding(kind, (name,), text[:MAX_TEXT], member.pose.x, member.pose.y)

        if self._fleet.is_lost(member):
            yield finding("lost_contact", f"{name} has fallen silent")
        if not self._fleet.in_contact(member):
            return
        if abs(lag_s) > self._limits.clock_offset_s and member.track.reports >= REPORTS_TO_JUDGE_A_CLOCK:
            direction = "behind ours, or its messages are that late" if lag_s > 0 else "ahead of ours"
            yield finding("clock_offset", f"The clock of {name} is {abs(lag_s):.1f} s {direction}")
        if status.waiting_s > self._limits.long_wait_s:
            cause = status.reason or ", ".join(status.waiting_for) or "no reason given"
            yield finding("long_wait", f"{name} has waited over {self._limits.long_wait_s:g} s: {cause}")
        for alert in status.alerts[:MAX_REPORTED_ALERTS]:
            vehicles = tuple(sorted(alert.vehicles[:32])) or (name,)
            x, y = (alert.x, alert.y) if alert.x or alert.y else (member.pose.x, member.pose.y)
            yield Finding(alert.kind[:40], vehicles, alert.text[:MAX_TEXT], x, y)

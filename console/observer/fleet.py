"""The latest word from every member of the fleet."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from console.observer.track import Sample, Track
from schemas.geometry import depth_m
from schemas.messages.cam import Cam
from schemas.messages.common import Patch
from schemas.messages.status import Absentee, SeatStatus, State, Status
from security.names import fleet_of

MAX_MEMBERS = 20_000
CLOCK_STEP_AFTER_S = 2.0
"""If only old reports arrive for this long, they are not late: the sender's clock was set back."""
MOVING_M_S = 0.02


@dataclass
class Member:
    """A vehicle or a roadside host."""

    name: str
    status: Status
    first_seen_s: float
    last_seen_s: float
    silent_s: float = 0.0
    """Counted only while we listen, so that our own outage is not held against it."""
    was_heard: bool = False
    """In this run of the observer. Others are known from the history, or from witnesses."""
    reports_status: bool = True
    """False for another fleet's vehicle, of which we hear only CAMs."""
    floor: tuple[Patch, ...] = ()
    track: Track = field(default_factory=Track)

    @property
    def is_vehicle(self) -> bool:
        return self.status.state != State.ROADSIDE

    @property
    def on_floor(self) -> bool:
        """Whether there is a footprint to judge."""
        return self.is_vehicle and self.status.located and bool(self.track.samples)

    @property
    def radius_m(self) -> float:
        return math.hypot(self.status.length_m, self.status.width_m) / 2

    @property
    def pose(self) -> Sample:
        return self.track.samples[-1] if self.track.samples else self.sample_of(self.status)

    def sample_of(self, report: Status | Cam) -> Sample:
        error_m = max(report.position_error_m, 0) + abs(self.status.heading_error_rad) * self.radius_m
        return Sample(report.time_s, report.x, report.y, report.heading, report.speed_m_s, error_m)


class Fleet:
    def __init__(self, lost_after_s: float, own_fleet: str = "") -> None:
        self._own_fleet = own_fleet
        self.members: dict[str, Member] = {}
        self._lost_after_s = lost_after_s

    def in_contact(self, member: Member) -> bool:
        return member.was_heard and not self.is_lost(member)

    def is_lost(self, member: Member) -> bool:
        return member.silent_s >= self._lost_after_s

    def takes_commands(self, member: Member) -> bool:
        return member.is_vehicle and member.reports_status and fleet_of(member.name) == self._own_fleet

    def listened(self, now_s: float, duration_s: float) -> None:
        for member in self.members.values():
            member.silent_s += duration_s
        for member in self._left_standing() if duration_s else ():
            member.track.add(member.pose._replace(time_s=now_s - member.track.lag_s))

    def hear_status(self, now_s: float, sender: str, status: Status) -> Member | None:
        """The sender, unless the report is dropped as overtaken."""
        member = self._member(now_s, sender, status)
        if member is None:
            return None
        if status.time_s < member.status.time_s:
            if now_s - member.last_seen_s < CLOCK_STEP_AFTER_S:
                return None
            member.track = Track()
        elif not self.in_contact(member):
            member.track = Track()
        member.status, member.reports_status = status, True
        if not status.located:
            member.track.samples.clear()
        self._note(now_s, member, status)
        return member

    def hear_cam(self, now_s: float, sender: str, cam: Cam) -> Member | None:
        """The sender, if CAMs are all that it sends."""
        member = self.members.get(sender)
        if member is None or not member.reports_status:
            return self._hear_stranger(now_s, sender, cam)
        if cam.time_s >= member.pose.time_s:
            self._note(now_s, member, cam)
        return None

    def add_absentee(self, now_s: float, absentee: Absentee) -> None:
        """One that we have never heard. All that is known of it is its floor."""
        x, y = (absentee.floor[0].x1_mm / 1000, absentee.floor[0].y1_mm / 1000) if absentee.floor else (0, 0)
        if member := self._member(now_s, absentee.vehicle, Status(x=x, y=y, boot=absentee.boot)):
            member.floor = absentee.floor

    def panels(self) -> list[SeatStatus]:
        """Each district's latest panel."""
        latest: dict[str, SeatStatus] = {}
        for member in self.members.values():
            for seat in member.status.seats:
                if seat.district not in latest or seat.epoch >= latest[seat.district].epoch:
                    latest[seat.district] = seat
        return sorted(latest.values())

    def reachable(self, names: tuple[str, ...]) -> list[str]:
        return [name for name in names if name in self.members and self.in_contact(self.members[name])]

    def _left_standing(self) -> list[Member]:
        """The silent ones whose place a majority of witnesses still keeps. Any other may have driven on."""
        shares: defaultdict[tuple[str, str], float] = defaultdict(float)
        for witness in filter(self.in_contact, self.members.values()):
            for seat in witness.status.seats:
                for absentee in seat.absentees:
                    member = self.members.get(absentee.vehicle)
                    if member and self.is_lost(member) and _stands_on(member, absentee):
                        shares[member.name, seat.district] += 1 / max(len(seat.panel), 1)
        return [self.members[name] for (name, _), share in shares.items() if share > 0.5]

    def _hear_stranger(self, now_s: float, sender: str, cam: Cam) -> Member | None:
        status = Status(
            time_s=cam.time_s,
            state=State.DRIVING if abs(cam.speed_m_s) > MOVING_M_S else State.IDLE,
            located=True,
            x=cam.x,
            y=cam.y,
            heading=cam.heading,
            speed_m_s=cam.speed_m_s,
            position_error_m=cam.position_error_m,
            length_m=cam.length_m,
            width_m=cam.width_m,
            floor=cam.floor,
        )
        member = self.hear_status(now_s, sender, status)
        if member:
            member.reports_status = False
        return member

    def _member(self, now_s: float, name: str, status: Status) -> Member | None:
        if name not in self.members and len(self.members) < MAX_MEMBERS:
            self.members[name] = Member(name, status, now_s, now_s)
        return self.members.get(name)

    def _note(self, now_s: float, member: Member, report: Status | Cam) -> None:
        member.last_seen_s, member.silent_s, member.was_heard = now_s, 0.0, True
        member.track.note_lag(now_s - report.time_s)
        if report.time_s >= member.pose.time_s:
            member.floor = report.floor
        if member.status.located:
            member.track.add(member.sample_of(report))


def _stands_on(member: Member, absentee: Absentee) -> bool:
    pose = member.pose
    is_still = member.status.located and abs(pose.speed_m_s) <= MOVING_M_S
    return (
        is_still
        and not absentee.removed
        and any(depth_m(patch, pose.x, pose.y) > 0 for patch in absentee.floor)
    )

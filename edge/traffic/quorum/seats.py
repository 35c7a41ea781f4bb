"""The witness role of one agent, over all districts: taking seats, serving in them and giving them up.

A seat is taken only through an Install that names this agent's disk, for a later epoch than any in which it
has sat. So whoever answers for a seat remembers everything that the seat has ever answered or promised.
"""

import math
from collections.abc import Callable
from typing import Any

from edge.outbox import Handlers, Outbox, Stored, Topic
from edge.traffic.quorum.change import seat_key
from edge.traffic.quorum.districts import Districts
from edge.traffic.quorum.member import Member
from edge.traffic.quorum.register import Register
from edge.traffic.quorum.seat import Seat
from schemas.geometry import Point
from schemas.messages.mcm import (
    Beat,
    BootQuery,
    Compare,
    Coop,
    Install,
    InstallRequest,
    Panel,
    Prepare,
    Promise,
    Propose,
    SeatCall,
    SeatOffer,
    SeatState,
    Vote,
    Witness,
)
from schemas.messages.status import SeatStatus
from schemas.places import EVERYONE, addressee, district_place
from schemas.site import Site

IDENTITY_KEY = "witness"
FIXED_OFFER_S = 1.0
FIXED_DISTRICTS = 4
"""A fixed host offers itself, unasked, to this many of the nearest districts."""
LEAVE_ALONE_S = 1.5
LEAVE_LIMIT_S = 8.0
ENROLLED_AGAIN_S = 20.0
"""The bus refuses a revoked agent. So a name that is heard this long after its revocation has a new key."""


class Seats:
    def __init__(
        self,
        name: str,
        site: Site,
        stored: Stored,
        outbox: Outbox,
        boot_nonce: int,
        fixed: bool,
        position: Point = (0.0, 0.0),
        virtual: bool = False,
    ) -> None:
        self._name = name
        self._outbox = outbox
        self._fixed = fixed
        self._virtual = virtual
        districts = Districts(site)
        self._home = districts.nearest_first(position)[:FIXED_DISTRICTS] if fixed else []
        identity = stored.get(IDENTITY_KEY)
        if not isinstance(identity, Witness) or identity.name != name:
            identity, stored = Witness(name, boot_nonce % 2**64 or 1), {}
            outbox.store(IDENTITY_KEY, identity)
        self._identity = identity
        self._last_epochs = dict.fromkeys(districts.names, 0)
        self._members: dict[str, Member] = {}
        self._distrusted: dict[str, float] = {}
        """Since when."""
        self._leaving = False
        self._now_s = self._offered_s = -math.inf
        self._leaving_since_s = math.inf
        self._refresh()
        self.handlers: Handlers = {
            Coop: self._on_coop,
            BootQuery: self._on_boot_query,
            Compare: self._on_compare,
            Beat: self._on_beat,
            SeatCall: self._on_call,
            SeatOffer: self._on_offer,
            Prepare: self._within_panel(Member.on_prepare),
            Promise: self._within_panel(Member.on_promise),
            Propose: self._within_panel(Member.on_propose),
            Vote: self._within_panel(Member.on_vote),
            Install: self._on_install,
            InstallRequest: self._within_panel(self._on_install_request),
        }
        self._load(stored)

    def tick(self, now_s: float) -> None:
        if self._now_s == -math.inf:
            self._wake(now_s)
        self._now_s = now_s
        for member in self._members.values():
            member.tick(now_s, self._about_me)
        if self._leaving:
            self._leaving_since_s = min(self._leaving_since_s, now_s)
        elif self._home and now_s - self._offered_s >= FIXED_OFFER_S:
            self._offered_s = now_s
            for district in self._home:
                self._offer(district)

    def member_of(self, district: str) -> Member | None:
        return self._members.get(district)

    def statuses(self) -> tuple[SeatStatus, ...]:
        return tuple([member.seat.status(self._now_s) for member in self._members.values()])

    def remove(self, vehicle: str, boot: int) -> None:
        """An operator vouches that this boot of the vehicle is off the floor."""
        for member in self._members.values():
            member.seat.remove(self._now_s, vehicle, boot)

    def distrust(self, name: str) -> None:
        """The agent is revoked: it loses its seats, and keeps its floor."""
        self._distrusted[name] = self._now_s

    def leave(self) -> None:
        self._leaving = True
        self._refresh()

    @property
    def handed_over(self) -> bool:
        """Whether a leaving agent may exit: it has no seat, or nobody takes it. A seat keeps on its disk."""
        waited_s = self._now_s - self._leaving_since_s
        return self._leaving and all(
            waited_s > (LEAVE_LIMIT_S if member.roster.has_heir(self._now_s) else LEAVE_ALONE_S)
            for member in self._members.values()
        )

    def _load(self, stored: Stored) -> None:
        for district in self._last_epochs:
            state = stored.get(seat_key(district))
            if isinstance(state, SeatState) and state.panel is not None:
                self._last_epochs[district] = state.panel.epoch
                if not state.retired:
                    register = Register(district, self._outbox)
                    register.load(stored)
                    self._sit(0.0, Seat(state.panel, state, register, self._outbox))

    def _wake(self, now_s: float) -> None:
        """Silence counts from the first tick, when the clock is first known."""
        for member in list(self._members.values()):
            for entry in member.seat.register.entries.values():
                entry.heard_s = now_s
            self._sit(now_s, member.seat)

    def _sit(self, now_s: float, seat: Seat) -> None:
        self._members[seat.panel.district] = Member(now_s, self._name, seat, self._distrusted, self._outbox)
        self._refresh()

    def _refresh(self) -> None:
        self._about_me = Beat(fixed=self._fixed, seats=len(self._members), leaving=self._leaving)
        places = [addressee(self._name), EVERYONE, *map(district_place, self._members)]
        self.topics: frozenset[Topic] = frozenset(("mcm", place) for place in places)

    def _on_coop(self, now_s: float, sender: str, coop: Coop) -> None:
        if member := self._members.get(coop.district):
            member.seat.on_coop(now_s, sender, coop)

    def _on_boot_query(self, now_s: float, sender: str, query: BootQuery) -> None:
        if member := self._members.get(query.district):
            member.seat.on_boot_query(now_s, sender, query)

    def _on_compare(self, now_s: float, sender: str, compare: Compare) -> None:
        if (member := self._members.get(compare.district)) and sender in member.roster:
            member.seat.on_compare(now_s, sender, compare)

    def _on_call(self, now_s: float, sender: str, call: SeatCall) -> None:
        if call.district in self._last_epochs and not self._leaving:
            self._offer(call.district)

    def _offer(self, district: str) -> None:
        if district not in self._members:
            offer = SeatOffer(district, self._identity.disk, self._fixed, len(self._members), self._virtual)
            self._outbox.send(district_place(district), offer)

    def _on_offer(self, now_s: float, sender: str, offer: SeatOffer) -> None:
        self._note_return(now_s, sender)
        if member := self._members.get(offer.district):
            member.roster.hear_offer(now_s, sender, offer)

    def _note_return(self, now_s: float, name: str) -> None:
        if now_s - self._distrusted.get(name, now_s) > ENROLLED_AGAIN_S:
            del self._distrusted[name]

    def _within_panel(
        self, handle: Callable[[Member, float, str, Any], None]
    ) -> Callable[[float, str, Any], None]:
        def on_message(now_s: float, sender: str, message: Any) -> None:
            member = self._members.get(message.district)
            trusted = member is not None and sender in member.roster and sender not in self._distrusted
            if member is not None and trusted and message.epoch == member.seat.panel.epoch:
                handle(member, now_s, sender, message)

        return on_message

    def _on_beat(self, now_s: float, sender: str, beat: Beat) -> None:
        self._note_return(now_s, sender)
        panel = beat.panel
        if panel is None or sender in self._distrusted:
            return
        member = self._members.get(panel.district)
        if member is not None and panel.epoch == member.seat.panel.epoch:
            if sender in member.roster:
                member.on_beat(now_s, sender, beat)
        elif self._is_due(panel):
            self._outbox.send(addressee(sender), InstallRequest(panel.district, panel.epoch))
        elif member and panel.epoch > member.seat.panel.epoch and member.is_relieved_by(sender, panel):
            member.seat.acceptor.save(SeatState(member.seat.panel, retired=True))
            member.seat.register.erase()
            del self._members[panel.district]
            self._refresh()

    def _is_due(self, panel: Panel) -> bool:
        """Whether the panel has a seat for this disk that it has not taken yet."""
        unseen = panel.epoch > max(1, self._last_epochs.get(panel.district, panel.epoch))
        return unseen and self._identity in panel.witnesses

    def _on_install_request(self, member: Member, now_s: float, sender: str, _: InstallRequest) -> None:
        self._outbox.send(addressee(sender), Install(member.seat.panel, member.seat.register.handover()))

    def _on_install(self, now_s: float, sender: str, install: Install) -> None:
        panel, handover = install
        if panel is None or handover is None or sender in self._distrusted or not self._is_due(panel):
            return
        member = self._members.get(panel.district)
        register = member.seat.register if member else Register(panel.district, self._outbox)
        register.merge(now_s, handover)
        seat = Seat(panel, SeatState(panel), register, self._outbox)
        seat.acceptor.save(SeatState(panel))
        self._last_epochs[panel.district] = panel.epoch
        self._sit(now_s, seat)

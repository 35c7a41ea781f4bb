"""One seat on one epoch's panel, as its colleagues see it: it beats, recruits and helps to change the panel.

Timers here only suggest when to try a change. Members take turns in the panel's order, so that usually one
proposes, and only one that hears a majority does, so that a deaf member cannot seal the others.
"""

import math
from collections.abc import Container
from heapq import nlargest

from edge.outbox import Outbox
from edge.traffic.quorum.change import Proposal
from edge.traffic.quorum.records import floor_of, majority_of
from edge.traffic.quorum.roster import PANEL_SIZE, Roster
from edge.traffic.quorum.seat import Seat
from schemas.messages.mcm import Ballot, Beat, Panel, Prepare, Promise, Propose, SeatCall, Vote
from schemas.places import EVERYONE, addressee, district_place

BEAT_S = 0.45
PROBE_FOR_S = 3.0
"""An unheard member is asked on every tick for this long, and after that only with each beat."""
URGENT_CALL_S = 0.15
IDLE_CALL_S = 2.0
CALL_ALL_AFTER_S = 0.25
CALLED_AT_ONCE = 8
NEAR_S = 3.0
FIRST_TURN_S = 0.45
TURN_S = 0.6


class Member:
    def __init__(
        self, now_s: float, name: str, seat: Seat, distrusted: Container[str], outbox: Outbox
    ) -> None:
        self._name = name
        self.seat = seat
        self.roster = Roster(now_s, name, seat.panel, distrusted)
        self._outbox = outbox
        self._place = district_place(seat.panel.district)
        self._proposal: Proposal | None = None
        self._highest_round = 0
        self._beat_s = self._call_s = -math.inf
        self._probed = False
        self._unheard: tuple[str, ...] = ()
        self._unheard_since_s = now_s
        self._calling_since_s: float | None = None
        self._waiting_since_s: float | None = None
        self._successors: set[str] = set()

    def tick(self, now_s: float, about_me: Beat) -> None:
        unheard = self.roster.unheard(now_s)
        if unheard != self._unheard:
            self._unheard, self._unheard_since_s = unheard, now_s
        regular = now_s - self._beat_s >= BEAT_S
        probing = bool(unheard) and now_s - self._unheard_since_s < PROBE_FOR_S
        if regular or probing or self._probed:
            self._beat(now_s, about_me._replace(panel=self.seat.panel, unheard=unheard), regular)
        if self._proposal is not None:
            if regular or (not self._proposal.decided and self.hears_majority(now_s)):
                self._proposal.send()
            return
        unsettled = unheard or self._waiting_since_s is not None or self._calling_since_s is not None
        if unsettled or (regular and (self._promised is not None or not self.roster.is_content(now_s))):
            self._review(now_s)

    def on_beat(self, now_s: float, member: str, beat: Beat) -> None:
        if member != self._name:
            self.roster.hear(now_s, member, beat)
            self._probed |= self._name in beat.unheard

    def is_relieved_by(self, sender: str, later: Panel) -> bool:
        """Until a majority of the next panel is seated, this seat may be needed to seat the rest."""
        self._successors.add(sender)
        return later.epoch > self.seat.panel.epoch + 1 or len(self._successors) >= majority_of(
            len(later.witnesses)
        )

    def on_prepare(self, now_s: float, member: str, prepare: Prepare) -> None:
        if prepare.ballot is not None and prepare.ballot.proposer == member:
            self.seat.acceptor.on_prepare(prepare.ballot, self.seat.register.handover)
            self._notice(now_s, prepare.ballot)

    def on_propose(self, now_s: float, member: str, propose: Propose) -> None:
        if propose.ballot is not None and propose.ballot.proposer == member and propose.successor is not None:
            self.seat.acceptor.on_propose(propose.ballot, propose.successor)
            self._notice(now_s, propose.ballot)

    def on_promise(self, now_s: float, member: str, promise: Promise) -> None:
        self._notice(now_s, promise.ballot or Ballot())
        if self._proposal is not None:
            self._proposal.on_promise(member, promise)

    def on_vote(self, now_s: float, member: str, vote: Vote) -> None:
        self._notice(now_s, vote.ballot or Ballot())
        if self._proposal is not None:
            self._proposal.on_vote(member, vote)

    def _notice(self, now_s: float, ballot: Ballot) -> None:
        """Give way to a higher ballot, for as long as its proposer is heard at work."""
        self._highest_round = max(self._highest_round, ballot.round)
        if self._proposal is not None and ballot > self._proposal.ballot and not self._proposal.decided:
            self._proposal = None
        if ballot.proposer in self.roster.hearing(now_s) and ballot >= (self._promised or ballot):
            self._waiting_since_s = now_s

    @property
    def _promised(self) -> Ballot | None:
        return self.seat.acceptor.state.promised

    def hears_majority(self, now_s: float) -> bool:
        return len(self.roster.present(now_s)) >= self.roster.majority

    def _beat(self, now_s: float, beat: Beat, regular: bool) -> None:
        self._probed = False
        self.roster.hear(now_s, self._name, beat)
        self._outbox.send(self._place, beat)
        if regular:
            self._beat_s = now_s
            self.seat.share_doubts(now_s)
            # A member that missed its Install does not listen to the district yet.
            for name in beat.unheard:
                self._outbox.send(addressee(name), beat)

    def _review(self, now_s: float) -> None:
        present = self.roster.present(now_s)
        if len(present) < self.roster.majority or self._name not in present:
            self._waiting_since_s = self._calling_since_s = None
            return
        turn = present.index(self._name)
        self._recruit(now_s, turn)
        wish = self.roster.best(now_s, lambda name: self._is_near(now_s, name))
        if wish == self.seat.panel.witnesses and self._promised is None:
            self._waiting_since_s = None
        elif self._waiting_since_s is None:
            self._waiting_since_s = now_s
        elif now_s - self._waiting_since_s >= FIRST_TURN_S + turn * TURN_S:
            # Its own promise is stored first, so not even a crash lets it use a ballot twice.
            ballot = Ballot(max(self._highest_round, (self._promised or Ballot()).round) + 1, self._name)
            self.seat.acceptor.promise(ballot)
            self._proposal = Proposal(self.seat.panel, ballot, wish, self._outbox)
            self._proposal.send()

    def _recruit(self, now_s: float, turn: int) -> None:
        """Call the vehicles in the district first, and everyone only if too few of them offer."""
        urgent = self.roster.needs_offers(now_s)
        if not urgent:
            self._calling_since_s = None
        elif self._calling_since_s is None:
            self._calling_since_s = now_s
        calling_s = math.inf if self._calling_since_s is None else now_s - self._calling_since_s
        interval_s = URGENT_CALL_S if calling_s < PROBE_FOR_S else IDLE_CALL_S
        if turn > 1 or now_s - self._call_s < interval_s or not (urgent or self.roster.could_improve()):
            return
        self._call_s = now_s
        entries = self.seat.register.entries
        near = [name for name in entries if name not in self.roster and self._is_near(now_s, name)]
        places = [addressee(name) for name in nlargest(CALLED_AT_ONCE, near, lambda n: entries[n].heard_s)]
        short = urgent or len(self.seat.panel.witnesses) < PANEL_SIZE
        if short and calling_s > CALL_ALL_AFTER_S and self.roster.offer_count(now_s) < 2:
            places = [EVERYONE]
        for place in places:
            self._outbox.send(place, SeatCall(self.seat.panel.district))

    def _is_near(self, now_s: float, name: str) -> bool:
        entry = self.seat.register.entries.get(name)
        return entry is not None and now_s - entry.heard_s < NEAR_S and bool(floor_of(entry.record))

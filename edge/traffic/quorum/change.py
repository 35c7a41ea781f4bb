"""Single-decree Paxos among a panel, to choose the next one.

A witness's first promise seals it: it answers no more claims in this epoch. Promises carry the witnesses'
records, so a proposer with a majority of them knows of every grant that the epoch has made or can still make.
"""

from collections.abc import Callable

from edge.outbox import Outbox
from edge.traffic.quorum.records import majority_of
from edge.traffic.quorum.register import merged
from schemas.messages.mcm import (
    Ballot,
    Handover,
    Install,
    Panel,
    Prepare,
    Promise,
    Propose,
    SeatState,
    Vote,
    Witness,
)
from schemas.places import addressee, district_place


def seat_key(district: str) -> str:
    return f"witness/{district}/seat"


class Acceptor:
    def __init__(self, panel: Panel, state: SeatState, outbox: Outbox) -> None:
        self._panel = panel
        self._outbox = outbox
        self.state = state

    def promise(self, ballot: Ballot) -> Ballot:
        """Promise, unless a higher ballot has been promised. Gives the one that now stands."""
        if self.state.promised is not None and self.state.promised >= ballot:
            return self.state.promised
        self.save(self.state._replace(promised=ballot))
        return ballot

    def on_prepare(self, ballot: Ballot, handover: Callable[[], Handover]) -> None:
        promised = self.promise(ballot)
        vote = self.state.voted_in, self.state.voted_for
        content = handover() if promised == ballot else None
        promise = Promise(self._panel.district, self._panel.epoch, promised, *vote, content)
        self._outbox.send(addressee(ballot.proposer), promise)

    def on_propose(self, ballot: Ballot, successor: Panel) -> None:
        promised = self.promise(ballot)
        if promised == ballot != self.state.voted_in:
            self.save(self.state._replace(voted_in=ballot, voted_for=successor))
        self._outbox.send(addressee(ballot.proposer), Vote(self._panel.district, self._panel.epoch, promised))

    def save(self, state: SeatState) -> None:
        self.state = state
        self._outbox.store(seat_key(self._panel.district), state)


class Proposal:
    """One ballot. It is dropped when a higher one is seen, and forgotten in a crash."""

    def __init__(self, panel: Panel, ballot: Ballot, wish: tuple[Witness, ...], outbox: Outbox) -> None:
        self._panel = panel
        self.ballot = ballot
        self._wish = wish
        self._outbox = outbox
        self._majority = majority_of(len(panel.witnesses))
        self._promises: dict[str, Promise] = {}
        self._successor: Panel | None = None
        self._voters: set[str] = set()

    @property
    def decided(self) -> bool:
        return len(self._voters) >= self._majority

    def send(self) -> None:
        """Send, or repeat, the present step."""
        district, epoch, _ = self._panel
        if self._successor is None:
            self._outbox.send(district_place(district), Prepare(district, epoch, self.ballot))
        elif not self.decided:
            self._outbox.send(
                district_place(district), Propose(district, epoch, self.ballot, self._successor)
            )
        else:
            handover = merged(promise.handover for promise in self._promises.values() if promise.handover)
            for witness in self._successor.witnesses:
                self._outbox.send(addressee(witness.name), Install(self._successor, handover))

    def on_promise(self, member: str, promise: Promise) -> None:
        if promise.ballot != self.ballot or promise.handover is None or self._successor is not None:
            return
        self._promises[member] = promise
        if len(self._promises) >= self._majority:
            latest = max(self._promises.values(), key=lambda each: each.voted_in or Ballot())
            self._successor = latest.voted_for or Panel(
                self._panel.district, self._panel.epoch + 1, self._wish
            )
            self.send()

    def on_vote(self, member: str, vote: Vote) -> None:
        if vote.ballot == self.ballot and self._successor is not None and not self.decided:
            self._voters.add(member)
            if self.decided:
                self.send()

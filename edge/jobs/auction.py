"""Finds a vehicle for each open job, in rounds of tenders and bids. Safety never rests on it.

Jobs are offered a page at a time, most urgent first. The next page goes only to vehicles that could do
nothing before, so a job that nobody can do holds up no other, and none overtakes a more urgent one.
"""

import math
from collections.abc import Container, Iterable

from edge.outbox import Outbox
from schemas.messages.job import Bid, Job, JobEntry, JobState, Tender
from schemas.places import EVERYONE

PAGE = 16
ROUND_S = 0.55
REPEAT_S = 0.15
ENOUGH_BIDS = 20
"""With this many, the tender is not repeated for the sake of those who missed it."""
MAX_BIDS = 1024


class Auction:
    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._tender = Tender()
        self._bids: dict[str, Bid] = {}
        self._later_pages: list[Job] = []
        self._left_over: Container[str] | None = None
        self._opened_s = self._sent_s = -math.inf

    def on_bid(self, vehicle: str, bid: Bid) -> None:
        invited = self._left_over is None or vehicle in self._left_over
        if bid.round == self._tender.round and invited and len(self._bids) < MAX_BIDS:
            self._bids[vehicle] = bid

    def is_over(self, now_s: float) -> bool:
        return now_s - self._opened_s >= ROUND_S

    def repeat(self, now_s: float) -> None:
        if self._tender.jobs and now_s - self._sent_s >= REPEAT_S and len(self._bids) < ENOUGH_BIDS:
            self._sent_s = now_s
            self._outbox.send(EVERYONE, self._tender)

    def winners(self, still_open: Container[str], busy: Container[str]) -> list[tuple[str, str]]:
        """Job ids with their vehicles: idle before charging, then the quickest."""
        self._bids = {vehicle: bid for vehicle, bid in self._bids.items() if vehicle not in busy}
        offers: dict[str, list[tuple[bool, float, str]]] = {job.id: [] for job in self._tender.jobs}
        for vehicle, bid in self._bids.items():
            for job_id, time_s in bid.estimates:
                if job_id in offers and job_id in still_open:
                    offers[job_id].append((bid.charging, time_s, vehicle))
        winners = []
        for job_id, candidates in offers.items():
            if best := min((offer for offer in candidates if offer[2] in self._bids), default=None):
                winners.append((job_id, best[2]))
                del self._bids[best[2]]
        return winners

    def open(self, now_s: float, entries: Iterable[JobEntry]) -> None:
        if self._bids and self._later_pages:
            self._left_over, jobs = self._bids, self._later_pages
        else:
            waiting = [(e.job, e.submitted) for e in entries if e.state == JobState.OPEN and e.job]
            waiting.sort(key=lambda pair: (-pair[0].priority, pair[1]))
            self._left_over, jobs = None, [job for job, _ in waiting]
        self._tender, self._later_pages = Tender(self._tender.round + 1, tuple(jobs[:PAGE])), jobs[PAGE:]
        self._bids = {}
        self._opened_s = now_s if jobs else -math.inf

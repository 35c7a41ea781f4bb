"""Submits, cancels and looks up jobs, with no I/O. A request is repeated until it is answered."""

import math
from collections import deque
from collections.abc import Sequence

from edge.jobs.rules import LEDGER_PLACE, MAX_BATCH
from edge.outbox import Handlers, Outbox, Topic
from schemas.messages.job import (
    CancelJob,
    Job,
    JobAnswer,
    JobEntry,
    JobRefusal,
    JobRequest,
    QueryJobs,
    SubmitJobs,
)
from schemas.places import addressee

REPEAT_S = 0.45


class Enquiry:
    """The requests behind one ticket. They go one after another, which keeps jobs in their order."""

    def __init__(self, requests: Sequence[JobRequest]) -> None:
        self.requests = deque(requests)
        self.sent_s = -math.inf
        self.entries: list[JobEntry] = []
        self.refusals: list[JobRefusal] = []


class JobClient:
    """Each ticket is kept until it is taken or abandoned. `nonce` must be a fresh random number."""

    def __init__(self, name: str, outbox: Outbox, nonce: int) -> None:
        self._outbox = outbox
        self._last_ticket = nonce
        self._enquiries: dict[int, Enquiry] = {}
        self.topics: frozenset[Topic] = frozenset({("job", addressee(name))})
        self.handlers: Handlers = {JobAnswer: self._on_answer}

    def take_answer(self, ticket: int) -> JobAnswer | None:
        enquiry = self._enquiries.get(ticket)
        if enquiry is None or enquiry.requests:
            return None
        del self._enquiries[ticket]
        return JobAnswer(ticket, tuple(enquiry.entries), tuple(enquiry.refusals))

    def abandon(self, ticket: int) -> None:
        """Stop asking. The request may still have taken effect."""
        self._enquiries.pop(ticket, None)

    def submit(self, jobs: Sequence[Job]) -> int:
        batches = [tuple(jobs[start : start + MAX_BATCH]) for start in range(0, len(jobs), MAX_BATCH)]
        return self._begin(*(SubmitJobs(self._new_ticket(), batch) for batch in batches))

    def cancel(self, job_id: str) -> int:
        return self._begin(CancelJob(self._new_ticket(), job_id))

    def query(self, job_id: str) -> int:
        return self._begin(QueryJobs(self._new_ticket(), job_id))

    def list(self) -> int:
        return self.query("")

    def tick(self, now_s: float) -> None:
        for enquiry in self._enquiries.values():
            if enquiry.requests and now_s - enquiry.sent_s >= REPEAT_S:
                enquiry.sent_s = now_s
                self._outbox.send(LEDGER_PLACE, enquiry.requests[0])

    def _new_ticket(self) -> int:
        self._last_ticket = (self._last_ticket + 1) % 2**64
        return self._last_ticket

    def _begin(self, *requests: JobRequest) -> int:
        ticket = self._new_ticket()
        self._enquiries[ticket] = Enquiry(requests)
        return ticket

    def _on_answer(self, now_s: float, chair: str, answer: JobAnswer) -> None:
        for enquiry in self._enquiries.values():
            if enquiry.requests and enquiry.requests[0].ticket == answer.ticket:
                enquiry.requests.popleft()
                enquiry.sent_s = -math.inf
                enquiry.entries += answer.entries
                enquiry.refusals += answer.refusals

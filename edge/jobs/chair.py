"""The decisions about jobs, which the first member of the first district's panel makes.

Anyone could make them: what makes them final is that nobody hears of one before a majority has stored it.
"""

import math

from edge.jobs import rules
from edge.jobs.auction import Auction
from edge.jobs.ledger_writer import LedgerWriter
from edge.outbox import Outbox
from edge.traffic.quorum.ledger_copy import ENDED
from edge.traffic.quorum.seat import Seat
from schemas.messages.job import (
    CancelJob,
    Job,
    JobAnswer,
    JobEntry,
    JobOrder,
    JobRefusal,
    JobReport,
    JobState,
    QueryJobs,
    SubmitJobs,
)
from schemas.places import addressee

SILENT_S = 10.0
"""Then the job goes to another vehicle or, if it is past the fence, raises an alert."""
REMIND_AFTER_S = 2.0
REVIEW_S = 0.25
UNKNOWN = "there is no such job, or it ended long ago"


class Chair:
    def __init__(self, now_s: float, seat: Seat, outbox: Outbox) -> None:
        self.seat = seat
        self.writer = LedgerWriter(seat, outbox)
        self.auction = Auction(outbox)
        self.in_contact = False
        self._open: dict[str, JobEntry] = {}
        self._working: dict[str, JobEntry] = {}
        """By vehicle."""
        for entry in self.writer.entries.values():
            self._index(entry)
        self._heard_s = dict.fromkeys(self._working, now_s)
        self._unconfirmed: set[str] = set()
        self._reviewed_s = -math.inf

    def tick(self, now_s: float, in_contact: bool) -> None:
        self.in_contact = in_contact
        if not in_contact:
            # The silence may be this chair's own.
            self._heard_s = dict.fromkeys(self._working, now_s)
            return
        if self._open:
            self._run_auction(now_s)
        if self._working and now_s - self._reviewed_s >= REVIEW_S:
            self._reviewed_s = now_s
            for vehicle, entry in list(self._working.items()):
                self._review(vehicle, entry, now_s - self._heard_s[vehicle])

    def stalled(self) -> list[JobEntry]:
        return [entry for entry in self._working.values() if entry.stalled]

    def on_submit(self, client: str, request: SubmitJobs, places: rules.PlaceNames) -> None:
        new: dict[str, JobEntry] = {}
        refusals, accepted = [], []
        for job in map(places.respell, request.jobs[: rules.MAX_BATCH]):
            if refusal := self._refusal_of(job, new, places):
                refusals.append(JobRefusal(job.id, refusal))
                continue
            accepted.append(job.id)
            if job.id not in self.writer.entries:
                new.setdefault(job.id, JobEntry(job, submitted=self.writer.sequence + len(new) + 1))
        too_many = f"a request has room for {rules.MAX_BATCH} jobs"
        refusals += [JobRefusal(job.id, too_many) for job in request.jobs[rules.MAX_BATCH :]]
        self._write(*new.values())
        entries = tuple(self.writer.entries[job_id] for job_id in accepted)
        self.writer.tell(addressee(client), JobAnswer(request.ticket, entries, tuple(refusals)))

    def on_cancel(self, client: str, request: CancelJob) -> None:
        entry, refusal = self.writer.entries.get(request.job_id), ""
        if entry is None or entry.state in (JobState.DONE, JobState.FAILED):
            refusal = "it has already ended" if entry else UNKNOWN
        elif entry.state in rules.PAST_THE_FENCE and not entry.stalled:
            refusal = f"{entry.vehicle} has begun to pick the load"
        if entry is None or refusal or entry.state == JobState.CANCELLED:
            self._write()
        else:
            reason = f"{entry.vehicle} was silent, and may have the load" if entry.stalled else ""
            self._write(entry._replace(state=JobState.CANCELLED, reason=reason, stalled=False))
            if entry.vehicle:
                self._order(entry.vehicle, request.job_id)
        self._answer(client, request, refusal)

    def on_query(self, client: str, request: QueryJobs) -> None:
        self._write()
        if request.job_id:
            self._answer(client, request, "" if request.job_id in self.writer.entries else UNKNOWN)
        else:
            entries = sorted(self.writer.entries.values(), key=lambda entry: entry.submitted)
            self.writer.tell(addressee(client), JobAnswer(request.ticket, tuple(entries)))

    def on_report(self, now_s: float, vehicle: str, report: JobReport) -> None:
        entry = self._working.get(vehicle)
        if entry is not None and entry.award == report.award and _id_of(entry) == report.job_id:
            self._heard_s[vehicle] = now_s
            self._unconfirmed.discard(vehicle)
            if (changed := rules.after_report(entry, report)) != entry:
                self._write(changed)
        self._order(vehicle, report.job_id)

    def remove(self, vehicle: str) -> None:
        entry = self._working.get(vehicle)
        if entry is None or self._reviewed_s - self._heard_s[vehicle] < REMIND_AFTER_S:
            return
        if entry.state in rules.PAST_THE_FENCE:
            self._write(rules.failed(entry, "its vehicle was removed, perhaps with the load"))
        else:
            self._write(rules.reopened(entry))

    def _refusal_of(self, job: Job, new: dict[str, JobEntry], places: rules.PlaceNames) -> str:
        if known := self.writer.entries.get(job.id) or new.get(job.id):
            return "" if known.job == job else "another job has this id"
        if self.writer.unfinished + len(new) >= rules.MAX_UNFINISHED:
            return f"the ledger is full, with {rules.MAX_UNFINISHED} unfinished jobs"
        return rules.fault_in(job) or places.fault_in(job)

    def _answer(self, client: str, request: CancelJob | QueryJobs, refusal: str) -> None:
        entry = self.writer.entries.get(request.job_id)
        refusals = (JobRefusal(request.job_id, refusal),) if refusal else ()
        self.writer.tell(addressee(client), JobAnswer(request.ticket, (entry,) if entry else (), refusals))

    def _run_auction(self, now_s: float) -> None:
        if self.auction.is_over(now_s):
            for job_id, vehicle in self.auction.winners(self._open, self._working):
                entry, award = self._open[job_id], self.writer.sequence + 1
                self._write(entry._replace(state=JobState.ASSIGNED, vehicle=vehicle, award=award))
                self._heard_s[vehicle] = now_s
                self._unconfirmed.add(vehicle)
                self._order(vehicle, job_id)
            self.auction.open(now_s, self._open.values())
        self.auction.repeat(now_s)

    def _review(self, vehicle: str, entry: JobEntry, silent_s: float) -> None:
        if silent_s >= SILENT_S and entry.state == JobState.ASSIGNED:
            self._write(rules.reopened(entry))
        elif silent_s >= SILENT_S and not entry.stalled:
            self._write(entry._replace(stalled=True))
        elif silent_s >= REMIND_AFTER_S or vehicle in self._unconfirmed:
            self._order(vehicle, _id_of(entry))

    def _order(self, vehicle: str, job_id: str) -> None:
        order = JobOrder(job_id, self.writer.sequence, self.writer.entries.get(job_id))
        self.writer.tell(addressee(vehicle), order)

    def _write(self, *entries: JobEntry) -> None:
        for entry in entries:
            self._open.pop(_id_of(entry), None)
            if before := self.writer.entries.get(_id_of(entry)):
                self._working.pop(before.vehicle, None)
            self._index(entry)
        self.writer.write(*entries)

    def _index(self, entry: JobEntry) -> None:
        if entry.state == JobState.OPEN:
            self._open[_id_of(entry)] = entry
        elif entry.state not in ENDED:
            self._working[entry.vehicle] = entry


def _id_of(entry: JobEntry) -> str:
    return entry.job.id if entry.job else ""

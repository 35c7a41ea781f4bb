"""A vehicle's side of jobs: bid, take an award, ask before the pick, and report until the ledger agrees.

An award is only a hint to start driving. The permission to pick is what must be unique. It names a token that
the vehicle drew and stored when it took the job, so an old or repeated permission matches nothing.
"""

import math
from collections.abc import Callable

from edge.jobs.rules import LEDGER_PLACE, PAST_THE_FENCE
from edge.outbox import Handlers, Outbox, Stored, Topic
from edge.traffic.quorum.ledger_copy import ENDED
from edge.traffic.quorum.records import next_nonce
from schemas.messages.job import (
    Bid,
    Job,
    JobDuty,
    JobEntry,
    JobEstimate,
    JobOrder,
    JobReport,
    JobStage,
    JobState,
    Tender,
)
from schemas.places import EVERYONE, addressee

DUTY_KEY = "job"
REPORT_S = 0.95
REPEAT_S = 0.15
CLOSING = frozenset({JobStage.DONE, JobStage.FAILED, JobStage.RETURNED})


class Worker:
    def __init__(
        self,
        name: str,
        vehicle_type: str,
        stored: Stored,
        outbox: Outbox,
        boot_nonce: int,
        estimate_s: Callable[[Job], float | None],
    ) -> None:
        self._name = name
        self._vehicle_type = vehicle_type
        self._outbox = outbox
        self._token = boot_nonce
        self._estimate_s = estimate_s
        self.available = False
        """Whether the vehicle would take a job."""
        self.charging = False
        duty = stored.get(DUTY_KEY)
        self._duty = duty if isinstance(duty, JobDuty) else JobDuty()
        self._answered = False
        self._reported_s = -math.inf
        self._closed_award = 0
        self._tender, self._bid = Tender(), Bid()
        self._busy_topics: frozenset[Topic] = frozenset({("job", addressee(name))})
        self._free_topics = self._busy_topics | {("job", EVERYONE)}
        self.handlers: Handlers = {Tender: self._on_tender, JobOrder: self._on_order}

    @property
    def topics(self) -> frozenset[Topic]:
        return self._free_topics if self._is_free else self._busy_topics

    @property
    def job(self) -> Job | None:
        """It goes when the job is cancelled or given to another, but never once the load is picked."""
        return None if self._stage in CLOSING else self._duty.job

    @property
    def may_pick(self) -> bool:
        return self._duty.may_pick and self._stage == JobStage.ASKING

    @property
    def carrying(self) -> bool:
        return self._stage == JobStage.CARRYING

    def ask_to_pick(self) -> None:
        self._advance(JobStage.ASKING, self._stage == JobStage.HEADING)

    def picked(self) -> None:
        self._advance(JobStage.CARRYING, self.may_pick)

    def done(self) -> None:
        self._advance(JobStage.DONE, self.may_pick or self.carrying)

    def failed(self, reason: str) -> None:
        self._advance(JobStage.FAILED, self.job is not None, reason)

    def give_back(self) -> None:
        """The vehicle has not touched the load and cannot go on, so another may have the job."""
        self._advance(JobStage.RETURNED, self.job is not None and not self.carrying)

    def tick(self, now_s: float) -> None:
        report = self._duty.report
        if report is not None and now_s - self._reported_s >= (REPORT_S if self._answered else REPEAT_S):
            self._reported_s, self._answered = now_s, False
            self._outbox.send(LEDGER_PLACE, report)

    @property
    def _stage(self) -> JobStage | None:
        return self._duty.report.stage if self._duty.report else None

    @property
    def _is_free(self) -> bool:
        return self.available and self._duty.report is None

    def _advance(self, stage: JobStage, allowed: bool, reason: str = "") -> None:
        if allowed and self._duty.report is not None:
            self._keep(self._duty._replace(report=self._duty.report._replace(stage=stage, reason=reason)))

    def _keep(self, duty: JobDuty) -> None:
        self._duty, self._reported_s = duty, -math.inf
        self._outbox.store(DUTY_KEY, duty if duty.report else None)

    def _on_tender(self, now_s: float, chair: str, tender: Tender) -> None:
        if not self._is_free:
            return
        if tender != self._tender:
            times_s = [(job.id, self._estimate_s(job)) for job in tender.jobs if self._suits(job)]
            estimates = tuple(JobEstimate(job_id, time_s) for job_id, time_s in times_s if time_s is not None)
            self._tender, self._bid = tender, Bid(tender.round, self.charging, estimates)
        self._outbox.send(LEDGER_PLACE, self._bid)

    def _suits(self, job: Job) -> bool:
        pairs = (job.vehicle, self._name), (job.vehicle_type, self._vehicle_type)
        return all(wanted.casefold() in ("", own.casefold()) for wanted, own in pairs)

    def _on_order(self, now_s: float, chair: str, order: JobOrder) -> None:
        report, entry = self._duty.report, order.entry
        if entry is not None and (entry.vehicle != self._name or entry.state in ENDED):
            entry = None
        if report is not None and report.job_id == order.job_id and order.sequence >= report.award:
            self._follow(report, entry if entry is not None and entry.award == report.award else None)
        elif entry is not None and entry.award != self._closed_award:
            self._consider(order.job_id, entry)

    def _follow(self, report: JobReport, entry: JobEntry | None) -> None:
        """`entry` is None if the award has ended."""
        if entry is None:
            self._answered = True
            if not self.carrying:
                self._closed_award = report.award
                self._keep(JobDuty())
        elif entry.state not in PAST_THE_FENCE:
            self._answered = report.stage == JobStage.HEADING
        elif entry.token != report.token:
            self._disown(report.job_id, entry)
        else:
            if not self._duty.may_pick:
                self._keep(self._duty._replace(may_pick=True))
            self._answered = report.stage not in CLOSING

    def _consider(self, job_id: str, entry: JobEntry) -> None:
        if entry.state != JobState.ASSIGNED:
            self._disown(job_id, entry)
        elif self._is_free:
            self._token = next_nonce(self._token)
            self._keep(JobDuty(entry.job, JobReport(job_id, entry.award, self._token)))
        else:
            self._outbox.send(LEDGER_PLACE, JobReport(job_id, entry.award, stage=JobStage.RETURNED))

    def _disown(self, job_id: str, entry: JobEntry) -> None:
        reason = "its vehicle lost its disk, perhaps with the load"
        self._outbox.send(
            LEDGER_PLACE, JobReport(job_id, entry.award, entry.token, JobStage.FORGOTTEN, reason)
        )

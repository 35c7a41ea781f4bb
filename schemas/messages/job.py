"""Generated from schemas/proto/job.proto, which describes each field. Do not edit."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple


class JobState(IntEnum):
    OPEN = 0
    ASSIGNED = 1
    PICKING = 2
    CARRYING = 3
    DONE = 4
    FAILED = 5
    CANCELLED = 6


class JobStage(IntEnum):
    HEADING = 0
    ASKING = 1
    CARRYING = 2
    DONE = 3
    FAILED = 4
    RETURNED = 5
    FORGOTTEN = 6


class Job(NamedTuple):
    id: str = ""
    pick: str = ""
    drop: str = ""
    priority: int = 0
    vehicle: str = ""
    vehicle_type: str = ""


class JobEntry(NamedTuple):
    job: Job | None = None
    state: JobState = JobState(0)
    vehicle: str = ""
    reason: str = ""
    stalled: bool = False
    submitted: int = 0
    award: int = 0
    changed: int = 0
    token: int = 0


class SubmitJobs(NamedTuple):
    ticket: int = 0
    jobs: tuple[Job, ...] = ()


class CancelJob(NamedTuple):
    ticket: int = 0
    job_id: str = ""


class QueryJobs(NamedTuple):
    ticket: int = 0
    job_id: str = ""


class JobRefusal(NamedTuple):
    job_id: str = ""
    reason: str = ""


class JobAnswer(NamedTuple):
    ticket: int = 0
    entries: tuple[JobEntry, ...] = ()
    refusals: tuple[JobRefusal, ...] = ()


class JobNews(NamedTuple):
    entries: tuple[JobEntry, ...] = ()


class Tender(NamedTuple):
    round: int = 0
    jobs: tuple[Job, ...] = ()


class JobEstimate(NamedTuple):
    job_id: str = ""
    time_s: float = 0.0


class Bid(NamedTuple):
    round: int = 0
    charging: bool = False
    estimates: tuple[JobEstimate, ...] = ()


class JobOrder(NamedTuple):
    job_id: str = ""
    sequence: int = 0
    entry: JobEntry | None = None


class JobReport(NamedTuple):
    job_id: str = ""
    award: int = 0
    token: int = 0
    stage: JobStage = JobStage(0)
    reason: str = ""


class LedgerVersion(NamedTuple):
    epoch: int = 0
    sequence: int = 0
    horizon: int = 0


class LedgerUpdate(NamedTuple):
    version: LedgerVersion | None = None
    base: int = 0
    entries: tuple[JobEntry, ...] = ()


class LedgerReceipt(NamedTuple):
    epoch: int = 0
    version: LedgerVersion | None = None


class JobDuty(NamedTuple):
    job: Job | None = None
    report: JobReport | None = None
    may_pick: bool = False


JobRequest = SubmitJobs | CancelJob | QueryJobs


JobTraffic = JobAnswer | JobNews | Tender | Bid | JobOrder | JobReport | LedgerUpdate | LedgerReceipt

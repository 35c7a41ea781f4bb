"""What a job may be, and how its entry in the ledger may change."""

import unicodedata
from collections.abc import Container

from schemas.messages.job import Job, JobEntry, JobReport, JobStage, JobState
from schemas.site import Site
from schemas.spelling import quoted

LEDGER_PLACE = "ledger"
NEWS_PLACE = "news"

MAX_PRIORITY = 9
MAX_BATCH = 100
MAX_UNFINISHED = 1000
MAX_ENDED = 1000
# With the two above, these keep the whole ledger within one message.
MAX_JOB_BYTES = 200
MAX_REASON_BYTES = 100

PAST_THE_FENCE = frozenset({JobState.PICKING, JobState.CARRYING})
"""The vehicle may have the load, so no timeout gives the job to another."""

_TRANSITIONS = {
    (JobState.ASSIGNED, JobStage.ASKING): JobState.PICKING,
    (JobState.ASSIGNED, JobStage.RETURNED): JobState.OPEN,
    (JobState.ASSIGNED, JobStage.FAILED): JobState.FAILED,
    (JobState.PICKING, JobStage.RETURNED): JobState.OPEN,
    (JobState.PICKING, JobStage.CARRYING): JobState.CARRYING,
    (JobState.PICKING, JobStage.DONE): JobState.DONE,
    (JobState.PICKING, JobStage.FAILED): JobState.FAILED,
    (JobState.PICKING, JobStage.FORGOTTEN): JobState.FAILED,
    (JobState.CARRYING, JobStage.DONE): JobState.DONE,
    (JobState.CARRYING, JobStage.FAILED): JobState.FAILED,
    (JobState.CARRYING, JobStage.FORGOTTEN): JobState.FAILED,
}


def after_report(entry: JobEntry, report: JobReport) -> JobEntry:
    """The entry after a report from its vehicle on its present award."""
    if entry.state in PAST_THE_FENCE and report.token != entry.token:
        return entry
    state = _TRANSITIONS.get((entry.state, report.stage), entry.state)
    if state == entry.state:
        return entry._replace(stalled=False)
    if state == JobState.OPEN:
        return reopened(entry)
    if state == JobState.FAILED:
        return failed(entry, report.reason)
    return entry._replace(state=state, token=report.token, stalled=False)


def reopened(entry: JobEntry) -> JobEntry:
    return JobEntry(entry.job, submitted=entry.submitted)


def failed(entry: JobEntry, reason: str) -> JobEntry:
    short = reason.encode()[:MAX_REASON_BYTES].decode(errors="ignore")
    return entry._replace(state=JobState.FAILED, reason=short, stalled=False)


def places_of(site: Site) -> dict[str, None]:
    """What a job may name, stations first."""
    return dict.fromkeys([station.name for station in site.stations] + [node.id for node in site.nodes])


def has_control_characters(text: str) -> bool:
    """Or bytes that were not text. The joiners that some scripts need are fine."""
    return not text.isprintable() and any(unicodedata.category(char) in ("Cc", "Cs") for char in text)


def fault_in(job: Job, places: Container[str]) -> str:
    """Why the job cannot be accepted, or nothing."""
    texts = job.id, job.pick, job.drop, job.vehicle, job.vehicle_type
    if not (job.id and job.pick and job.drop):
        return "a job needs an id, a pick and a drop"
    if any(map(has_control_characters, texts)):
        return "its id and names must not hold control characters"
    if sum(len(text.encode()) for text in texts) > MAX_JOB_BYTES:
        return f"its id and names together are longer than {MAX_JOB_BYTES} bytes"
    if not 0 <= job.priority <= MAX_PRIORITY:
        return f"its priority must be from 0 to {MAX_PRIORITY}"
    if job.pick == job.drop:
        return "its pick and its drop are the same place"
    for place in job.pick, job.drop:
        if place not in places:
            return f"the site has no station {quoted(place)}"
    return ""

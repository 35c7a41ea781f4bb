"""What a job may be, and how its entry in the ledger may change."""

import unicodedata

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


class PlaceNames:
    """What a job may name: the site's stations and nodes."""

    def __init__(self, site: Site) -> None:
        stations, nodes = [station.name for station in site.stations], [node.id for node in site.nodes]
        self._names = frozenset(stations + nodes)
        # A station hides a node that differs only in letter case, since it is often named after it.
        self._alike = _by_lower_case(nodes) | _by_lower_case(stations)

    def respell(self, job: Job) -> Job:
        """With the site's letter case, where that leaves no doubt."""
        pick, drop = (self._meanings(place) for place in (job.pick, job.drop))
        return job._replace(pick=pick[0], drop=drop[0]) if len(pick) == len(drop) == 1 else job

    def fault_in(self, job: Job) -> str:
        for place in job.pick, job.drop:
            meanings = self._meanings(place)
            if not meanings:
                return f"the site has no station {quoted(place)}"
            if len(meanings) > 1:
                return f"{quoted(place)} may mean {quoted(meanings[0])} or {quoted(meanings[1])}"
        return ""

    def _meanings(self, place: str) -> list[str]:
        return [place] if place in self._names else self._alike.get(place.casefold(), [])


def _by_lower_case(names: list[str]) -> dict[str, list[str]]:
    alike: dict[str, list[str]] = {}
    for name in names:
        alike.setdefault(name.casefold(), []).append(name)
    return alike


def has_control_characters(text: str) -> bool:
    """Or bytes that were not text. The joiners that some scripts need are fine."""
    return not text.isprintable() and any(unicodedata.category(char) in ("Cc", "Cs") for char in text)


def fault_in(job: Job) -> str:
    """Why no site could accept the job, or nothing."""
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
    return ""

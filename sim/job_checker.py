"""Checks that every accepted job is picked at most once and ends exactly once.

It sees what the fleet tells its clients and vehicles, and what happens on the floor. It shares no logic with
the ledger. Job ids must not be used again within a run.
"""

from schemas.messages.job import JobAnswer, JobEntry, JobNews, JobOrder, JobState
from schemas.wire import Message

ENDS = (JobState.DONE, JobState.FAILED, JobState.CANCELLED)


class JobChecker:
    def __init__(self) -> None:
        self.violations: list[str] = []
        self.ends: dict[str, JobEntry | None] = {}
        """Every accepted job, with how it ended."""
        self._picked_by: dict[str, str] = {}
        self._delivered_by: dict[str, str] = {}

    def observe(self, sender: str, message: Message) -> None:
        """Give it every message that is sent, whether or not it arrives."""
        if isinstance(message, JobAnswer | JobNews):
            for entry in message.entries:
                self._note(entry)
        elif isinstance(message, JobOrder) and message.entry is not None:
            self._note(message.entry)

    def picked(self, vehicle: str, job_id: str) -> None:
        end = self.ends.get(job_id)
        if job_id not in self.ends:
            self._violate(job_id, f"was picked by {vehicle} and never accepted")
        elif job_id in self._picked_by:
            self._violate(job_id, f"was picked by {self._picked_by[job_id]} and again by {vehicle}")
        elif end is not None and not end.reason:
            self._violate(job_id, f"was picked by {vehicle} after it had ended")
        self._picked_by[job_id] = vehicle

    def delivered(self, vehicle: str, job_id: str) -> None:
        if job_id in self._delivered_by:
            self._violate(job_id, "was delivered twice")
        elif self._picked_by.get(job_id) != vehicle:
            self._violate(job_id, f"was delivered by {vehicle}, which did not pick it")
        self._delivered_by[job_id] = vehicle

    def unfinished(self) -> list[str]:
        """Accepted jobs that have not ended. Once faults stop, this must become empty."""
        return [job_id for job_id, end in self.ends.items() if end is None]

    def _note(self, entry: JobEntry) -> None:
        job_id = entry.job.id if entry.job else ""
        end = self.ends.setdefault(job_id, None)
        if end is not None:
            # A chair that has been replaced may still repeat an earlier state, which is no fault.
            if entry != end and (entry.state in ENDS or entry.changed > end.changed):
                self._violate(job_id, f"ended as {end.state.name} and then was {entry.state.name}")
        elif entry.state in ENDS:
            self.ends[job_id] = entry
            if entry.state == JobState.DONE and job_id not in self._delivered_by:
                self._violate(job_id, "is said to be done and was never delivered")
            if entry.state == JobState.CANCELLED and job_id in self._picked_by and not entry.reason:
                self._violate(job_id, "was cancelled after its pick, with no word of the load")

    def _violate(self, job_id: str, what: str) -> None:
        if (text := f"job {job_id} {what}") not in self.violations:
            self.violations.append(text)

"""Jobs as people write and read them: CSV, JSON or YAML in, plain data out."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from edge.jobs.rules import MAX_PRIORITY, MAX_UNFINISHED
from schemas.documents import parse_tree, read_text, validate
from schemas.errors import InputError
from schemas.messages.job import Job, JobEntry
from schemas.model import Model
from schemas.spelling import closest, quoted
from schemas.tables import MAX_TITLE_ROWS, Row, parse_table

MAX_FILE_BYTES = 1024 * 1024
ALIASES = {
    "job": "id",
    "job_id": "id",
    "from": "pick",
    "to": "drop",
    "type": "vehicle_type",
    "prio": "priority",
}
_KEY = re.compile(r"[\w -]+:")
_HEADER = re.compile(r'["\w,;|][^:]*[,;\t|]')


class JobSpec(Model):
    id: str = Field(min_length=1)
    """Chosen by the submitter. The same id twice makes one job."""
    pick: str = Field(min_length=1)
    """A station's name, or a node's id."""
    drop: str = Field(min_length=1)
    priority: int = Field(default=0, ge=0, le=MAX_PRIORITY)
    """The higher goes first."""
    vehicle: str | None = None
    """Only this vehicle."""
    vehicle_type: str | None = None
    """Only a vehicle of this type."""

    @field_validator("priority", mode="before")
    @classmethod
    def _null_is_the_default(cls, priority: object) -> object:
        return 0 if priority is None else priority

    def to_job(self) -> Job:
        # Pasted text brings no-break spaces, which nobody can see or type again.
        texts = self.id, self.pick, self.drop, self.vehicle or "", self.vehicle_type or ""
        job_id, pick, drop, vehicle, vehicle_type = (text.replace("\xa0", " ").strip() for text in texts)
        return Job(job_id, pick, drop, self.priority, vehicle, vehicle_type)


class JobList(Model):
    jobs: tuple[JobSpec, ...]


def read_jobs(path: str | Path) -> list[Job]:
    return parse_jobs(read_text(path, MAX_FILE_BYTES), path)


def parse_jobs(text: str, source: str | Path) -> list[Job]:
    """A table, a list of jobs, one job, or `{"jobs": [...]}`, recognised by content."""
    if _is_tree(text):
        specs = _specs_in(parse_tree(text, source), source)
    else:
        optional = "priority", "vehicle", "vehicle_type"
        specs = tuple(map(_spec_in, parse_table(text, source, ("id", "pick", "drop"), optional, ALIASES)))
    jobs = list(dict.fromkeys(spec.to_job() for spec in specs))
    if not jobs:
        raise InputError(f"{source}: holds no jobs")
    if len(jobs) > MAX_UNFINISHED:
        raise InputError(
            f"{source}: holds {len(jobs):,} jobs, and a fleet keeps {MAX_UNFINISHED:,} at a time"
        )
    job_id, uses = Counter(job.id for job in jobs).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{source}: different jobs have the id {quoted(job_id)}")
    return jobs


def describe(entry: JobEntry) -> dict[str, Any]:
    outcome = {"assigned_to": entry.vehicle, "reason": entry.reason, "stalled": entry.stalled}
    return {**(entry.job or Job())._asdict(), "state": entry.state.name.lower(), **outcome}


def _is_tree(text: str) -> bool:
    lines = [line for line in text.splitlines() if line.strip() and not line.lstrip().startswith(("#", "//"))]
    first = lines[0].strip() if lines else ""
    if first.startswith(("[", "{", "- ", "---")):
        return True
    # A table's title may look like a key, as "Jobs: Monday" does, but its header never looks like YAML.
    return bool(_KEY.match(first)) and not any(map(_HEADER.match, lines[: MAX_TITLE_ROWS + 1]))


def _specs_in(tree: object, source: str | Path) -> tuple[JobSpec, ...]:
    if isinstance(tree, dict) and not closest("jobs", tree, 0.75):
        return (validate(JobSpec, tree, source),)
    return validate(JobList, tree if isinstance(tree, dict) else {"jobs": tree}, source).jobs


def _spec_in(row: Row) -> JobSpec:
    priority = {"priority": row.number("priority")} if "priority" in row else {}
    return validate(JobSpec, {**row, **priority}, row.where)

"""Routes for transport jobs. The fleet keeps them, so each route asks the fleet."""

import secrets
from collections.abc import Callable

from fastapi import APIRouter, Request
from pydantic import Field

from console.observer import views
from console.observer.api.common import TAKES_FILE, WRITES, TheObserver, uploaded_text
from console.observer.job_list import TIMEOUT_S
from console.observer.maps import UnknownError
from console.observer.service import Observer
from console.operator_actions import ask_about_jobs
from edge.jobs.client import JobClient
from edge.jobs.files import MAX_FILE_BYTES, JobSpec, describe, parse_jobs
from schemas.errors import InputError
from schemas.messages.job import JobAnswer, JobEntry
from schemas.spelling import quoted

router = APIRouter(prefix="/jobs", tags=["jobs"])


class NewJob(JobSpec):
    id: str = Field(default_factory=lambda: f"job-{secrets.token_hex(5)}", min_length=1)
    """The same id twice makes one job, so give one if the request may be repeated."""


@router.get("")
async def list_jobs(observer: TheObserver, state: views.JobState | None = None) -> list[views.Job]:
    """Newest first, and at most half a second old."""
    jobs = map(_view, sorted(await observer.jobs.fetch(), key=lambda entry: -entry.submitted))
    return [job for job in jobs if state in (None, job.state)]


@router.post("", **WRITES)
async def submit_job(observer: TheObserver, job: NewJob) -> views.Job:
    """Answers once a majority of witnesses has stored it."""
    return _only(await _change(observer, lambda client: client.submit([job.to_job()])), job.id)


@router.post("/upload", **TAKES_FILE)
async def upload_jobs(observer: TheObserver, request: Request) -> views.Submission:
    """The body is a CSV, JSON or YAML file of jobs, each with its id."""
    source = "the file of jobs"
    jobs = parse_jobs(await uploaded_text(request, source, MAX_FILE_BYTES), source)
    answer = await _change(observer, lambda client: client.submit(jobs), 3 * TIMEOUT_S)
    refused = dict(answer.refusals)
    accepted = [job for job in map(_view, answer.entries) if job.id not in refused]
    return views.Submission(accepted=accepted, refused=refused)


@router.post("/{job_id:path}/cancel", **WRITES)
async def cancel_job(observer: TheObserver, job_id: str) -> views.Job:
    """Refused once a vehicle may have the load."""
    await get_job(observer, job_id)
    return _only(await _change(observer, lambda client: client.cancel(job_id)), job_id)


@router.get("/{job_id:path}")
async def get_job(observer: TheObserver, job_id: str) -> views.Job:
    for entry in await observer.jobs.fetch():
        if entry.job and entry.job.id == job_id:
            return _view(entry)
    raise UnknownError(f"there is no job {quoted(job_id)}")


async def _change(
    observer: Observer, begin: Callable[[JobClient], int], timeout_s: float = TIMEOUT_S
) -> JobAnswer:
    try:
        return await ask_about_jobs(observer.operator, begin, timeout_s)
    finally:
        observer.jobs.forget()


def _only(answer: JobAnswer, job_id: str) -> views.Job:
    if answer.refusals:
        raise InputError(f"job {quoted(job_id)}: {answer.refusals[0].reason}")
    return _view(answer.entries[0])


def _view(entry: JobEntry) -> views.Job:
    return views.Job(**describe(entry))

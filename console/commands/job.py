"""Submit, list, show or cancel transport jobs.

With --keystore, requests are signed here and go straight to the fleet over NATS. Without it they go through
an observer. A file is CSV, JSON or YAML, with id, pick and drop, and optionally priority, vehicle and
vehicle_type.

  giveway job submit "Dock 1" "Rack 7" --priority 5
  giveway job submit orders.csv --keystore keys/enclaves/desk --nats nats://10.0.0.2:4222
  giveway job list --state open
"""

import argparse
import asyncio
import json
import secrets
import sys
from collections.abc import Callable
from operator import itemgetter

from console.observer import printing
from console.observer.client import Client
from console.observer.printing import Columns, Record
from console.operator_options import add_bus_arguments, operator_from
from edge.jobs.client import JobClient
from edge.jobs.files import describe, read_jobs
from edge.jobs.rules import MAX_BATCH, MAX_PRIORITY, fault_in, has_control_characters
from schemas.errors import InputError
from schemas.messages.job import Job, JobAnswer, JobState
from schemas.spelling import quoted

TIMEOUT_S = 10.0
"""For each request: enough for the panel to replace its chair."""
SHOWN_REFUSALS = 10

_BRIEF: Columns = {
    "id": itemgetter("id"),
    "state": lambda job: f"{job['state']}, stalled" if job["stalled"] else job["state"],
    "pick": itemgetter("pick"),
    "drop": itemgetter("drop"),
    "priority": itemgetter("priority"),
    "vehicle": itemgetter("assigned_to"),
    "why": itemgetter("reason"),
}
_FULL: Columns = {**_BRIEF, "only vehicle": itemgetter("vehicle"), "only type": itemgetter("vehicle_type")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = printing.action_adder(parser)
    submit = add("submit", _submit, "submit one job, or a file of them")
    listing = add("list", _list, "list every job that the fleet remembers, newest first")
    show = add("show", _show, "show one job")
    cancel = add("cancel", _cancel, "cancel a job whose load has not been picked")
    first = "where the load is: a station's name or a node's id; alone, a file of jobs"
    submit.add_argument("first", metavar="PICK|FILE", help=first)
    submit.add_argument("drop", metavar="DROP", nargs="?", help="where the load goes")
    submit.add_argument("--id", help="the same id twice makes one job; default: a new one")
    priority = "the higher goes first; default: 0"
    submit.add_argument("--priority", type=int, choices=range(MAX_PRIORITY + 1), metavar="0-9", help=priority)
    submit.add_argument("--vehicle", metavar="NAME", help="only this vehicle may take it")
    submit.add_argument("--type", help="only a vehicle of this type may take it")
    states = [state.name.lower() for state in JobState]
    listing.add_argument("--state", choices=states, help="only the jobs in this state")
    for action in show, cancel:
        action.add_argument("id", metavar="ID", help="the job's id")
    for action in submit, listing, show, cancel:
        add_bus_arguments(action)


def _submit(arguments: argparse.Namespace) -> int:
    jobs = _jobs_from(arguments)
    if arguments.keystore:
        again = "submit the file again" if arguments.drop is None else f"repeat it with --id {jobs[0].id}"
        doubt = f". The request may still have arrived, so to be sure of one job for each id, {again}"
        answer = _ask(arguments, lambda client: client.submit(jobs), 1 + len(jobs) // MAX_BATCH, doubt)
        result = {"accepted": list(map(describe, answer.entries)), "refused": dict(answer.refusals)}
    else:
        content = json.dumps([job._asdict() for job in jobs], ensure_ascii=False).encode()
        result = Client(arguments).write("POST", "jobs", "upload", content=content)
    return _show_submission(arguments, result)


def _jobs_from(arguments: argparse.Namespace) -> list[Job]:
    job_id, priority, vehicle, vehicle_type = options = (
        arguments.id,
        arguments.priority,
        arguments.vehicle,
        arguments.type,
    )
    if arguments.drop is None:
        if any(option is not None for option in options):
            raise InputError("--id, --priority, --vehicle and --type need PICK and DROP; a file has its own")
        try:
            return read_jobs(arguments.first)
        except InputError as error:
            if "." in arguments.first or "/" in arguments.first:
                raise
            raise InputError(f"{error}; for a single job, give PICK and DROP") from None
    job_id = f"job-{secrets.token_hex(5)}" if job_id is None else job_id
    job = Job(job_id, arguments.first, arguments.drop, priority or 0, vehicle or "", vehicle_type or "")
    if fault := fault_in(job):
        raise InputError(f"job {quoted(job_id)}: {fault}")
    return [job]


def _show_submission(arguments: argparse.Namespace, result: Record) -> int:
    """The exit code is 1 unless every job was accepted."""
    accepted, refused = result["accepted"], list(result["refused"].items())
    if arguments.json:
        print(json.dumps(result))
    elif accepted:
        printing.show_table(arguments, accepted, _BRIEF, "")
    if refused:
        reasons = [f"job {quoted(job_id)} was refused: {reason}" for job_id, reason in refused]
        more = [f"and {len(reasons) - SHOWN_REFUSALS} more"] * (len(reasons) > SHOWN_REFUSALS)
        print(f"giveway: {printing.plain('; '.join(reasons[:SHOWN_REFUSALS] + more))}", file=sys.stderr)
    return 1 if refused else 0


def _list(arguments: argparse.Namespace) -> int:
    if arguments.keystore:
        jobs = list(map(describe, reversed(_ask(arguments, JobClient.list).entries)))
    else:
        jobs = Client(arguments).read("jobs")
    chosen = [job for job in jobs if arguments.state in (None, job["state"])]
    return printing.show_table(arguments, chosen, _BRIEF, "no jobs")


def _show(arguments: argparse.Namespace) -> int:
    if arguments.keystore:
        return _show_answer(arguments, JobClient.query)
    return printing.show_record(arguments, Client(arguments).read("jobs", _checked(arguments.id)), _FULL)


def _cancel(arguments: argparse.Namespace) -> int:
    if arguments.keystore:
        return _show_answer(arguments, JobClient.cancel)
    job = Client(arguments).write("POST", "jobs", _checked(arguments.id), "cancel")
    return printing.show_record(arguments, job, _FULL)


def _checked(job_id: str) -> str:
    if not job_id or has_control_characters(job_id):
        raise InputError(f"{quoted(job_id)} cannot be the id of a job")
    return job_id


def _show_answer(arguments: argparse.Namespace, request: Callable[[JobClient, str], int]) -> int:
    job_id = _checked(arguments.id)
    answer = _ask(arguments, lambda client: request(client, job_id))
    if answer.refusals:
        raise InputError(f"job {quoted(job_id)}: {printing.plain(answer.refusals[0].reason)}")
    return printing.show_record(arguments, describe(answer.entries[0]), _FULL)


def _ask(
    arguments: argparse.Namespace, begin: Callable[[JobClient], int], requests: int = 1, doubt: str = ""
) -> JobAnswer:
    from console.operator import UnansweredError
    from console.operator_actions import ask_about_jobs

    async def ask() -> JobAnswer:
        async with operator_from(arguments) as operator:
            try:
                return await ask_about_jobs(operator, begin, TIMEOUT_S + requests - 1)
            except UnansweredError as error:
                raise UnansweredError(f"{error}{doubt}") from None

    return asyncio.run(ask())

"""Keeps transports on order, and checks that each one that is accepted ends exactly once.

What the ledger says comes over the bus, and picks and deliveries come from the floor. The two ways take
different times, so everything is noted as it comes and judged at the end, with that much allowed for.
"""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from console.operator import Operator, UnansweredError
from console.operator_actions import ask_about_jobs
from schemas.messages.job import Job, JobAnswer, JobEntry, JobNews, JobOrder, JobState
from schemas.wire import Message
from sim.job_checker import ENDS, JobChecker

ROUND_S = 2.0
ANSWER_TIMEOUT_S = 5.0
SKEW_S = 1.5


class JobWatch:
    def __init__(self) -> None:
        self.latest: dict[str, JobEntry] = {}
        """Every accepted job."""
        self._heard_s: dict[JobEntry, float] = {}
        self._deeds: list[tuple[float, str, str, str]] = []

    def hear(self, sender: str, message: Message) -> None:
        if isinstance(message, JobAnswer | JobNews):
            for entry in message.entries:
                self.note(time.monotonic(), entry)
        elif isinstance(message, JobOrder) and message.entry:
            self.note(time.monotonic(), message.entry)

    def note(self, now_s: float, entry: JobEntry) -> None:
        if entry.job:
            self._heard_s.setdefault(entry, now_s)
            if entry.changed >= self.latest.setdefault(entry.job.id, entry).changed:
                self.latest[entry.job.id] = entry

    def see(self, now_s: float, deed: str, vehicle: str, job_id: str) -> None:
        self._deeds.append((now_s, deed, vehicle, job_id))

    def unfinished(self) -> dict[str, JobEntry]:
        return {job_id: entry for job_id, entry in self.latest.items() if entry.state not in ENDS}

    def counts(self) -> dict[str, int]:
        ended = Counter(entry.state.name.lower() for entry in self.latest.values() if entry.state in ENDS)
        return {"accepted": len(self.latest), "done": 0, "failed": 0, "cancelled": 0, **ended}

    def failures(self) -> dict[str, str]:
        return {job_id: one.reason for job_id, one in self.latest.items() if one.state == JobState.FAILED}

    def violations(self) -> list[str]:
        checker = JobChecker()
        checker.ends = dict.fromkeys(self.latest)
        said = [(at_s + SKEW_S, "said", entry) for entry, at_s in self._heard_s.items()]
        for event in sorted([*said, *self._deeds], key=lambda event: event[0]):
            match event:
                case (_, "said", JobEntry() as entry):
                    checker.observe("", JobNews((entry,)))
                case (_, "picked", str(vehicle), str(job_id)):
                    checker.picked(vehicle, job_id)
                case (_, "delivered", str(vehicle), str(job_id)):
                    checker.delivered(vehicle, job_id)
        return checker.violations


class JobSupply:
    def __init__(self, operator: Operator, watch: JobWatch, jobs: Iterator[Job], on_order: int) -> None:
        self.on_order = on_order
        self.unanswered: list[Job] = []
        """Offered until the fleet answers, since it may have accepted them unheard."""
        self._operator, self._watch, self._jobs = operator, watch, jobs

    async def run(self) -> None:
        while True:
            lacking = self.on_order - len(self._watch.unfinished()) - len(self.unanswered)
            self.unanswered += islice(self._jobs, max(0, lacking))
            with contextlib.suppress(UnansweredError):
                if self.unanswered:
                    await ask_about_jobs(
                        self._operator, lambda client: client.submit(self.unanswered), ANSWER_TIMEOUT_S
                    )
                    self.unanswered = []
                # News is sent once, and we may have been changing servers.
                await ask_about_jobs(self._operator, lambda client: client.list(), ANSWER_TIMEOUT_S)
            await asyncio.sleep(ROUND_S)

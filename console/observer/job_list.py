"""The fleet's jobs. Reading needs no token, so all readers share one request to the fleet."""

import asyncio
import time

from console.operator import Operator
from console.operator_actions import ask_about_jobs
from schemas.messages.job import JobAnswer, JobEntry

TIMEOUT_S = 6.0
FRESH_S = 0.5


class JobList:
    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self._asking: asyncio.Task[JobAnswer] | None = None
        self._asked_s = 0.0

    async def fetch(self) -> tuple[JobEntry, ...]:
        if self._asking is None or (self._asking.done() and time.monotonic() - self._asked_s > FRESH_S):
            self._asked_s = time.monotonic()
            question = ask_about_jobs(self._operator, lambda client: client.list(), TIMEOUT_S)
            self._asking = asyncio.create_task(question)
        return (await asyncio.shield(self._asking)).entries

    def forget(self) -> None:
        """After a change, so that whoever made it reads it back."""
        self._asking = None

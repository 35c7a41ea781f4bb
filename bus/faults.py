"""A bad network on purpose, applied by the receiver to each delivery."""

import asyncio
import logging
import random
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from pydantic import Field

from schemas.documents import load_model, read_bytes
from schemas.errors import InputError
from schemas.model import Model

MAX_DELAYED_MESSAGES = 10_000
FOLLOW_INTERVAL_S = 0.25

log = logging.getLogger(__name__)


class FaultPlan(Model):
    giveway_faults: Literal[1] = 1
    """The version of this format."""
    loss: float = Field(default=0.0, ge=0, le=1)
    duplication: float = Field(default=0.0, ge=0, le=1)
    delay_s: float = Field(default=0.0, ge=0, le=60)
    """Each copy waits for a time drawn evenly from 0 to this, so messages also overtake each other."""
    deaf_to: tuple[str, ...] = ()
    """Senders that are not heard. Two receivers that are deaf to each other make a partition."""


class Faults:
    """Assign to `plan` at any time."""

    def __init__(self, plan: FaultPlan, seed: int | str) -> None:
        self.plan = plan
        self.counts: Counter[str] = Counter()
        """dropped, duplicated and delayed."""
        self._random = random.Random(seed)
        self._delayed = 0

    def deliver(self, subject: str, data: bytes, receive: Callable[[str, bytes], None]) -> None:
        plan = self.plan
        if subject.rpartition(".")[2] in plan.deaf_to or self._random.random() < plan.loss:
            self.counts["dropped"] += 1
            return
        duplicated = self._random.random() < plan.duplication
        self.counts["duplicated"] += duplicated
        for _ in range(1 + duplicated):
            if not plan.delay_s:
                receive(subject, data)
            elif self._delayed < MAX_DELAYED_MESSAGES:
                self._delayed += 1
                self.counts["delayed"] += 1
                delay_s = self._random.uniform(0, plan.delay_s)
                asyncio.get_running_loop().call_later(delay_s, self._arrive, subject, data, receive)
            else:
                self.counts["dropped"] += 1

    def _arrive(self, subject: str, data: bytes, receive: Callable[[str, bytes], None]) -> None:
        self._delayed -= 1
        receive(subject, data)

    async def follow(self, path: Path) -> None:
        """Takes its plan from a file, whenever that changes. A file that cannot be read changes nothing."""
        complaint, known = "", None
        while True:
            await asyncio.sleep(FOLLOW_INTERVAL_S)
            try:
                if (content := read_bytes(path)) == known:
                    continue
                known = content
                plan, complaint = load_model(path, FaultPlan), ""
            except InputError as error:
                if str(error) != complaint:
                    complaint = str(error)
                    log.warning("%s", complaint)
                continue
            if plan != self.plan:
                self.plan = plan
                log.warning("injecting faults: %s", plan.model_dump(exclude_defaults=True) or "none")

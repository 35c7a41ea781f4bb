"""Keeps a vehicle's tour as the gateway wants it: the latest revision repeats until a report shows it."""

import math

from schemas.messages.command import Call, Command, Reply, Tour
from schemas.messages.status import TourProgress

MAX_CALLS = 64
REPEAT_S = 0.25


class TourSender:
    def __init__(self, run_id: str, first_report: TourProgress) -> None:
        """A tour left by an earlier gateway is ended, since the order behind it is lost. Its pause stays."""
        self._run_id = run_id
        self._report = first_report
        self._calls: list[Call] = []
        """Those not yet done."""
        self._tour = Tour(first_report.revision, first_report.id, paused=first_report.paused)
        self._sent_s = -math.inf
        self.done = 0
        self.failure = ""
        if first_report.active:
            self.restart()

    @property
    def count(self) -> int:
        return self.done + len(self._calls)

    @property
    def is_confirmed(self) -> bool:
        return self._report.revision == self._tour.revision

    def restart(self) -> None:
        self._calls, self.done, self.failure = [], 0, ""
        self._revise(self._tour._replace(id=self._next_revision(), skipped=0, calls=(), open=False))

    def add(self, call: Call) -> None:
        self._calls.append(call)

    def pause(self, paused: bool) -> None:
        self._revise(self._tour._replace(paused=paused))

    def note(self, report: TourProgress) -> None:
        restarted = report.revision < self._report.revision
        self._report = report
        if report.id == self._tour.id and report.revision <= self._tour.revision:
            newly_done = min(max(0, report.done - self.done), len(self._calls))
            self.done, self._calls = self.done + newly_done, self._calls[newly_done:]
            self.failure = self.failure or report.failure
        elif report.revision >= self._tour.revision:
            self.failure = self.failure or "another gateway has taken the vehicle"
            self._tour = Tour(report.revision, report.id, paused=report.paused)
        if self.is_confirmed:
            self._tour = self._tour._replace(paused=report.paused)
        elif restarted:
            self._revise(self._tour)

    def note_reply(self, reply: Reply) -> None:
        if reply.refusal and reply.command_id == self._command_id():
            self.failure = self.failure or reply.refusal
            if self._tour.calls or self._tour.open:
                self._revise(self._tour)

    def command(self, now_s: float, is_open: bool) -> Command | None:
        """What to send now, if anything."""
        listed = self._tour.skipped + len(self._tour.calls)
        running_short = listed < self.count and listed - self.done <= MAX_CALLS // 2
        if not self.failure and (running_short or is_open != self._tour.open):
            self._revise(self._tour._replace(open=is_open))
        if self.is_confirmed or now_s - self._sent_s < REPEAT_S:
            return None
        self._sent_s = now_s
        return Command(self._command_id(), self._tour)

    def _command_id(self) -> str:
        return f"{self._run_id}-{self._tour.revision}"

    def _next_revision(self) -> int:
        return max(self._tour.revision, self._report.revision) + 1

    def _revise(self, tour: Tour) -> None:
        calls = () if self.failure else tuple(self._calls[:MAX_CALLS])
        self._tour = tour._replace(
            revision=self._next_revision(),
            skipped=self.done,
            calls=calls,
            open=tour.open and not self.failure,
        )
        self._sent_s = -math.inf

"""One run of a scenario: wait until the fleet works, play the steps, let it recover, and judge."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bus.process import ChildProcess
from bus.subjects import ANY
from console.chaos.jobs import JobSupply, JobWatch
from console.chaos.memory import MemoryWatch
from console.chaos.panels import PanelWatch
from console.chaos.player import Player
from console.chaos.report import Check, Report, step_in_words
from console.chaos.scenario import Scenario, check_names
from console.fleet.demo import LOOK_INTERVAL_S, OBSERVER, start_observer, usable_port
from console.fleet.local import SERVER_NAMES, LocalFleet, plan_local_fleet, running
from console.fleet.processes import asked_to_end
from console.fleet.setup import FleetOptions
from console.fleet.status_line import StatusLine
from console.operator import Operator
from edge.traffic.atlas import Atlas
from schemas.errors import InputError
from schemas.messages.status import State, Status
from schemas.wire import Message
from security.identity import Identity
from sim.trial import endless_jobs

START_TIMEOUT_S = 180.0
JUDGE = "judge"
JUDGE_ROLES = ("operator", "witness")
"""It runs no agent and takes no seat. A witness may read all that is said about jobs."""
_NOT_AT_WORK = (State.STARTING, State.LOCALISING, State.FAULT)


async def run_scenario(
    scenario: Scenario, source: str, status: StatusLine, port: int | None, **files: Path | None
) -> Report:
    """`files` are `trace` and `keep`."""
    shared = {name: value for name, value in scenario if name in FleetOptions._fields}
    options = FleetOptions(**shared)._replace(trace=files.get("trace"), keep=files.get("keep"))
    with asked_to_end() as asked:
        plan = plan_local_fleet(options)
        check_names(scenario, [config.name for config in plan.configs], SERVER_NAMES, source)
        port = usable_port(port or 0) if scenario.observer or port is not None else None
        async with running(plan, options, {JUDGE: JUDGE_ROLES, **OBSERVER}) as fleet:
            observers = [] if port is None else [start_observer(fleet, port)]
            if observers:
                status.say(f"Watch the fleet at http://127.0.0.1:{port}/")
            operator = Operator(Identity(fleet.keystore.enclave(JUDGE)), fleet.urls)
            async with operator.joined():
                return await _Run(scenario, fleet, operator, observers, status, asked).report(source)


class _Run:
    def __init__(
        self,
        scenario: Scenario,
        fleet: LocalFleet,
        operator: Operator,
        observers: list[ChildProcess],
        status: StatusLine,
        asked: asyncio.Event,
    ) -> None:
        self._scenario, self._fleet, self._operator, self._observers = scenario, fleet, operator, observers
        self._status, self._asked = status, asked
        self._jobs, self._panels, self._memory = JobWatch(), PanelWatch(), MemoryWatch()
        self._player = Player(fleet, operator, self._panels)
        start = fleet.plan.configs[0].start
        assert start
        jobs = endless_jobs(Atlas(fleet.plan.site), start, scenario.seed) if scenario.jobs else iter(())
        self._supply = JobSupply(operator, self._jobs, jobs, scenario.jobs)
        self._statuses: dict[str, Status] = {}
        self._began_s = time.monotonic()
        self._steps: list[dict[str, Any]] = []
        self._done_at_last_step: dict[str, int] | None = None
        self._recovered_after_s: float | None = None

    @property
    def _now_s(self) -> float:
        return time.monotonic() - self._began_s

    async def report(self, source: str) -> Report:
        breakdowns: list[str] = []
        await self._fleet.look()
        supplying = asyncio.create_task(self._supply.run())
        try:
            with self._operator.listen([("status", ANY), ("job", ANY)], self._hear):
                await self._play()
        except InputError as error:
            breakdowns.append(str(error))
        finally:
            for task in (supplying, *self._player.errands):
                task.cancel()
        breakdowns += [
            f"the observer ended: {one.last_words()}" for one in self._observers if not one.running
        ]
        return Report(
            scenario=source,
            checks=tuple(
                Check(name=name, failures=tuple(found)) for name, found in self._checks(breakdowns).items()
            ),
            summary=self._fleet.state["summary"],
            steps=tuple(self._steps),
            recovered_after_s=self._recovered_after_s,
            transports=self._jobs.counts(),
            failed_transports=self._jobs.failures(),
            witnesses_lost=tuple(map(asdict, self._panels.losses)),
            memory=self._memory.figures(),
        )

    async def _play(self) -> None:
        if not await self._watch(lambda: not self._not_at_work(), START_TIMEOUT_S):
            raise InputError(f"the fleet did not start: {'; '.join(self._not_at_work())}")
        self._began_s = time.monotonic()
        for step in self._scenario.steps:
            await self._watch(lambda: False, step.at_s)
            self._status.say(f"at {step.at_s:g} s: {step_in_words(step.actions())}")
            done = self._fleet.state["summary"]["jobs_done"]
            self._steps.append({"at_s": step.at_s, **step.actions(), "jobs_done": done})
            await self._player.play(self._now_s, step)
        self._supply.on_order, last_s = 0, self._now_s
        self._done_at_last_step = (await self._look())["summary"]["jobs_by_vehicle"]
        if await self._watch(self._has_settled, last_s + self._scenario.recovery_s):
            self._recovered_after_s = round(self._now_s - last_s, 1)
        await asyncio.sleep(LOOK_INTERVAL_S)  # The last delivery may be heard of before it is seen.
        await self._look()

    async def _watch(self, condition: Callable[[], bool], until_s: float) -> bool:
        while not condition():
            if self._asked.is_set():
                raise InputError("the run was interrupted")
            if self._now_s >= until_s:
                return False
            await asyncio.sleep(min(LOOK_INTERVAL_S, until_s - self._now_s))
            self._status.show(await self._look())
        return True

    async def _look(self) -> dict[str, Any]:
        state = await self._fleet.look()
        for deed in state["loads"]:
            self._jobs.see(*deed)
        self._memory.sample(time.monotonic(), [*self._fleet.agents.values(), *self._observers])
        return state

    def _hear(self, sender: str, message: Message) -> None:
        self._jobs.hear(sender, message)
        if isinstance(message, Status):
            self._statuses[sender] = message
            self._panels.hear(self._now_s, sender, message)

    def _has_settled(self) -> bool:
        awaits_panel = self._scenario.replace_within_s and self._panels.open_losses()
        return not (self._idle() or self._open_jobs() or self._player.errands or awaits_panel)

    def _not_at_work(self) -> list[str]:
        agents = self._fleet.agents
        return [
            self._describe(name)
            for name in agents
            if self._statuses.get(name, Status()).state in _NOT_AT_WORK
        ]

    def _idle(self) -> list[str]:
        before, now = self._done_at_last_step or {}, self._fleet.state["summary"]["jobs_by_vehicle"]
        return [
            self._describe(name)
            for name in before
            if self._player.can_work(name) and now[name] == before[name]
        ]

    def _open_jobs(self) -> list[str]:
        """A load on a vehicle that is left out of action rightly waits for an operator."""
        found = [f"{job.id} was never answered" for job in self._supply.unanswered]
        for job_id, entry in self._jobs.unfinished().items():
            if not (entry.stalled or entry.vehicle in self._player.paused) or self._player.can_work(
                entry.vehicle
            ):
                found.append(f"{job_id} is still {entry.state.name.lower()} {entry.vehicle}".strip())
        return found

    def _describe(self, name: str) -> str:
        if (status := self._statuses.get(name)) is None:
            return f"{name} is not heard"
        where = f" at ({status.x:.1f}, {status.y:.1f})" if status.located else ""
        return f"{name} is {status.state.name.lower()}{where}: {status.reason}".removesuffix(": ")

    def _checks(self, breakdowns: list[str]) -> dict[str, list[str]]:
        scenario, state = self._scenario, self._fleet.state
        waits = [finding for finding in state["findings"] if " has waited " in finding]
        contacts = [finding for finding in state["findings"] if finding not in waits]
        checks = {
            "the run came to its end, and no process failed": breakdowns,
            "no collision": (contacts or ["more than were listed"]) if state["summary"]["collisions"] else [],
            "no deadlock": (waits or ["more than were listed"]) if state["summary"]["deadlocks"] else [],
            "every vehicle that can work finished a job after the last step": self._idle(),
            "every step was carried out": self._player.failures
            + ["one is still under way"] * bool(self._player.errands),
        }
        if scenario.jobs:
            checks["every accepted transport ended exactly once"] = (
                self._jobs.violations() + self._open_jobs()
            )
        if limit_s := scenario.replace_within_s:
            late = [
                f"{loss.witness}, lost at {loss.at_s:g} s"
                for loss in self._panels.losses
                if not loss.has_returned
                and (loss.replaced_after_s is None or loss.replaced_after_s > limit_s)
            ]
            checks[f"each lost witness was replaced within {limit_s:g} s"] = (
                late if self._panels.losses else ["no step took a witness away"]
            )
        if memory := self._memory.figures():
            checks[f"no process grew by more than {scenario.max_growth_mb:g} MB"] = [
                f"{name} grew by {figures['growth_mb']:g} MB"
                for name, figures in memory.items()
                if figures["growth_mb"] > scenario.max_growth_mb
            ]
        return checks

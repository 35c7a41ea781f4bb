"""Does to a fleet what the steps of a scenario say."""

import asyncio
from collections.abc import Awaitable, Callable

from console.chaos.panels import PanelWatch
from console.chaos.scenario import Step
from console.fleet.local import LocalFleet
from console.operator import Operator
from console.operator_actions import ACTIONS, remove_vehicle
from schemas.errors import InputError
from schemas.geometry import Point
from schemas.places import addressee

PATIENCE_S = 30.0
RETRY_S = 0.5


class Player:
    def __init__(self, fleet: LocalFleet, operator: Operator, panels: PanelWatch) -> None:
        self._fleet, self._operator, self._panels = fleet, operator, panels
        self.paused: set[str] = set()
        self.failures: list[str] = []
        """Of what an operator asked."""
        self.errands: set[asyncio.Task[None]] = set()
        """What takes time goes on beside the later steps."""

    def can_work(self, name: str) -> bool:
        agent = self._fleet.agents[name]
        return agent.running and not agent.frozen and name not in self.paused | self._fleet.revoked

    async def play(self, now_s: float, step: Step) -> None:
        fleet = self._fleet
        if step.heal:
            fleet.network.heal()
            for name in {*fleet.agents, *fleet.servers} - fleet.taken_away - fleet.revoked:
                self._start(name)
        self._spoil_network(step)
        self._upset_processes(now_s, step)
        for name in step.revoke:
            fleet.revoke(name)
        for name in step.remove:
            await fleet.take_away(name)
            self._begin(f"remove {name}", self._remove, name)
        for action in ("pause", "resume"):
            for name in getattr(step, action):
                self._begin(f"{action} {name}", self._command, name, action)
        self.paused = self.paused.union(step.pause).difference(step.resume)
        if step.clear:
            await fleet.floor.ask("clear")
        for thing in ("obstacle", "person"):
            if point := getattr(step, thing):
                self._begin(f"drop the {thing}", self._drop, thing, point)

    def _spoil_network(self, step: Step) -> None:
        network = self._fleet.network
        if rates := step.model_dump(include={"loss", "delay_s", "duplication"}, exclude_none=True):
            network.degrade(**rates)
        if step.partition:
            network.partition(step.partition)
        if step.deafen:
            network.deafen(step.deafen)

    def _upset_processes(self, now_s: float, step: Step) -> None:
        process = self._fleet.process
        for name in (*step.kill, *step.stop, *step.freeze, *step.revoke, *step.remove):
            self._panels.lose(now_s, name)
        for name in (*step.kill, *step.lose_disk, *step.restart):
            process(name).kill()
        for name in step.stop:
            process(name).terminate()
        for name in step.freeze:
            process(name).freeze()
        for name in step.lose_disk:
            self._fleet.setup.erase_disk(name)
        for name in (*step.lose_disk, *step.restart, *step.start):
            self._start(name)

    def _start(self, name: str) -> None:
        self._panels.regain(name)
        self._fleet.start(name)

    def _begin(self, what: str, attempt: Callable[..., Awaitable[None]], *arguments: object) -> None:
        async def persist() -> None:
            clock = asyncio.get_running_loop().time
            deadline_s = clock() + PATIENCE_S
            while True:
                try:
                    return await attempt(*arguments)
                except InputError as error:
                    if clock() >= deadline_s:
                        return self.failures.append(f"could not {what}: {error}")
                await asyncio.sleep(RETRY_S)

        errand = asyncio.create_task(persist())
        self.errands.add(errand)
        errand.add_done_callback(self.errands.discard)

    async def _remove(self, name: str) -> None:
        await remove_vehicle(self._operator, name)

    async def _command(self, name: str, action: str) -> None:
        answers = await self._operator.command(addressee(name), ACTIONS[action], {name}, PATIENCE_S)
        if name not in answers.accepted:
            raise InputError(answers.refused.get(name, "it does not answer"))

    async def _drop(self, thing: str, point: Point) -> None:
        await self._fleet.drop(thing, *point)

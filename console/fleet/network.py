"""The bad network of a local fleet. Each agent follows its own file of faults."""

from collections.abc import Collection
from pathlib import Path

from bus.faults import FaultPlan


class Network:
    def __init__(self, loss: float) -> None:
        self.plan = FaultPlan(loss=loss)
        self._files: dict[str, Path] = {}
        self._cut: set[tuple[str, str]] = set()
        """Receivers, each with a sender that it does not hear."""

    @property
    def is_cut(self) -> bool:
        return bool(self._cut)

    def attach(self, agent: str, file: Path) -> None:
        self._files[agent] = file
        self._write()

    def degrade(self, **rates: float) -> None:
        self.plan = self.plan.model_copy(update=rates)
        self._write()

    def partition(self, island: Collection[str]) -> None:
        self._cut |= {(a, b) for a in self._files for b in self._files if (a in island) != (b in island)}
        self._write()

    def deafen(self, agents: Collection[str]) -> None:
        self._cut |= {(receiver, sender) for receiver in agents for sender in self._files}
        self._write()

    def heal(self) -> None:
        self.plan, self._cut = FaultPlan(), set()
        self._write()

    def _write(self) -> None:
        for agent, file in self._files.items():
            deaf_to = tuple(sorted(sender for receiver, sender in self._cut if receiver == agent))
            draft = file.with_suffix(".new")
            draft.write_text(self.plan.model_copy(update={"deaf_to": deaf_to}).model_dump_json())
            draft.replace(file)

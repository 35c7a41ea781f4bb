"""Operators' commands: each id is acted on once, and every copy is answered."""

from collections.abc import Callable

from edge.outbox import Handlers, Outbox, Stored, Topic
from schemas.messages.command import Action, Command, Pause, RemoveVehicle, Reply, Reset, Resume, Stop
from schemas.places import EVERYONE, addressee

PAUSE_KEY = "pause"
STOP_KEY = "stop"
MAX_REMEMBERED = 1024


class Orders:
    def __init__(self, name: str, stored: Stored, outbox: Outbox, act: Callable[[str, Action], str]) -> None:
        """`act` is given the command's id and action, and returns why it refuses, or nothing."""
        self._outbox, self._act = outbox, act
        self.paused = PAUSE_KEY in stored
        stop = stored.get(STOP_KEY)
        self.stop = stop if isinstance(stop, Stop) else None
        self.topics: frozenset[Topic] = frozenset(
            {("cmd", addressee(name)), ("cmd", EVERYONE), ("remove", EVERYONE)}
        )
        self.handlers: Handlers = {Command: self._on_command}
        self._refusals: dict[tuple[str, str], str] = {}

    def _on_command(self, now_s: float, sender: str, command: Command) -> None:
        key = (sender, command.id)
        # A removal is safe to repeat, and this agent may have become a witness since the first copy.
        if key not in self._refusals or isinstance(command.action, RemoveVehicle):
            if len(self._refusals) >= MAX_REMEMBERED:
                del self._refusals[next(iter(self._refusals))]
            self._refusals[key] = self._obey(command)
        self._outbox.send(addressee(sender), Reply(command.id, self._refusals[key]))

    def _obey(self, command: Command) -> str:
        match action := command.action:
            case None:
                return "this release does not know the action"
            case Pause() | Resume():
                self.paused = isinstance(action, Pause)
                self._outbox.store(PAUSE_KEY, Pause() if self.paused else None)
            case Stop() | Reset():
                self.stop = action if isinstance(action, Stop) else None
                self._outbox.store(STOP_KEY, self.stop)
        return self._act(command.id, action)

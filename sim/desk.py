"""An operator on the simulated bus, who commands vehicles and submits jobs, and checks how each job ends."""

from edge.jobs.client import JobClient
from edge.outbox import Outbox
from schemas.messages.command import Action, Command, Reply
from schemas.places import EVERYONE, addressee
from schemas.wire import Message
from sim.job_checker import JobChecker
from sim.network import Network
from sim.world import World

REPEAT_S = 0.3
BROADCAST_S = 3.0
"""A command to all is repeated for this long, since nobody knows how many answers to expect."""
LIST_S = 60.0
"""A chair that is replaced just after it ends a job tells nobody, so the ledger is also asked."""


class Desk:
    name = "desk"

    def __init__(self, world: World, network: Network) -> None:
        self._world, self._network, self._outbox = world, network, Outbox()
        self.client = JobClient(self.name, self._outbox, nonce=1)
        self.jobs = JobChecker()
        self.refusals: dict[str, str] = {}
        """By command id, once it is answered. Empty if it was accepted."""
        self._pending: dict[str, tuple[str, Command, float]] = {}
        self._sent_s = self._listed_s = 0.0
        self._commands = self._list_ticket = 0
        self._shown: dict[str, tuple[str, str]] = {}
        network.subscribe(self, self.client.topics | {("reply", addressee(self.name))})
        self._overheard: list[tuple[str, Message]] = []
        network.taps.append(lambda sender, message: self._overheard.append((sender, message)))

    def command(self, vehicle: str | None, action: Action) -> str:
        """To one vehicle, or with None to all. Returns the command's id."""
        self._commands += 1
        command = Command(f"command-{self._commands}", action)
        self._pending[command.id] = (addressee(vehicle) if vehicle else EVERYONE, command, self._world.now_s)
        self._sent_s = -REPEAT_S
        return command.id

    def deliver(self, now_s: float, sender: str, message: Message) -> None:
        if isinstance(message, Reply):
            self.refusals.setdefault(message.command_id, message.refusal)
        elif handle := self.client.handlers.get(type(message)):
            handle(now_s, sender, message)

    def tick(self) -> None:
        now_s = self._world.now_s
        if now_s - self._listed_s >= LIST_S:
            self._listed_s = now_s
            if self.jobs.unfinished():
                self.client.abandon(self._list_ticket)
                self._list_ticket = self.client.list()
        self.client.tick(now_s)
        if now_s - self._sent_s >= REPEAT_S:
            self._sent_s = now_s
            for place, command, given_s in list(self._pending.values()):
                if command.id in self.refusals and (place != EVERYONE or now_s - given_s > BROADCAST_S):
                    del self._pending[command.id]
                else:
                    self._outbox.send(place, command)
        posts, self._outbox.posts = self._outbox.posts, []
        self._network.publish(self.name, posts)
        # The floor first, since a vehicle that chairs the ledger tells of a delivery on the same tick.
        self._watch_loads()
        for sender, message in self._overheard:
            self.jobs.observe(sender, message)
        self._overheard.clear()

    def _watch_loads(self) -> None:
        """A restarted vehicle shows nothing for a moment, which is neither a pick nor a delivery."""
        for name, display in self._world.displays.items():
            load, delivered = self._shown.get(name, ("", ""))
            if display.load and display.load != load:
                self.jobs.picked(name, display.load)
            if display.delivered and display.delivered != delivered:
                self.jobs.delivered(name, display.delivered)
            self._shown[name] = (display.load or load, display.delivered or delivered)

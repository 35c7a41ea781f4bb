"""How a tool joins a fleet's bus under its own certificate, and repeats a request until it is answered."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence, Set
from contextlib import asynccontextmanager, contextmanager
from typing import NamedTuple, Self

from bus.secure import SecureBus
from edge.outbox import Topic
from schemas.errors import InputError
from schemas.messages.command import Action, Command, Reply
from schemas.places import addressee
from schemas.site import Site
from schemas.wire import Message
from security.identity import Identity

REPEAT_S = 0.25
CONNECT_TIMEOUT_S = 10.0

Handler = Callable[[str, Message], None]
"""Called with the verified sender and the message."""


class Answers(NamedTuple):
    accepted: list[str]
    refused: dict[str, str]
    """The reason, by who refused."""
    silent: list[str]


class UnansweredError(InputError):
    """The fleet did not answer in time. It may have acted all the same."""


class Operator:
    def __init__(self, identity: Identity, urls: Sequence[str], tls: bool = True) -> None:
        self.identity = identity
        self.name = identity.name
        self._listeners: dict[object, tuple[frozenset[Topic], Handler]] = {}
        self.on_site: Callable[[Site], None] = lambda site: None
        self.bus = SecureBus(urls, identity, self._deliver, on_site=lambda site: self.on_site(site), tls=tls)

    @asynccontextmanager
    async def joined(self) -> AsyncIterator[Self]:
        """Connected, for one errand."""
        await self.bus.start()
        try:
            link = self.bus.link
            if not await self.repeat(lambda: None, lambda: link.connected, CONNECT_TIMEOUT_S):
                raise UnansweredError(link.last_error or "NATS does not answer")
            yield self
        finally:
            await self.bus.close()

    @contextmanager
    def listen(self, topics: Iterable[Topic], handler: Handler) -> Iterator[None]:
        """The handler also gets what other listeners have asked for, so it picks by type."""
        key = object()
        self._listeners[key] = frozenset(topics), handler
        self._subscribe()
        try:
            yield
        finally:
            del self._listeners[key]
            self._subscribe()

    async def repeat(self, send: Callable[[], object], until: Callable[[], bool], timeout_s: float) -> bool:
        """Sends four times a second. False if the time ran out first."""
        clock = asyncio.get_running_loop().time
        deadline_s, due_s = clock() + timeout_s, 0.0
        while not until():
            if clock() >= deadline_s:
                return False
            if clock() >= due_s:
                due_s = clock() + REPEAT_S
                send()
            await asyncio.sleep(0.02)
        return True

    async def command(
        self,
        place: str,
        action: Action,
        expected: Set[str],
        timeout_s: float = 5.0,
        command_id: str = "",
        least_s: float = 0.0,
    ) -> Answers:
        """Repeats until all that are expected have replied, and for at least `least_s`.

        `expected` may grow meanwhile.
        """
        self.require_right("cmd", place)
        command = Command(command_id or secrets.token_hex(12), action)
        refusals: dict[str, str] = {}
        clock = asyncio.get_running_loop().time
        earliest_s = clock() + least_s

        def note(sender: str, message: Message) -> None:
            if isinstance(message, Reply) and message.command_id == command.id:
                refusals.setdefault(sender, message.refusal)

        with self.listen([("reply", addressee(self.name))], note):
            await self.repeat(
                lambda: self.bus.publish(place, command),
                lambda: bool(refusals) and expected <= refusals.keys() and clock() >= earliest_s,
                timeout_s,
            )
        return Answers(
            sorted(name for name, refusal in refusals.items() if not refusal),
            {name: refusal for name, refusal in sorted(refusals.items()) if refusal},
            sorted(expected - refusals.keys()),
        )

    def require_right(self, kind: str, place: str) -> None:
        if not self.bus.may_publish(kind, place):
            raise InputError(f"{self.name} may not send {kind} messages: it needs the role operator")

    def _subscribe(self) -> None:
        self.bus.subscribe({topic for topics, _ in self._listeners.values() for topic in topics})

    def _deliver(self, sender: str, message: Message) -> None:
        for _, handler in list(self._listeners.values()):
            handler(sender, message)

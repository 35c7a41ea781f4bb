"""The bus as the rest of the product sees it: messages with verified senders, over NATS."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Sequence

from bus.endpoint import TICK_S, Endpoint, Hooks
from bus.faults import Faults
from bus.link import Link
from schemas.site import Site
from schemas.wire import Message
from security.identity import Identity, News

log = logging.getLogger(__name__)


class SecureBus:
    """Every method is for the event loop's thread, and so are the callbacks."""

    def __init__(
        self,
        urls: Sequence[str],
        identity: Identity,
        on_message: Callable[[str, Message], None],
        on_revoked: Callable[[str], None] | None = None,
        on_site: Callable[[Site], None] | None = None,
        *,
        tls: bool = True,
        faults: Faults | None = None,
    ) -> None:
        """`on_message` gets the sender's name. Without `tls`, messages are still signed and checked."""
        self._identity = identity
        self._topics: frozenset[tuple[str, str]] = frozenset()
        self._task: asyncio.Task[None] | None = None
        self._uses_tls = tls
        self.endpoint = Endpoint(
            identity, Hooks(self._send, on_message, on_revoked, on_site, self._resubscribe)
        )
        self.link = Link(
            urls,
            identity.name,
            self.endpoint.receive,
            identity.tls_context if tls else None,
            self.endpoint.gossip.greet_everyone,
            faults,
        )
        self.refusals = self.endpoint.audit.refusals
        """By reason."""
        self.waived = self.endpoint.audit.waived
        """By reason, what permissive mode let through."""
        self.sent, self.received = self.endpoint.sent, self.endpoint.received
        """By kind."""
        self.clock_offsets_s = self.endpoint.gate.clock_offsets_s
        """Our clock less each sender's."""
        self._resubscribe()

    @property
    def expires_at_s(self) -> float:
        return self._identity.member.not_after_s

    @property
    def clock_offset_s(self) -> float:
        """The median."""
        return self.endpoint.clock_offset_s

    async def start(self) -> None:
        """Returns at once, and dials until it is closed. Raises if our own credentials are of no use."""
        self.endpoint.begin()
        self.link.start()
        self._task = asyncio.create_task(self._keep_house())

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        await self.link.close()

    def publish(self, place: str, message: Message) -> bool:
        """False if it was dropped at once: we are offline, or may not send it."""
        return self.endpoint.publish(place, message)

    def may_publish(self, kind: str, place: str) -> bool:
        return self.endpoint.may_publish(kind, place)

    def subscribe(self, topics: Iterable[tuple[str, str]]) -> None:
        """Kinds and places, which replace those before. What we may not read is left out until we may."""
        self._topics = frozenset(topics)
        self._resubscribe()

    def spread(self, news: News) -> None:
        """Hands a keystore's documents to the running fleet."""
        self.endpoint.spread(news)

    def _send(self, subject: str, data: bytes) -> bool:
        return self.link.publish(subject, data)

    def _resubscribe(self) -> None:
        self.link.set_subscriptions(self.endpoint.subscribe(self._topics))

    async def _keep_house(self) -> None:
        was_valid = True
        while True:
            await asyncio.sleep(TICK_S)
            try:
                self.endpoint.tick()
            except Exception:  # Revocations must go on arriving, whatever a callback does.
                log.exception("failed to look after the bus")
            # A server looks at a certificate only when a connection opens. Renewal keeps the same user.
            is_valid = time.time() <= self.expires_at_s
            if was_valid and not is_valid and self._uses_tls:
                self.link.reconnect()
            was_valid = is_valid

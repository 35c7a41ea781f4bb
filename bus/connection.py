"""One connection to one NATS server. It is never reconnected, so it has nothing to replay."""

import asyncio
import contextlib
import re
import ssl
from collections.abc import Awaitable, Callable, Set
from urllib.parse import urlsplit

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription

from schemas.errors import InputError

CONNECT_TIMEOUT_S = 5
MAX_UNSENT_BYTES = 256 * 1024
MAX_UNREAD_MESSAGES = 4096
MAX_UNREAD_BYTES = 8 * 1024 * 1024
"""Like the number of messages, for each subscription."""

CONNECTION_ERRORS = (OSError, ValueError, nats.errors.Error)
"""OSError covers time-outs and TLS. ValueError is what a peer that is no NATS server provokes."""

_REFUSED_SUBSCRIPTION = re.compile(r'permissions violation for subscription to "([^"]+)"')


def parse_urls(text: str) -> tuple[str, ...]:
    """Checks a list of servers, separated by commas."""
    urls = tuple(url if "://" in url else f"nats://{url}" for url in map(str.strip, text.split(",")))
    for url in urls:
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("nats", "tls") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable:
            raise InputError(f"{without_password(url)}: not a NATS address such as nats://host:4222")
    return urls


def without_password(url: str) -> str:
    return re.sub(r"://.*@", "://", url)


class Connection:
    def __init__(
        self, url: str, on_message: Callable[[Msg], Awaitable[None]], on_error: Callable[[Exception], None]
    ) -> None:
        self.url = url
        self.client = Client()
        self.closed = asyncio.Event()
        self._on_message = on_message
        self._on_error = on_error
        self._subscriptions: dict[str, Subscription] = {}
        self._refused: set[str] = set()

    async def open(self, name: str, tls: ssl.SSLContext | None) -> None:
        async def note_closed() -> None:
            self.closed.set()

        await self.client.connect(
            self.url,
            name=name,
            tls=tls,
            no_echo=True,
            allow_reconnect=False,
            max_reconnect_attempts=1,
            reconnect_time_wait=0,
            connect_timeout=CONNECT_TIMEOUT_S,
            pending_size=MAX_UNSENT_BYTES,
            error_cb=self._note_error,
            closed_cb=note_closed,
        )
        if not self.client.is_connected:
            raise nats.errors.UnexpectedEOF

    async def subscribe_only(self, subjects: Set[str]) -> None:
        for subject in self._subscriptions.keys() - subjects:
            await self._subscriptions.pop(subject).unsubscribe()
        for subject in sorted(subjects - self._subscriptions.keys()):
            self._subscriptions[subject] = await self.client.subscribe(
                subject,
                cb=self._on_message,
                pending_msgs_limit=MAX_UNREAD_MESSAGES,
                pending_bytes_limit=MAX_UNREAD_BYTES,
            )

    async def confirm(self) -> None:
        """The client's ping overtakes what it has yet to write, so only a second one comes after it all."""
        await self.client.flush()
        await self.client.flush()

    @property
    def has_refusals(self) -> bool:
        return bool(self._refused)

    async def forget_refused(self) -> None:
        """The server drops what it refuses for good, so each has to be asked for anew."""
        refused, self._refused = self._refused, set()
        for subject in [subject for subject in self._subscriptions if subject.lower() in refused]:
            await self._subscriptions.pop(subject).unsubscribe()

    async def abort(self) -> None:
        """An orderly TLS shutdown would wait 30 s for a frozen server, and the client offers no other."""
        if writer := getattr(self.client._transport, "_bare_io_writer", None):
            writer.transport.abort()
        with contextlib.suppress(*CONNECTION_ERRORS):
            async with asyncio.timeout(0.1):
                await self.client.close()
        # A close that fails on unsent bytes leaves a task behind for each subscription.
        for subscription in self._subscriptions.values():
            subscription._stop_processing()

    async def _note_error(self, error: Exception) -> None:
        if refusal := _REFUSED_SUBSCRIPTION.search(str(error)):
            self._refused.add(refusal[1])  # The client has put it in lower case.
        if self.client.is_connected:
            self._on_error(error)
        elif not self.client.is_closed and not self.client.is_connecting:
            raise error  # Ends the attempt with its true cause, where the client would try again.

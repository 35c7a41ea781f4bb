"""Bytes by subject over whichever NATS server answers.

Theory of operation. A message is worth sending only now, so whatever cannot go at once is dropped and
counted: nothing waits for a server to return, and every queue is bounded.

The link pings its server five times a second. After three silent checks it stops sending, and dials all the
servers, one shortly after the other, while it keeps listening to the old one. The first to answer wins. So a
frozen server is left within a second, and one that was merely slow keeps its clients. Checks are counted and
not timed, so a process that was itself starved of CPU does not blame the server.
"""

import asyncio
import contextlib
import logging
import ssl
import time
import zlib
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence

import nats.errors
from nats.aio.msg import Msg

from bus.connection import CONNECTION_ERRORS, Connection, without_password
from bus.faults import Faults

CHECK_INTERVAL_S = 0.2
SILENT_CHECKS = 3
DIAL_STAGGER_S = 0.15
REDIAL_S = 0.3
RESUBSCRIBE_S = 1.0
MAX_QUEUED_MESSAGES = 2048
MAX_QUEUED_S = 1.0
LOG_INTERVAL_S = 30.0

log = logging.getLogger(__name__)


class Link:
    """Every method is for the event loop's thread. The link never hears its own messages."""

    def __init__(
        self,
        urls: Sequence[str],
        name: str,
        on_message: Callable[[str, bytes], None],
        tls: Callable[[], ssl.SSLContext] | None = None,
        on_connect: Callable[[], None] | None = None,
        faults: Faults | None = None,
    ) -> None:
        """`tls` is asked at each dial, so that a renewed certificate is used."""
        first = zlib.crc32(name.encode()) % len(urls)  # Spreads a fleet over the servers.
        self._urls = [*urls[first:], *urls[:first]]
        self._name = name
        self._on_message = on_message
        self._tls = tls
        self._on_connect = on_connect
        self._faults = faults
        self._subjects: frozenset[str] = frozenset()
        self._queue: deque[tuple[float, str, bytes]] = deque()
        self._work = asyncio.Event()
        self._up = asyncio.Event()
        self._connection: Connection | None = None
        self._task: asyncio.Task[None] | None = None
        self._logged_s: dict[str, float] = {}
        self.counts: Counter[str] = Counter()
        """sent, received, failed, connects, errors; dropped_ with offline, full, stale, oversized or slow."""
        self.last_error = ""

    @property
    def connected(self) -> bool:
        return self._up.is_set()

    @property
    def url(self) -> str | None:
        return without_password(self._connection.url) if self._connection and self.connected else None

    def start(self) -> None:
        """Returns at once. The link dials until it is closed."""
        self._task = asyncio.create_task(self._run())

    async def wait_connected(self) -> None:
        await self._up.wait()

    def set_subscriptions(self, subjects: Iterable[str]) -> None:
        """Replaces them all. A message that matches two arrives twice."""
        self._subjects = frozenset(subjects)
        self._work.set()

    def publish(self, subject: str, data: bytes) -> bool:
        """False if the message was dropped at once."""
        if not self.connected or len(self._queue) >= MAX_QUEUED_MESSAGES:
            self.counts["dropped_full" if self.connected else "dropped_offline"] += 1
            return False
        self._queue.append((time.monotonic(), subject, data))
        self._work.set()
        return True

    async def flush(self, timeout_s: float = 2.0) -> bool:
        """Whether the server confirmed all subscriptions and messages so far."""
        with contextlib.suppress(*CONNECTION_ERRORS):
            async with asyncio.timeout(timeout_s):
                while self.connected and (self._work.is_set() or self._queue):
                    await asyncio.sleep(0.001)
                if self._connection and self.connected:
                    await self._connection.confirm()
                    return self.connected
        return False

    def reconnect(self) -> None:
        """For a new certificate: a server looks at it only when the connection opens."""
        if self._connection:
            self._up.clear()
            self._connection.closed.set()

    async def close(self) -> None:
        await self.flush(0.5)
        if self._task:
            await _cancel([self._task])

    async def _run(self) -> None:
        try:
            while True:
                self._connection = self._connection or await self._dial()
                successor = await self._serve(self._connection)
                await self._connection.abort()
                self._connection = successor
        finally:
            if self._connection:
                await self._connection.abort()

    async def _serve(self, connection: Connection) -> Connection | None:
        """Uses a connection until it ends, or until there is a better one."""
        self._urls.sort(key=lambda url: url == connection.url)
        watch = asyncio.create_task(self._watch(connection))
        tasks = [watch, asyncio.create_task(self._write(connection)), asyncio.create_task(_ended(connection))]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._up.clear()
            self.counts["dropped_offline"] += len(self._queue)
            self._queue.clear()
            await _cancel(tasks)
        cause = connection.client.last_error or "it does not answer"
        self._complain(f"left {without_password(connection.url)}: {cause}")
        return None if watch.cancelled() or watch.exception() else watch.result()

    async def _write(self, connection: Connection) -> None:
        subjects = self._subjects
        await connection.subscribe_only(subjects)
        self.counts["connects"] += 1
        self._up.set()
        log.info("connected to %s", self.url)
        if self._on_connect:
            asyncio.get_running_loop().call_soon(self._on_connect)
        while True:
            if subjects is not self._subjects:
                subjects = self._subjects
                await connection.subscribe_only(subjects)
            while self._queue:
                await self._send(connection, *self._queue.popleft())
            if subjects is self._subjects:
                self._work.clear()
                await self._work.wait()

    async def _send(self, connection: Connection, queued_s: float, subject: str, data: bytes) -> None:
        if time.monotonic() - queued_s > MAX_QUEUED_S:
            self.counts["dropped_stale"] += 1
        elif len(data) > connection.client.max_payload:
            self.counts["dropped_oversized"] += 1
        else:
            await connection.client.publish(subject, data)
            self.counts["sent"] += 1

    async def _watch(self, connection: Connection) -> Connection:
        """Returns a successor, once the server has fallen silent and another has answered first."""
        stats, checks = connection.client.stats, 0
        while True:
            pong = asyncio.create_task(connection.client.flush(timeout=3600))
            try:
                silent_checks = 0
                while silent_checks < SILENT_CHECKS and not pong.done():
                    heard = stats["in_msgs"]
                    await asyncio.sleep(CHECK_INTERVAL_S)
                    silent_checks = silent_checks + 1 if stats["in_msgs"] == heard else 0
                    checks += 1
                if not pong.done() and (successor := await self._outrun(pong)):
                    return successor
                pong.result()
            finally:
                await _cancel([pong])
            if checks * CHECK_INTERVAL_S >= RESUBSCRIBE_S and connection.has_refusals:
                checks = 0
                await connection.forget_refused()
                self.set_subscriptions(list(self._subjects))

    async def _outrun(self, pong: asyncio.Task[None]) -> Connection | None:
        self._up.clear()
        dial = asyncio.create_task(self._dial())
        try:
            await asyncio.wait([dial, pong], return_when=asyncio.FIRST_COMPLETED)
        finally:
            await _cancel([dial])
        if not dial.cancelled():
            return dial.result()
        self._up.set()
        return None

    async def _dial(self) -> Connection:
        winner: asyncio.Future[Connection] = asyncio.get_running_loop().create_future()
        attempts = [
            asyncio.create_task(self._keep_dialling(url, turn * DIAL_STAGGER_S, winner))
            for turn, url in enumerate(self._urls)
        ]
        try:
            return await winner
        except asyncio.CancelledError:
            if winner.done() and not winner.cancelled():
                await winner.result().abort()
            raise
        finally:
            for attempt in attempts:
                attempt.cancel()

    async def _keep_dialling(self, url: str, delay_s: float, winner: asyncio.Future[Connection]) -> None:
        await asyncio.sleep(delay_s)
        while not winner.done():
            connection = Connection(url, self._deliver, self._note_error)
            try:
                await connection.open(self._name, self._tls() if self._tls else None)
                if not winner.done():
                    winner.set_result(connection)
                    return
            except asyncio.CancelledError:
                await connection.abort()
                raise
            except Exception as error:  # Whatever it is, the link must outlive it.
                self._complain(f"cannot connect to {without_password(url)}: {str(error) or 'no answer'}")
            await connection.abort()
            await asyncio.sleep(REDIAL_S)

    async def _deliver(self, message: Msg) -> None:
        self.counts["received"] += 1
        if self._faults:
            self._faults.deliver(message.subject, message.data, self._hand_over)
        else:
            self._hand_over(message.subject, message.data)

    def _hand_over(self, subject: str, data: bytes) -> None:
        try:
            self._on_message(subject, data)
        except Exception:
            self.counts["failed"] += 1
            if self.counts["failed"].bit_count() == 1:  # Ever more rarely.
                log.exception("failed to handle a message on %s", subject)

    def _note_error(self, error: Exception) -> None:
        if isinstance(error, nats.errors.SlowConsumerError):
            self.counts["dropped_slow"] += 1
            self._complain("messages arrive faster than they are handled")
        elif not isinstance(error, nats.errors.UnexpectedEOF):  # That is told when the server is left.
            self._complain(str(error))

    def _complain(self, text: str) -> None:
        self.counts["errors"] += 1
        self.last_error = text
        now_s = time.monotonic()
        self._logged_s = {old: at_s for old, at_s in self._logged_s.items() if now_s - at_s < LOG_INTERVAL_S}
        if text not in self._logged_s and len(self._logged_s) < 20:
            self._logged_s[text] = now_s
            log.warning("%s", text)


async def _ended(connection: Connection) -> None:
    await connection.closed.wait()


async def _cancel(tasks: Sequence[asyncio.Task[object]]) -> None:
    """The client swallows a cancellation here and there, so it is repeated until it takes."""
    while running := [task for task in tasks if task.cancel()]:
        await asyncio.wait(running, timeout=0.5)
    for task in tasks:
        error = None if task.cancelled() else task.exception()
        if error and not isinstance(error, CONNECTION_ERRORS):
            log.error("the link failed", exc_info=error)

"""The control loop: store, then send, then drive.

Theory of operation. Everything runs on one thread. A tick comes every 0.1 s, and a message when it arrives.
Either leaves work in the core's outbox, which `_settle` carries out in order. The store is a blocking call,
so nothing can overtake it; messages that arrive meanwhile are handled together and share the next write.

A drive command was safe from the moment of its readings. It is given only what is left of its lifetime, so a
slow disk or a starved process makes the vehicle brake sooner, never later.

An error in the core or the store ends the agent, since only what is on disk can then be trusted.
"""

import asyncio
import logging
import time
from collections.abc import Callable

from bus.secure import SecureBus
from edge.drivers.interface import DriveCommand, Driver
from edge.outbox import Topic
from edge.runtime.core import Core
from edge.runtime.metrics import Metrics
from edge.runtime.store import Store
from edge.tick import TICK_S
from schemas.codec import Message
from schemas.site import Site

TICK_NS = round(TICK_S * 1e9)

log = logging.getLogger(__name__)


class ControlLoop:
    def __init__(self, core: Core, store: Store, bus: SecureBus, driver: Driver, metrics: Metrics) -> None:
        self._core = core
        self._store = store
        self._bus = bus
        self._driver = driver
        self._metrics = metrics
        self._topics: frozenset[Topic] = frozenset()
        self._settling = False
        self._exit_by_s: float | None = None
        self._failure: Exception | None = None
        self._ended = False

    async def run(self) -> None:
        """Until the core may exit, or the time for that is up."""
        try:
            self._settle()
            while not self._may_exit():
                # On a grid, so that one late tick does not shift the rest.
                due_ns = (time.monotonic_ns() // TICK_NS + 1) * TICK_NS
                await asyncio.sleep((due_ns - time.monotonic_ns()) / 1e9)
                if self._failure:
                    raise self._failure
                self._tick()
                self._metrics.overruns.inc(max(0, time.monotonic_ns() - due_ns) // TICK_NS)
        finally:
            self._ended = True
            self._driver.drive(DriveCommand())

    def shut_down(self, timeout_s: float) -> None:
        """Asked twice, it does not wait."""
        if self._exit_by_s is None:
            log.info("shutting down")
            self._exit_by_s = time.monotonic() + timeout_s
            self._apply(self._core.begin_shutdown)
        else:
            self._exit_by_s = time.monotonic()

    def receive(self, sender: str, message: Message) -> None:
        self._metrics.heard_s[sender] = time.monotonic()
        self._apply(lambda: self._core.receive(time.monotonic_ns(), sender, message))

    def distrust(self, name: str) -> None:
        self._apply(lambda: self._core.distrust(name))

    def adopt_site(self, site: Site) -> None:
        log.info("adopting revision %d of the site", site.revision)
        self._apply(lambda: self._core.adopt_site(site))

    def _may_exit(self) -> bool:
        if self._exit_by_s is None:
            return False
        if not self._core.agent.may_exit and time.monotonic() >= self._exit_by_s:
            log.warning("leaving before the vehicle stood and its seats were handed over")
            return True
        return self._core.agent.may_exit

    def _tick(self) -> None:
        now_ns = time.monotonic_ns()
        command = self._core.tick(now_ns, time.time(), self._driver.read(now_ns / 1e9))
        self._settle()
        age_s = (time.monotonic_ns() - now_ns) / 1e9
        self._driver.drive(aged(command, age_s))
        self._metrics.tick.observe(age_s)
        self._metrics.measure(self._core.agent.take_measurements())

    def _apply(self, change: Callable[[], None]) -> None:
        self._guarded(change)
        if not self._settling and self._core.agent.has_output:
            self._settling = True
            asyncio.get_running_loop().call_soon(self._guarded, self._settle)

    def _guarded(self, step: Callable[[], None]) -> None:
        """Outside a tick there is no caller to raise to, so `run` raises it."""
        if not self._ended:
            try:
                step()
            except Exception as error:
                self._failure, self._ended = error, True

    def _settle(self) -> None:
        self._settling = False
        outbox = self._core.take_outbox()
        if outbox.stores:
            started_s = time.monotonic()
            self._store.commit(outbox.stores)
            self._metrics.commit.observe(time.monotonic() - started_s)
        if (topics := self._core.agent.topics) != self._topics:
            self._topics = topics
            self._bus.subscribe(topics)
        for place, message in outbox.posts:
            self._bus.publish(place, message)


def aged(command: DriveCommand, age_s: float) -> DriveCommand:
    """What is left of a command after so long."""
    if age_s < command.valid_s:
        return command._replace(valid_s=command.valid_s - age_s)
    return command._replace(speed_m_s=0.0, turn_rate_rad_s=0.0)

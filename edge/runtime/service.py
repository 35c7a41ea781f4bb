"""Puts an agent together from its configuration, and runs it until it is asked to stop."""

import asyncio
import gc
import secrets
import signal
import time
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, closing
from pathlib import Path

from bus.connection import parse_urls
from bus.faults import FaultPlan, Faults
from bus.secure import SecureBus
from edge.drivers.loading import Drivers, load_driver
from edge.runtime.belonging import tie_to_fleet
from edge.runtime.core import Core
from edge.runtime.heap import empty_free_lists
from edge.runtime.http import serve_http
from edge.runtime.loop import ControlLoop
from edge.runtime.metrics import Metrics
from edge.runtime.monitoring import Monitor
from edge.runtime.recording import Recorder
from edge.runtime.store import Store
from schemas.config.agent import AgentConfig
from schemas.documents import load_model
from schemas.errors import InputError
from schemas.site import Site
from schemas.wire import Message
from security.identity import Identity


async def run_agent(config: AgentConfig, source: Path) -> None:
    """`source` is the configuration's file, for messages."""
    async with AsyncExitStack() as stack:
        service = _Service(config, source, stack)
        await service.run()


class _Service:
    def __init__(self, config: AgentConfig, source: Path, stack: AsyncExitStack) -> None:
        self._config, self._stack = config, stack
        self._is_revoked = False
        identity = Identity(config.keystore, config.state)
        site = identity.load_site()
        try:
            if identity.name != config.name:
                raise InputError(f"name is {config.name!r}, but the certificate is for {identity.name!r}")
            urls, self._drivers = parse_urls(",".join(config.nats)), drivers_of(config)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        store = stack.enter_context(closing(Store(config.state, config.name)))
        tie_to_fleet(config.state, identity)
        journal = stack.enter_context(closing(Recorder(config.recording))).write if config.recording else None
        core = Core(time.monotonic_ns(), config.core(), site, store.load(), secrets.randbits(64), journal)
        plan = load_model(config.faults, FaultPlan) if config.faults else None
        self._faults = Faults(plan, f"{config.seed} {config.name}") if plan else None
        hooks = self._receive, self._distrust, self._adopt_site
        self._bus = SecureBus(urls, identity, *hooks, tls=config.tls, faults=self._faults)
        metrics = Metrics(core, self._bus)
        self._monitor = Monitor(core, self._bus.link, metrics)
        self._loop = ControlLoop(core, store, self._bus, self._drivers, metrics)

    async def run(self) -> None:
        config, stack = self._config, self._stack
        if config.metrics:
            host, _, port = config.metrics.rpartition(":")
            stack.callback((await serve_http(host.strip("[]"), int(port), self._monitor.answer)).close)
        stack.push_async_callback(self._drivers.close)
        await self._drivers.start()
        await self._bus.start()
        stack.push_async_callback(self._bus.close)
        self._spawn(self._monitor.log_changes())
        if self._faults and config.faults:
            self._spawn(self._faults.follow(config.faults))
        self._on_signals(lambda: self._loop.shut_down(config.shutdown_timeout_s))
        # The site's objects live for ever, and a collector that walked them would make ticks late.
        gc.freeze()
        gc.enable()
        self._spawn(empty_free_lists())
        await self._loop.run()
        if self._is_revoked:
            raise InputError(f"{config.keystore}: {config.name} has been revoked; enrol it again")

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        self._stack.callback(asyncio.create_task(work).cancel)

    def _on_signals(self, stop: Callable[[], None]) -> None:
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, stop)
            self._stack.callback(loop.remove_signal_handler, number)

    def _receive(self, sender: str, message: Message) -> None:
        self._loop.receive(sender, message)

    def _adopt_site(self, site: Site) -> None:
        self._loop.adopt_site(site)

    def _distrust(self, name: str) -> None:
        if name != self._config.name:
            self._loop.distrust(name)
        elif not self._is_revoked:
            self._is_revoked = True
            self._loop.shut_down(self._config.shutdown_timeout_s)


def drivers_of(config: AgentConfig) -> Drivers:
    if config.vehicle and not config.drivers:
        raise InputError("a vehicle needs `drivers`; a fixed host needs `vehicle: null`")
    drivers = {name: load_driver(name, options or {}) for name, options in config.drivers.items()}
    for driver in drivers.values():
        if configure := getattr(driver, "configure", None):
            configure(config.core())
    return Drivers(drivers)

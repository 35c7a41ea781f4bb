"""A real observer on a real NATS server, in a thread of the test's process, with puppets for vehicles."""

import asyncio
import contextlib
import threading
import time

import httpx

from console.observer.api.app import build_app
from console.observer.history import History, Retention
from console.observer.monitor import Limits
from console.observer.server import HttpServer, bind
from console.observer.service import Observer
from console.operator import Operator
from schemas.messages.command import Command, Reply
from schemas.places import EVERYONE, addressee
from security.identity import Identity
from tests.support.reports import report
from tests.support.waiting import until

TOKEN = "a-token-for-the-tests"


def wait_until(condition, timeout_s=60.0):
    """Without an event loop, since Playwright has one running in the test's thread."""
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"still not so after {timeout_s} s"
        time.sleep(0.1)
    return result


class Puppet:
    """Reports what the test sets, and notes each command once."""

    def __init__(self, identity, urls, fields):
        self.link = Operator(identity, urls)
        self.fields, self.refusal, self.answers, self.reports = fields, "", True, True
        self.commands = {}

    @property
    def actions(self):
        """By name, because all actions without fields are equal as tuples."""
        return [(type(action).__name__, *action) for action in self.commands.values()]

    async def run(self):
        async with self.link.joined():
            with self.link.listen([("cmd", EVERYONE), ("cmd", addressee(self.link.name))], self._obey):
                while True:
                    if self.reports:
                        self.link.bus.publish(EVERYONE, report(time.time(), **self.fields))
                    await asyncio.sleep(0.2)

    def _obey(self, sender, message):
        if isinstance(message, Command):
            self.commands[message.id] = message.action
            if self.answers:
                self.link.bus.publish(addressee(sender), Reply(message.id, self.refusal))


class Desk:
    """`ghosts` are reports by name that reach the observer without the bus, so they need no certificates."""

    def __init__(self, keystore, urls, folder, name="desk", demo_control=None):
        self.keystore, self.urls, self.folder, self.name = keystore, urls, folder, name
        self.ghosts = {}
        self._demo_control = demo_control
        self._port = 0
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)
        self._tasks = []

    def __enter__(self):
        self._thread.start()
        self.start()
        self.url = f"http://127.0.0.1:{self._port}"
        self.http = httpx.Client(
            base_url=f"{self.url}/api/v1",
            headers={"Authorization": f"Bearer {TOKEN}"},
            timeout=60,
            trust_env=False,
        )
        return self

    def __exit__(self, *_):
        self.http.close()
        self.stop()
        self._run(self._cancel(self._tasks))
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def start(self):
        self._run(self._start())

    def stop(self):
        self._run(self._stop())

    def spawn(self, coroutine):
        self._tasks.append(self.call(lambda: asyncio.create_task(coroutine)))

    def puppet(self, name, **fields):
        puppet = Puppet(Identity(self.keystore.enclave(name)), self.urls, fields)
        self.spawn(puppet.run())
        wait_until(lambda: name in self.observer.fleet.members)
        return puppet

    def call(self, function):
        """In the observer's thread."""

        async def call():
            return function()

        return self._run(call())

    def hear(self, name, message):
        self.call(lambda: self.observer.hear(name, message))

    def get(self, path, **query):
        return self.http.get(path, params=query).raise_for_status().json()

    def post(self, path, content=None):
        return self.http.post(path, json=content).raise_for_status().json()

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    async def _start(self):
        listener = bind("127.0.0.1", self._port)
        self._port = listener.getsockname()[1]
        operator = Operator(Identity(self.keystore.enclave(self.name), self.folder), self.urls)
        history = History(self.folder, Retention())
        limits = Limits(lost_after_s=2)
        self.observer = Observer(operator, operator.identity.load_site(), history, limits, self.keystore)
        self._server = HttpServer(build_app(self.observer, TOKEN, ["desk.example"], self._demo_control))
        await operator.bus.start()
        self._serving = asyncio.create_task(self._server.serve([listener]))
        self._own_tasks = [asyncio.create_task(self.observer.run()), asyncio.create_task(self._haunt())]
        await until(lambda: operator.bus.link.connected and self._server.started)

    async def _stop(self):
        if self._serving.done():
            return
        self._server.should_exit = True
        await self._serving
        await self._cancel(self._own_tasks)
        await self.observer.operator.bus.close()
        self.observer.history.close()

    async def _haunt(self):
        while True:
            for name, says in list(self.ghosts.items()):
                self.observer.hear(name, says(time.time()))
            await asyncio.sleep(0.5)

    @staticmethod
    async def _cancel(tasks):
        for task in tasks:
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task

"""The time from an uncontended claim to its grant, beside the least that such an exchange can take.

The witnesses are real agents, each a process, on a real NATS server with mutual TLS. The claimant is the
agent's own Claims, Store and SecureBus, and is no witness itself. The floor is measured in turn with the
grants: a bare nats-py round trip to another process, with a P-256 signature made and checked each way, and
one durable write.

    python -m benchmarks.grant_latency [--claims N] [--witnesses 5 3 1] [--folder ON_THE_DISK_TO_TEST]
"""

import argparse
import asyncio
import logging
import secrets
import statistics
import sys
import tempfile
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from pathlib import Path

import nats
import yaml
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

from bus.process import ChildProcess
from bus.secure import SecureBus
from bus.server import NatsCluster
from bus.server_config import server_settings
from console.fleet.processes import python_process
from edge.outbox import Outbox
from edge.runtime.store import Store
from edge.traffic.quorum.claims import Claims
from edge.traffic.quorum.founding import founding_store
from schemas.geometry import disc
from schemas.maps.load import load_site
from schemas.messages.command import Stop
from schemas.site import District, Site
from security.identity import Identity
from security.keystore import Keystore

PAUSE_S = 0.025
"""Between measurements, so that each starts on idle processes, as a claim in traffic does."""
WARM_UP = 30
PAYLOAD = bytes(200)
ECDSA = ec.ECDSA(hashes.SHA256())
KEY = ec.derive_private_key(2**100, ec.SECP256R1())
PUBLIC_KEY = KEY.public_key()
PING, PONG = "giveway.v1.main.job.ping.pinger", "giveway.v1.main.job.pong.echo"


def signed() -> bytes:
    return PAYLOAD + KEY.sign(PAYLOAD, ECDSA)


def verify(data: bytes) -> None:
    PUBLIC_KEY.verify(data[len(PAYLOAD) :], data[: len(PAYLOAD)], ECDSA)


async def echo(url: str, enclave: Path) -> None:
    client, store = (
        await nats.connect(url, tls=Identity(enclave).tls_context()),
        Store(enclave / "state", "echo"),
    )

    async def answer(message) -> None:
        verify(message.data)
        store.commit({"record": Stop(secrets.token_hex(100))})
        await client.publish(PONG, signed())

    await client.subscribe(PING, cb=answer)
    await asyncio.Event().wait()


class Pinger:
    async def start(self, url: str, enclave: Path) -> None:
        self.client = await nats.connect(url, tls=Identity(enclave).tls_context())
        await self.client.subscribe(PONG, cb=self._hear)

    async def exchange(self, done: asyncio.Future) -> None:
        self._done = done
        await self.client.publish(PING, signed())

    async def _hear(self, message) -> None:
        verify(message.data)
        if not self._done.done():
            self._done.set_result(time.perf_counter())


class Claimant:
    def __init__(self, url: str, enclave: Path, site: Site) -> None:
        self._outbox, self._store = Outbox(), Store(enclave / "state", "claimant")
        self._claims = Claims("claimant", site, {}, self._outbox, 1)
        self.bus = SecureBus([url], Identity(enclave), self._hear)
        self.bus.subscribe(self._claims.topics)
        self._count, self._patches, self._done = 0, (), None

    async def exchange(self, done: asyncio.Future) -> None:
        """Keeps the last patch and asks for the next, as a vehicle that drives on."""
        self._count += 1
        self._patches, self._done = (*self._patches[-1:], disc((self._count % 20, 5.0), 0.5)), done
        self._claims.want(time.monotonic(), self._patches, 0)
        self._claims.tick(time.monotonic())
        self._settle()

    def _hear(self, sender, message) -> None:
        if handle := self._claims.handlers.get(type(message)):
            handle(time.monotonic(), sender, message)
        self._settle()
        if self._done and not self._done.done() and self._claims.granted(self._patches[-1]):
            self._done.set_result(time.perf_counter())

    def _settle(self) -> None:
        outbox = self._outbox
        if outbox.stores:
            self._store.commit(outbox.stores)
        for post in outbox.posts:
            self.bus.publish(*post)
        outbox.stores, outbox.posts = {}, []


async def timed_s(exchange: Callable[[asyncio.Future], Awaitable[None]], timeout_s: float) -> float:
    await asyncio.sleep(PAUSE_S)
    done, started_s = asyncio.get_running_loop().create_future(), time.perf_counter()
    await exchange(done)
    return await asyncio.wait_for(done, timeout_s) - started_s


async def measure(keystore: Keystore, url: str, site: Site, claims: int) -> list[list[float]]:
    pinger, claimant = Pinger(), Claimant(url, keystore.enclave("claimant"), site)
    await pinger.start(url, keystore.enclave("pinger"))
    await claimant.bus.start()
    exchanges, answered = (pinger.exchange, claimant.exchange), 0
    async with asyncio.timeout(120):
        while answered < WARM_UP:
            try:
                for exchange in exchanges:
                    await timed_s(exchange, 0.3)
                answered += 1
            except TimeoutError:
                answered = 0
    await asyncio.sleep(2)  # For the last witnesses to start.
    rounds = [[await timed_s(exchange, 10) for exchange in exchanges] for _ in range(claims)]
    await pinger.client.close()
    await claimant.bus.close()
    return [list(column) for column in zip(*rounds, strict=True)]


def witness(name: str, folder: Path, url: str, site: Site) -> ChildProcess:
    store = Store(folder / name, name)
    store.commit(founding_store(name, site))
    store.close()
    config = {
        "name": name,
        "vehicle": None,
        "keystore": f"keys/enclaves/{name}",
        "state": name,
        "nats": [url],
    }
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(config))
    return python_process(name, folder, "console", "agent", folder / f"{name}.yaml")


def run(folder: Path, witnesses: int, claims: int) -> list[list[float]]:
    panel = tuple(f"witness{number}" for number in range(witnesses))
    site = load_site("warehouse").model_copy(update={"districts": (District(name="main", panel=panel),)})
    keystore = Keystore.create(folder / "keys")
    keystore.sign_site(site)
    for name in (*panel, "claimant", "pinger", "echo"):
        keystore.enrol(name)
    with NatsCluster(folder, settings=lambda: server_settings(keystore)) as cluster, ExitStack() as stack:
        (url,) = cluster.urls
        command = [sys.executable, "-m", __spec__.name, "--echo", url, keystore.enclave("echo")]
        echoing = ChildProcess("echo", command, folder / "echo.log")
        for process in (echoing, *(witness(name, folder, url, site) for name in panel)):
            stack.callback(process.kill)
            process.start()
        return asyncio.run(measure(keystore, url, site, claims))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--claims", type=int, default=1000)
    parser.add_argument("--witnesses", type=int, nargs="+", default=[5, 3, 1])
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--echo", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.echo:
        asyncio.run(echo(arguments.echo[0], Path(arguments.echo[1])))
    print(
        "| Witnesses | Floor, median | Grant, median | Ratio | Floor, 99% | Grant, 99% |\n" + "|---" * 6 + "|"
    )
    for witnesses in arguments.witnesses:
        with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
            columns = run(Path(name).absolute(), witnesses, arguments.claims)
        floor_s, grant_s = map(statistics.median, columns)
        tails = " | ".join(f"{1e3 * statistics.quantiles(column, n=100)[98]:.1f} ms" for column in columns)
        medians = f"{1e3 * floor_s:.2f} ms | {1e3 * grant_s:.2f} ms"
        print(f"| {witnesses} | {medians} | {grant_s / floor_s:.1f} | {tails} |", flush=True)


if __name__ == "__main__":
    main()

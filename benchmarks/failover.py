"""How long traffic stops when a NATS server is killed or frozen.

Two members exchange signed messages every 10 ms on a real cluster of three servers. The figure is the longest
time between two arrivals around the fault. The victim serves the sender, the receiver, or both.

    python -m benchmarks.failover [--trials N]
"""

import argparse
import asyncio
import itertools
import logging
import random
import statistics
import tempfile
import time
from pathlib import Path

from bus.secure import SecureBus
from bus.server import NatsCluster
from bus.server_config import server_settings
from schemas.messages.cam import Cam
from security.identity import Identity
from security.keystore import Keystore

INTERVAL_S = 0.01
STEADY_MESSAGES = 30
GIVE_UP_S = 60
PLACE = "t0_0"


def member(keystore: Keystore, name: str, urls: list[str], tls: bool, hear) -> SecureBus:
    bus = SecureBus(urls, Identity(keystore.enclave(name)), hear, tls=tls)
    bus.subscribe([("cam", PLACE)])
    return bus


async def outage_s(keystore: Keystore, cluster: NatsCluster, fault: str, tls: bool, trial: int) -> float:
    arrivals_s: list[float] = []
    turned = cluster.urls[trial % 3 :] + cluster.urls[: trial % 3]  # One trial in three shares a server.
    sender = member(keystore, "sender", cluster.urls, tls, lambda *_: None)
    receiver = member(keystore, "receiver", turned, tls, lambda *_: arrivals_s.append(time.monotonic()))

    async def exchange(count: int) -> None:
        async with asyncio.timeout(GIVE_UP_S):
            wanted = len(arrivals_s) + count
            while len(arrivals_s) < wanted:
                sender.publish(PLACE, Cam())
                await asyncio.sleep(INTERVAL_S)

    await sender.start()
    await receiver.start()
    try:
        await exchange(
            STEADY_MESSAGES + random.Random(trial).randrange(20)
        )  # Any phase of the link's checks.
        victim = cluster.servers[cluster.urls.index((receiver if trial % 2 else sender).link.url or "")]
        del arrivals_s[:-1]
        getattr(victim, fault)()
        await exchange(STEADY_MESSAGES)
    finally:
        await sender.close()
        await receiver.close()
    return max(later - earlier for earlier, later in itertools.pairwise(arrivals_s))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=12)
    trials = parser.parse_args().trials
    logging.disable(logging.WARNING)
    print("| Server | Link | Median | Worst |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        keystore = Keystore.create(Path(name) / "keystore")
        keystore.enrol("sender")
        keystore.enrol("receiver")
        for fault, tls in itertools.product(("kill", "freeze"), (False, True)):
            outages_s = []
            for trial in range(trials):
                with NatsCluster(
                    Path(name), 3, (lambda: server_settings(keystore)) if tls else dict
                ) as cluster:
                    outages_s.append(asyncio.run(outage_s(keystore, cluster, fault, tls, trial)))
            what = f"{'killed' if fault == 'kill' else 'frozen'} | {'mutual TLS' if tls else 'plain'}"
            print(f"| {what} | {statistics.median(outages_s):.2f} s | {max(outages_s):.2f} s |", flush=True)


if __name__ == "__main__":
    main()

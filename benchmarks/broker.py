"""What a fleet's traffic costs a NATS cluster, for sizing one. Linux only.

Members publish at the scale benchmark's rate, each to five others, over three real servers with mutual TLS
and the generated permissions. The figure is the servers' own CPU time, pings and routes included.

    python -m benchmarks.broker [--members N] [--duration S]
"""

import argparse
import asyncio
import os
import time
from pathlib import Path

from bus.secure import SecureBus
from bus.server import NatsCluster
from bus.server_config import server_settings
from console.fleet.processes import scratch_folder
from schemas.messages.cam import Cam
from schemas.places import tile_name
from security.identity import Identity
from security.keystore import Keystore

RATE_HZ = 13.4
GROUP = 6
WARM_UP_S = 5.0


def cpu_s(cluster: NatsCluster) -> float:
    ticks = 0
    for server in cluster.servers:
        fields = Path(f"/proc/{server.pid}/stat").read_text().rpartition(")")[2].split()
        ticks += int(fields[11]) + int(fields[12])
    return ticks / os.sysconf("SC_CLK_TCK")


async def talk(members: list[tuple[SecureBus, str]], duration_s: float) -> None:
    """One message at a time, evenly spaced, so that the servers can seldom write two together."""
    start_s, interval_s = time.monotonic(), 1 / RATE_HZ / len(members)
    for number in range(round(duration_s / interval_s)):
        await asyncio.sleep(start_s + number * interval_s - time.monotonic())
        bus, place = members[number % len(members)]
        bus.publish(place, Cam())


async def measure(keystore: Keystore, cluster: NatsCluster, names: list[str], duration_s: float) -> None:
    members, deliveries = [], 0

    def hear(*_: object) -> None:
        nonlocal deliveries
        deliveries += 1

    for number, name in enumerate(names):
        bus = SecureBus(cluster.urls, Identity(keystore.enclave(name)), hear)
        members.append((bus, tile_name(number % (len(names) // GROUP), 0)))
        bus.subscribe([("cam", members[-1][1])])
        await bus.start()
    await talk(members, WARM_UP_S)
    deliveries, before_s, start_s = 0, cpu_s(cluster), time.monotonic()
    await talk(members, duration_s)
    used_s, elapsed_s = cpu_s(cluster) - before_s, time.monotonic() - start_s
    print(
        f"{len(names)} members, {deliveries / elapsed_s:.0f} deliveries a second: "
        f"{used_s / elapsed_s:.1%} of a core, {1e6 * used_s / deliveries:.0f} µs a delivery"
    )
    for bus, _ in members:
        await bus.close()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--members", type=int, default=48, choices=range(GROUP, 601, GROUP), metavar="N")
    parser.add_argument("--duration", type=float, default=30.0)
    arguments = parser.parse_args()
    names = [f"agv{number}" for number in range(arguments.members)]
    with scratch_folder() as folder:
        keystore = Keystore.create(folder / "keystore")
        for name in names:
            keystore.enrol(name)
        with NatsCluster(folder, 3, lambda: server_settings(keystore)) as cluster:
            asyncio.run(measure(keystore, cluster, names, arguments.duration))


if __name__ == "__main__":
    main()

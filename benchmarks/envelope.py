"""What security costs: sealing and opening a CAM against a bare signature, and the time to revoke.

Usage: python -m benchmarks.envelope [--rounds N] [--members N] [--revocations N] [--loss P]

Exits non-zero if sealing plus opening costs over 1.5 times the bare sign and verify, or a revocation takes
over 2 s.
"""

import argparse
import asyncio
import logging
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from pathlib import Path

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

from bus.endpoint import Endpoint, Hooks
from bus.faults import FaultPlan, Faults
from bus.secure import SecureBus
from bus.server import NatsCluster
from bus.server_config import server_settings
from bus.subjects import ANY
from schemas import wire
from schemas.messages.cam import Cam, Intent
from schemas.messages.common import Patch
from security.cards import check_card
from security.identity import Identity
from security.keystore import Keystore

MAX_RATIO = 1.5
MAX_REVOCATION_S = 2.0
BATCH = 200
TILE = "t0_0"
CAM = Cam(
    *(4711, 1.8e9, 12.3, 4.5, 1.57, 1.0, 0.7, 0.6, 0.02),
    floor=tuple(Patch(12300 + 1000 * n, 4500, 13300 + 1000 * n, 4500, 480) for n in range(3)),
    intent=Intent(1, tuple(range(300, 312)), tuple(map(float, range(8))), granted_steps=3, ticket=900),
    sequence=1234,
)


class Pair:
    """A writer and a reader who have met. What the writer sends goes straight to `deliver`."""

    def __init__(self, folder: Path, protection: str) -> None:
        folder.mkdir()
        (folder / "policy.yaml").write_text(f"protection: {{cam: {protection}}}")
        self.keystore = keystore = Keystore.create(folder)
        self.deliver: Callable[[str, bytes], object] = lambda subject, data: self.reader.receive(
            subject, data
        )
        self.size = 0
        self.writer = Endpoint(Identity(keystore.enrol("a")), Hooks(self._forward, lambda *_: None))
        self.reader = Endpoint(Identity(keystore.enrol("b")), Hooks(self._back, lambda *_: None))
        self.writer.publish(TILE, CAM)
        assert self.reader.received["cam"] == 1

    def stop_before_decoding(self) -> None:
        gate = self.reader.gate
        self.deliver = lambda subject, data: gate.open(subject, gate.route(subject), data, time.time())

    def _forward(self, subject: str, data: bytes) -> bool:
        self.size = len(data)
        self.deliver(subject, data)
        return True

    def _back(self, subject: str, data: bytes) -> bool:
        self.writer.receive(subject, data)
        return True


def measure_cost(folder: Path, rounds: int) -> float:
    payload = wire.encode_payload(CAM)[1]
    key, algorithm = ec.generate_private_key(ec.SECP256R1()), ec.ECDSA(hashes.SHA256())
    public = key.public_key()
    signed, encrypted, whole = (Pair(folder / str(n), p) for n, p in enumerate(("SIGN", "ENCRYPT", "SIGN")))
    signed.stop_before_decoding()
    encrypted.stop_before_decoding()

    def bare_with_codec() -> object:
        kind, data = wire.encode_payload(CAM)
        public.verify(key.sign(data, algorithm), data, algorithm)
        return wire.decode_payload(kind, data)

    cases: dict[str, Callable[[], object]] = {
        "bare sign and verify": lambda: public.verify(key.sign(payload, algorithm), payload, algorithm),
        "seal and open, SIGN": lambda: signed.writer.publish_payload("cam", TILE, payload),
        "seal and open, ENCRYPT": lambda: encrypted.writer.publish_payload("cam", TILE, payload),
        "bare, with encoding and decoding the CAM": bare_with_codec,
        "SIGN, with encoding and decoding the CAM": lambda: whole.writer.publish(TILE, CAM),
    }
    costs_us: dict[str, list[float]] = {name: [] for name in cases}
    for _ in range(rounds):  # In turns, so that each case meets the same machine.
        for name, case in cases.items():
            costs_us[name].append(_cpu_us(case, BATCH))
    assert whole.reader.received["cam"] == 1 + rounds * BATCH
    medians_us = {name: statistics.median(costs) for name, costs in costs_us.items()}
    bare_us = medians_us["bare sign and verify"]
    for name, cost_us in medians_us.items():
        print(f"{name:42} {cost_us:6.1f} us  {cost_us / bare_us:.2f} x")
    print(f"a CAM of {len(payload)} bytes makes an envelope of {signed.size}")
    card, anchors = signed.keystore.member("a").card, signed.keystore.public.anchors
    print(f"checking a new member's card: {_cpu_us(lambda: check_card(card, '', anchors), 50):.0f} us")
    return medians_us["seal and open, SIGN"] / bare_us


def _cpu_us(case: Callable[[], object], count: int) -> float:
    started_s = time.process_time()
    for _ in range(count):
        case()
    return (time.process_time() - started_s) / count * 1e6


async def measure_revocation(folder: Path, members: int, revocations: int, loss: float) -> float:
    """From the call to revoke until the last member knows. Only the desk can see the keystore."""
    keystore = Keystore.create(folder / "keys")
    folders = [keystore.enrol("desk", ["operator"])]
    for n in range(members):
        keystore.enrol(f"v{n}")
        folders.append(keystore.export(f"v{n}", folder / f"v{n}"))
    known: list[str] = []
    times_s = []
    async with AsyncExitStack() as stack:
        urls = stack.enter_context(NatsCluster(folder / "nats", 3, lambda: server_settings(keystore))).urls
        buses = []
        for n, own in enumerate(folders):
            faults = Faults(FaultPlan(loss=loss), str(n))
            buses.append(bus := SecureBus(urls, Identity(own), lambda *_: None, known.append, faults=faults))
            bus.subscribe([("cam", ANY)])
            await bus.start()
            stack.push_async_callback(bus.close)
            await bus.link.wait_connected()
        stack.callback(asyncio.create_task(_send_cams(buses[1:])).cancel)
        await asyncio.sleep(3)
        for n in range(revocations):
            keystore.enrol(name := f"gone{n}")
            started_s = time.monotonic()
            keystore.revoke(name)
            while known.count(name) < len(buses) and time.monotonic() - started_s < 30:
                await asyncio.sleep(0.005)
            times_s.append(time.monotonic() - started_s)
            await asyncio.sleep(1 + n % 5 * 0.05)
    print(
        f"{revocations} revocations to {members} members at {loss:.0%} loss: "
        f"median {statistics.median(times_s):.2f} s, slowest {max(times_s):.2f} s"
    )
    return max(times_s)


async def _send_cams(buses: list[SecureBus]) -> None:
    """One a second each, as standing vehicles do."""
    while True:
        for bus in buses:
            bus.publish(TILE, CAM)
            await asyncio.sleep(1 / len(buses))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=40)
    parser.add_argument("--members", type=int, default=20)
    parser.add_argument("--revocations", type=int, default=20)
    parser.add_argument("--loss", type=float, default=0.2)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        ratio, slowest_s = measure_cost(Path(name), arguments.rounds), 0.0
        if arguments.revocations:
            fleet = arguments.members, arguments.revocations, arguments.loss
            slowest_s = asyncio.run(measure_revocation(Path(name), *fleet))
    return int(ratio > MAX_RATIO or slowest_s > MAX_REVOCATION_S)


if __name__ == "__main__":
    sys.exit(main())

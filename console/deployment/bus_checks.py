"""Checks a member's credentials, its way to each server, and its clock.

Nothing is published, since a second sender under one name would disturb an agent that is running. The times
of other members' messages are therefore read unverified, which is good enough for advice.
"""

import asyncio
import contextlib
import ctypes
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from bus.connection import without_password
from bus.endpoint import Endpoint, Hooks
from bus.link import Link
from bus.subjects import ANY
from console.deployment.findings import Finding, Level
from schemas.places import EVERYONE
from security.audit import RefusedError, spell_time
from security.envelope import Unsealed
from security.identity import Identity

RENEW_WITHIN_S = 30 * 86400
CONNECT_S = 4.0
LISTEN_S = 2.5
CLOCK_WARNING_S = 2.0
_TIME_ERROR = 5


@contextlib.contextmanager
def identity_of(enclave: Path, state: Path) -> Iterator[Identity]:
    """With the renewals and revocations that came over the bus, read from a copy so that none is changed."""
    with tempfile.TemporaryDirectory() as copy:
        if (state / "security").is_dir():
            shutil.copytree(state / "security", Path(copy) / "security")
        yield Identity(enclave, copy)


def check_expiry(name: str, ends_s: float) -> Finding:
    left_s = ends_s - time.time()
    level: Level = "ok" if left_s > RENEW_WITHIN_S else "warning" if left_s > 0 else "failed"
    advice = "" if level == "ok" else "; renew it"
    return Finding("certificate", level, f"{name} is certified until {spell_time(ends_s)}{advice}")


def check_time_service() -> Finding:
    # With no mode set, adjtimex only reads. The buffer is larger than any platform's struct timex.
    state = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512)) if sys.platform == "linux" else -1
    if state == -1:
        return Finding("clock", "warning", "cannot tell whether this host's clock is synchronised")
    if state == _TIME_ERROR:
        return Finding("clock", "warning", "this host's clock is not synchronised; run chrony or timesyncd")
    return Finding("clock", "ok", "this host's clock is synchronised")


async def check_bus(identity: Identity, urls: Sequence[str], tls: bool) -> list[Finding]:
    offsets_s: dict[str, float] = {}

    def hear(subject: str, data: bytes) -> None:
        with contextlib.suppress(RefusedError):
            if (sender := subject.rpartition(".")[2]) != identity.name:
                offsets_s[sender] = time.time() - Unsealed(subject, data).body.time_us / 1e6

    mute = Endpoint(identity, Hooks(lambda *_: False, lambda *_: None))
    subjects = mute.subscribe({("cam", ANY), ("status", EVERYONE)})

    async def dial(url: str) -> str:
        link = Link([url], f"{identity.name} doctor", hear, identity.tls_context if tls else None)
        link.set_subscriptions(subjects)
        link.start()
        try:
            await asyncio.wait_for(link.wait_connected(), CONNECT_S)
            await asyncio.sleep(LISTEN_S)
        except TimeoutError:
            return link.last_error or f"{without_password(url)} does not answer"
        finally:
            await link.close()
        return ""

    errors = await asyncio.gather(*map(dial, urls))
    # One server is enough to drive on.
    level: Level = "failed" if all(errors) else "warning"
    findings = [
        Finding("bus", level, error) if error else Finding("bus", "ok", f"{without_password(url)} lets it in")
        for url, error in zip(urls, errors, strict=True)
    ]
    return (
        findings
        if all(errors)
        else [*findings, judge_offsets([*offsets_s.values()], identity.trust.max_age_s)]
    )


def judge_offsets(offsets_s: Sequence[float], max_age_s: float) -> Finding:
    if not offsets_s:
        return Finding("clock", "warning", "no other member was heard, so there is no clock to compare with")
    offset_s = statistics.median(offsets_s)
    way = "ahead of" if offset_s > 0 else "behind"
    text = f"{abs(offset_s):.2f} s {way} the median of {len(offsets_s)} other members"
    if abs(offset_s) > max_age_s:
        return Finding("clock", "failed", f"{text}, so its messages are refused")
    return Finding("clock", "warning" if abs(offset_s) > CLOCK_WARNING_S else "ok", text)

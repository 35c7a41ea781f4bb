"""Checks a vehicle's sensors: by asking its agent if that runs, and otherwise by listening to its drivers."""

import asyncio
import http.client
import time
from collections import Counter

import numpy as np

from console.deployment.findings import Finding
from edge.drivers.interface import Readings
from edge.drivers.loading import Drivers
from edge.localisation.tag_map import TagMap
from edge.scans import clean_beams
from schemas.config.agent import AgentConfig
from schemas.site import Site

TICKS = 30
TICK_S = 0.1
MAX_ANSWER_BYTES = 2000


def ask_agent(listener: str | None) -> Finding:
    if listener is None:
        return Finding("sensors", "warning", "the running agent has them, and no `metrics` address to ask at")
    host, _, port = listener.rpartition(":")
    host = {"0.0.0.0": "127.0.0.1", "[::]": "::1"}.get(host, host.strip("[]"))
    connection = http.client.HTTPConnection(host, int(port), timeout=5)
    try:
        connection.request("GET", "/readyz")
        answer = connection.getresponse()
        text = answer.read(MAX_ANSWER_BYTES).decode(errors="replace").strip()
    except (OSError, http.client.HTTPException) as error:
        return Finding("sensors", "failed", f"the running agent does not answer at {listener}: {error}")
    finally:
        connection.close()
    return Finding("sensors", "ok" if answer.status == 200 else "failed", f"the running agent says: {text}")


async def listen_to(drivers: Drivers, config: AgentConfig, site: Site) -> list[Finding]:
    """The vehicle is given no command."""
    heard: list[Readings] = []
    try:
        await drivers.start()
        for _ in range(TICKS):
            await asyncio.sleep(TICK_S)
            heard.append(drivers.read(time.monotonic()))
    finally:
        await drivers.close()
    return judge_readings(heard, config, site)


def judge_readings(heard: list[Readings], config: AgentConfig, site: Site) -> list[Finding]:
    kinds = ("odometry", "fix", "scan", "lift", "battery")
    counts = Counter(kind for one in heard for kind in kinds if getattr(one, kind) is not None)
    findings = [Finding("sensors", "failed", fault) for fault in heard[-1].faults]
    findings += [
        Finding("sensors", "ok", f"{kind} in {n} of {len(heard)} ticks") for kind, n in counts.items()
    ]
    mount = config.docking.mount(config.vehicle)
    if counts["scan"] and all(
        np.isnan(clean_beams(one.scan, mount).ranges).all() for one in heard if one.scan
    ):
        findings.append(Finding("sensors", "warning", "no scan has an echo; is the scanner covered?"))
    if config.vehicle is None or counts["fix"]:
        return findings
    if not counts["odometry"]:
        findings.append(Finding("sensors", "failed", "no odometry, and no pose of the vehicle's own"))
    tags = TagMap(site.tags, site.tag_grid)
    uids = {read.uid for one in heard for read in one.tag_reads}
    if not (site.tags or site.tag_grid):
        findings.append(
            Finding("sensors", "failed", "the site has no tags, and the vehicle no pose of its own")
        )
    elif not uids:
        findings.append(
            Finding("sensors", "warning", "no tag was read; check the reader, or move onto a tag")
        )
    elif unknown := sorted(uid for uid in uids if not tags.place(uid)):
        findings.append(Finding("sensors", "warning", f"the site lacks the tags {', '.join(unknown[:5])}"))
    else:
        findings.append(Finding("sensors", "ok", f"{len(uids)} of the site's tags are in range"))
    return findings

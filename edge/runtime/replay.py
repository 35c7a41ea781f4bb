"""Runs a recording's inputs through the core, and compares what it decides with what it decided then."""

import json
from collections import Counter, deque
from pathlib import Path
from typing import Any, NamedTuple

from edge.drivers.interface import Readings
from edge.runtime.core import FORMAT_VERSION, Core, Entry, read_stores
from edge.runtime.plain import from_plain
from edge.runtime.recording import read_recording
from schemas import wire
from schemas.config.core import CoreConfig
from schemas.documents import validate
from schemas.errors import InputError
from schemas.site import Site


class Difference(NamedTuple):
    time_s: float
    """Since the agent started."""
    recorded: str
    replayed: str


class Replay(NamedTuple):
    name: str
    release: str
    """Of the program that made the recording."""
    duration_s: float
    ticks: int
    received: int
    sent: int
    difference: Difference | None
    """The first. Whatever follows it means nothing."""


def replay(path: Path) -> Replay:
    entries = read_recording(path)
    first = next(entries, None)
    if first is None or first.topic != "/start":
        raise InputError(f"{path}: not a recording made by an agent")
    replayed: deque[Entry] = deque()
    counts: Counter[str] = Counter()
    difference, time_s = None, 0.0
    try:
        start = json.loads(first.data)
        if start["format"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: has format {start['format']}, and this release reads up to {FORMAT_VERSION}"
            )
        config, site = validate(CoreConfig, start["config"], path), validate(Site, start["site"], path)
        stored, boot_nonce, release = read_stores(start["stored"]), int(start["boot_nonce"]), start["release"]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not a recording made by an agent: {error!r}") from None
    core = Core(first.now_ns, config, site, stored, boot_nonce, replayed.append)
    replayed.clear()
    for entry in entries:
        time_s = (entry.now_ns - first.now_ns) / 1e9
        if not replayed:
            _feed(core, entry, path)
        again = replayed.popleft() if replayed else None
        is_decision = entry.topic.startswith(("/drive", "/outbox", "/sent/"))
        if again is None or again.topic != entry.topic or (is_decision and again.data != entry.data):
            difference = Difference(time_s, _in_words(entry), _in_words(again) if again else "nothing")
            break
        counts[entry.topic.split("/")[1]] += 1
    return Replay(
        config.name, release, time_s, counts["tick"], counts["received"], counts["sent"], difference
    )


def _feed(core: Core, entry: Entry, path: Path) -> None:
    try:
        content = _content(entry)
        readings = from_plain(Readings, content["readings"]) if entry.topic == "/tick" else Readings()
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: cannot read a message on {entry.topic}: {error!r}") from None
    match entry.topic.split("/", 3)[1:]:
        case ["received", _, sender]:
            core.receive(entry.now_ns, sender, content)
        case ["tick"]:
            core.tick(entry.now_ns, content["wall_s"], readings)
        case ["outbox"]:
            core.take_outbox()
        case ["distrust"]:
            core.distrust(content["name"])
        case ["site"]:
            core.adopt_site(validate(Site, content, path))
        case ["shutdown"]:
            core.begin_shutdown()


def _content(entry: Entry) -> Any:
    _, _, *kind_and_party = entry.topic.split("/", 3)
    return wire.decode_payload(kind_and_party[0], entry.data) if kind_and_party else json.loads(entry.data)


def _in_words(entry: Entry) -> str:
    return f"{entry.topic} {_content(entry)}"[:2000]

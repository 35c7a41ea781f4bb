"""The core, with a journal of all that goes in and comes out.

The core is deterministic, so its inputs alone give its outputs again. Replay feeds a journal's inputs to this
same class, and expects the same journal back.
"""

import base64
import json
import logging
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

from edge.agent import Agent
from edge.drivers.interface import DriveCommand, Readings
from edge.outbox import Outbox, Stored
from edge.runtime.plain import to_plain
from schemas import codec, wire
from schemas.codec import Message
from schemas.config.core import CoreConfig
from schemas.messages.status import Status
from schemas.site import Site

FORMAT_VERSION = 1
PROTOCOL_KINDS = ("mcm", "job")
"""A failure half-way through one of these may leave a promise unkept, so only a restart from disk is safe."""

log = logging.getLogger(__name__)


class Entry(NamedTuple):
    now_ns: int
    topic: str
    """/start, /tick, /drive, /outbox, /distrust, /site, /shutdown, /received/KIND/FROM or /sent/KIND/TO."""
    data: bytes
    """Protobuf for what was received or sent, and otherwise JSON."""


class Core:
    """Times are whole nanoseconds of the monotonic clock, as a recording keeps them."""

    def __init__(
        self,
        now_ns: int,
        config: CoreConfig,
        site: Site,
        stored: Stored,
        boot_nonce: int,
        journal: Callable[[Entry], None] | None = None,
    ) -> None:
        self.name = config.name
        self._journal = journal
        self._now_ns = now_ns
        self.failed_messages = 0
        self.status = Status()
        """The last that the core sent. To ask it for one would be an input that no journal has."""
        if journal:
            start = {
                "format": FORMAT_VERSION,
                "release": version("giveway"),
                "config": config.model_dump(mode="json"),
                "site": site.model_dump(mode="json"),
                "stored": _spell_stores(stored),
                "boot_nonce": str(boot_nonce),
            }
            self._note("/start", start)
        self.agent = Agent(config, site, stored, boot_nonce, reporting=True)

    def receive(self, now_ns: int, sender: str, message: Message) -> None:
        self._now_ns = now_ns
        self._note_message("received", sender, message)
        try:
            self.agent.receive(now_ns / 1e9, sender, message)
        except Exception:
            if wire.kind_of(type(message)) in PROTOCOL_KINDS:
                raise
            self.failed_messages += 1
            if self.failed_messages.bit_count() == 1:  # Ever more rarely.
                log.exception("could not act on a %s from %s", type(message).__name__, sender)

    def tick(self, now_ns: int, wall_s: float, readings: Readings) -> DriveCommand:
        self._now_ns = now_ns
        if self._journal:
            self._note("/tick", {"wall_s": wall_s, "readings": to_plain(readings)})
        command = self.agent.tick(now_ns / 1e9, wall_s, readings)
        if self._journal:
            self._note("/drive", to_plain(command))
        return command

    def take_outbox(self) -> Outbox:
        outbox = self.agent.take_outbox()
        for _, message in outbox.posts:
            if isinstance(message, Status):
                self.status = message
        if self._journal:
            self._note("/outbox", {"stores": _spell_stores(outbox.stores), "posts": len(outbox.posts)})
            for place, message in outbox.posts:
                self._note_message("sent", place, message)
        return outbox

    def distrust(self, name: str) -> None:
        self._note("/distrust", {"name": name})
        self.agent.distrust(name)

    def adopt_site(self, site: Site) -> None:
        self._note("/site", site.model_dump(mode="json"))
        self.agent.adopt_site(site)

    def begin_shutdown(self) -> None:
        self._note("/shutdown", {})
        self.agent.begin_shutdown()

    def _note(self, topic: str, content: dict[str, Any]) -> None:
        if self._journal:
            self._journal(Entry(self._now_ns, topic, json.dumps(content, separators=(",", ":")).encode()))

    def _note_message(self, direction: str, party: str, message: Message) -> None:
        if self._journal:
            kind, data = wire.encode_payload(message)
            self._journal(Entry(self._now_ns, f"/{direction}/{kind}/{party}", data))


def _spell_stores(stores: Mapping[str, Message | None]) -> dict[str, list[str] | None]:
    return {
        key: None if value is None else [type(value).__name__, base64.b64encode(codec.encode(value)).decode()]
        for key, value in stores.items()
    }


def read_stores(spelt: Mapping[str, list[str]]) -> dict[str, Message]:
    return {key: codec.decode(type_name, base64.b64decode(text)) for key, (type_name, text) in spelt.items()}

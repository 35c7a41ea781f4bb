"""Runs a NATS server, and reloads it whenever the keystore changes or a member's credentials end."""

import logging
import math
import signal
import time
from collections.abc import Callable
from pathlib import Path

from bus.process import ChildProcess
from bus.server import find_nats_server
from schemas.errors import InputError
from security.keystore import Keystore

POLL_S = 0.25

log = logging.getLogger(__name__)


def keep_server(keystore: Keystore, write_config: Callable[[], Path], go_on: Callable[[], bool]) -> None:
    state, due_s = _state_of(keystore), _next_expiry_s(keystore)
    config = write_config()
    server = ChildProcess("nats", [find_nats_server(), "--config", config], config.with_suffix(".log"))
    server.start()
    try:
        while go_on():
            time.sleep(POLL_S)
            if not server.running:
                raise InputError(f"{config}: the NATS server has ended: {server.last_words()}")
            if _state_of(keystore) != state or time.time() > due_s:
                state, due_s = _state_of(keystore), math.inf
                try:
                    due_s = _next_expiry_s(keystore)
                    write_config()
                except InputError as error:
                    log.error("the server keeps its configuration, because of %s", error)
                else:
                    server.send_signal(signal.SIGHUP)
    finally:
        server.kill()


def _state_of(keystore: Keystore) -> list[int]:
    """Files are replaced and never edited, so their folders show every change."""
    patterns = ("public", "public/members", "guests/*", "guests/*/members")
    try:
        return [path.stat().st_mtime_ns for pattern in patterns for path in keystore.folder.glob(pattern)]
    except FileNotFoundError:
        return []


def _next_expiry_s(keystore: Keystore) -> float:
    ends_s = (one.not_after_s for public in (keystore.public, *keystore.guests()) for one in public.members())
    now_s = time.time()
    return min((end_s for end_s in ends_s if end_s >= now_s), default=math.inf)

"""What the processes of a local fleet share: their interpreter, their folder, and their end."""

import asyncio
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from bus.process import ChildProcess

MAX_SCRATCH_PARENT_BYTES = 70
"""A Unix socket's whole path must fit in about a hundred."""
_SWEEPER = "trap '' HUP INT TERM; read line || sleep 1; rm -rf -- \"$0\""
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def python_process(
    name: str, folder: Path, *module_and_words: str | Path, environment: Mapping[str, str] | None = None
) -> ChildProcess:
    # Without -P, a user's own folder called sim or edge would stand in for ours.
    command = [sys.executable, "-P", "-m", *module_and_words]
    return ChildProcess(name, command, folder / f"{name}.log", environment)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Private, and removed even if this process is killed, since it holds keys."""
    is_short = len(tempfile.gettempdir().encode()) <= MAX_SCRATCH_PARENT_BYTES
    folder = tempfile.mkdtemp(prefix="giveway-", dir=None if is_short else "/tmp")
    sweeper = subprocess.Popen(
        ["/bin/sh", "-c", _SWEEPER, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    )
    try:
        yield Path(folder)
    finally:
        sweeper.communicate(b"\n")


@contextmanager
def asked_to_end() -> Iterator[asyncio.Event]:
    """Set by Ctrl-C, SIGTERM or the loss of the terminal, unless `nohup` has said to ignore that."""
    asked, loop = asyncio.Event(), asyncio.get_running_loop()
    numbers = [one for one in _SIGNALS if one != signal.SIGHUP or signal.getsignal(one) != signal.SIG_IGN]
    for number in numbers:
        loop.add_signal_handler(number, asked.set)
    try:
        yield asked
    finally:
        for number in numbers:
            loop.remove_signal_handler(number)

"""A child process that cannot outlive its parent.

Each child shares a process group with a small shell that waits on a pipe from the parent. However the parent
ends, SIGKILL included, the pipe closes and the shell kills the group, a frozen child too. The group keeps
a terminal's Ctrl-C from the child, so that the parent decides the order in which things stop.
"""

import contextlib
import json
import os
import signal
import socket
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

LOOPBACK = "127.0.0.1"
MAX_LAST_LINE_BYTES = 64 * 1024
_GUARD = ["/bin/sh", "-c", "trap '' HUP INT TERM; read line; kill -s KILL 0"]


def free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for _ in range(count)
        ]


class ChildProcess:
    """Can be started again after it has ended. Its output is appended to the log."""

    def __init__(
        self,
        name: str,
        command: Sequence[str | Path],
        log: Path,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self.name = name
        self.log = log
        self.frozen = self._is_ending = False
        self._command = command
        self._environment = {**os.environ, **(environment or {})}
        self._child: subprocess.Popen[bytes] | None = None
        self._guard: subprocess.Popen[bytes] | None = None

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    @property
    def pid(self) -> int | None:
        return self._child.pid if self._child and self.running else None

    @property
    def exit_code(self) -> int | None:
        """None while it runs, and after `kill`."""
        return self._child.poll() if self._child else None

    def start(self) -> None:
        """One that was asked to stop and is still at it is killed first."""
        if self.running and not self._is_ending:
            return
        self.kill()
        with self.log.open("ab") as log:
            self._guard = subprocess.Popen(
                _GUARD, stdin=subprocess.PIPE, stdout=log, stderr=log, process_group=0
            )
            self._child = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=self._environment,
                process_group=self._guard.pid,
            )

    def kill(self) -> None:
        if self._guard:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._guard.pid, signal.SIGKILL)
            self._guard.communicate()
        if self._child:
            self._child.wait()
        self._child = self._guard = None
        self.frozen = self._is_ending = False

    def terminate(self) -> None:
        """Asks it to stop, and returns at once."""
        self.send_signal(signal.SIGTERM)
        self._is_ending = True
        self.thaw()

    def freeze(self) -> None:
        self.send_signal(signal.SIGSTOP)
        self.frozen = self.running

    def thaw(self) -> None:
        self.send_signal(signal.SIGCONT)
        self.frozen = False

    def send_signal(self, number: int) -> None:
        if self._child:
            self._child.send_signal(number)

    def last_words(self) -> str:
        """The last line of its log, or of the exception in a line of JSON."""
        with self.log.open("rb") as log:
            log.seek(max(0, self.log.stat().st_size - MAX_LAST_LINE_BYTES))
            line = log.read().decode(errors="replace").strip().rpartition("\n")[2]
        with contextlib.suppress(ValueError, KeyError, TypeError):
            line = json.loads(line)["exception"].rpartition("\n")[2]
        return line.removeprefix("giveway: ")[:500]

"""One line that says how a fleet is doing: rewritten on a terminal, and repeated now and then elsewhere."""

import contextlib
import math
import shutil
import time
from typing import Any, TextIO

REPEAT_S = 5.0


class StatusLine:
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._is_terminal = stream, stream.isatty()
        self._shown_s = -math.inf

    def show(self, state: dict[str, Any]) -> None:
        line = (
            "{duration_s:4.0f} s  {moving} of {vehicles} moving  jobs {jobs_done}  collisions {collisions}  "
            "deadlocks {deadlocks}  longest wait {longest_wait_s:.0f} s"
        ).format(moving=state["moving"], **state["summary"])
        if self._is_terminal:
            self._write(line[: shutil.get_terminal_size().columns - 1])
        elif time.monotonic() - self._shown_s >= REPEAT_S:
            self._shown_s = time.monotonic()
            self.say(line)

    def say(self, text: str) -> None:
        """A line that stays."""
        self._write(f"{text}\n")

    def clear(self) -> None:
        self._write("")

    def _write(self, text: str) -> None:
        with contextlib.suppress(OSError):  # A terminal that has gone must not spoil the ending.
            self._stream.write(f"\r\x1b[K{text}" if self._is_terminal else text)
            self._stream.flush()

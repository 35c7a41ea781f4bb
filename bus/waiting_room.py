"""Messages that cannot be judged until their sender gives its card or a key."""

from collections import deque
from dataclasses import dataclass, field

PATIENCE_TICKS = 8
MAX_WANTS = 2048
MAX_MESSAGES_PER_WANT = 64
MAX_BYTES = 8 * 2**20

Want = tuple[str, int]
"""A sender, and the id of its key, or 0 for its card."""
Held = tuple[str, bytes]
"""A subject and an envelope."""


@dataclass
class _Queue:
    messages: deque[Held] = field(default_factory=deque)
    ticks: int = 0


class WaitingRoom:
    def __init__(self) -> None:
        self._queues: dict[Want, _Queue] = {}
        self._bytes = 0

    @property
    def wants(self) -> list[Want]:
        return list(self._queues)

    def __contains__(self, want: Want) -> bool:
        return want in self._queues

    def hold(self, want: Want, subject: str, data: bytes) -> bool:
        """False if there is no room."""
        queue = self._queues.get(want) or _Queue()
        is_full = len(queue.messages) >= MAX_MESSAGES_PER_WANT or self._bytes + len(data) > MAX_BYTES
        if is_full or (want not in self._queues and len(self._queues) >= MAX_WANTS):
            return False
        self._queues[want] = queue
        queue.messages.append((subject, data))
        self._bytes += len(data)
        return True

    def release(self, want: Want) -> list[Held]:
        messages = list(self._queues.pop(want, _Queue()).messages)
        self._bytes -= sum(len(data) for _, data in messages)
        return messages

    def tick(self) -> list[tuple[Want, list[Held]]]:
        """Gives up on those that have waited too long."""
        for queue in self._queues.values():
            queue.ticks += 1
        overdue = [want for want, queue in self._queues.items() if queue.ticks > PATIENCE_TICKS]
        return [(want, self.release(want)) for want in overdue]

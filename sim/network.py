"""The simulated bus. Each delivery is lost, delayed or doubled independently of all others."""

import random
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Protocol

from edge.outbox import Post, Topic
from schemas.wire import Message, kind_of
from sim.world import STEP_S

HOP_S = 0.002
HOPS_PER_STEP = round(STEP_S / HOP_S) - 1


class Listener(Protocol):
    name: str

    def deliver(self, now_s: float, sender: str, message: Message) -> None: ...


Delivery = tuple[str, Message, list[Listener]]


class Network:
    def __init__(self, seed: int, loss: float) -> None:
        self.loss, self.duplication, self.max_delay_s = loss, 0.0, 0.0
        self.cuts: list[tuple[frozenset[str], frozenset[str]]] = []
        """Nothing passes from the first of a pair to the second."""
        self.sent: Counter[str] = Counter()
        self.received: Counter[str] = Counter()
        """By name; counted only while `counts` is set, since that takes time."""
        self.counts = False
        self.taps: list[Callable[[str, Message], None]] = []
        self._chance = random.Random(f"network {seed}")
        self._listeners: defaultdict[Topic, list[Listener]] = defaultdict(list)
        self._topics: dict[str, frozenset[Topic]] = {}
        self._next_hop: list[Delivery] = []
        self._late: defaultdict[int, list[Delivery]] = defaultdict(list)
        self._step = 0

    def subscribe(self, listener: Listener, topics: frozenset[Topic]) -> None:
        """Lists are replaced and not changed, since deliveries under way refer to them."""
        before, self._topics[listener.name] = self._topics.get(listener.name, frozenset()), topics
        for topic in before - topics:
            self._listeners[topic] = [other for other in self._listeners[topic] if other is not listener]
        for topic in topics - before:
            self._listeners[topic] = [*self._listeners[topic], listener]

    def publish(self, sender: str, posts: list[Post]) -> None:
        for place, message in posts:
            for tap in self.taps:
                tap(sender, message)
            listeners = self._listeners.get((kind_of(type(message)), place), [])
            if self.loss:
                draw, loss = self._chance.random, self.loss
                listeners = [listener for listener in listeners if draw() >= loss]
            for senders, receivers in self.cuts:
                if sender in senders:
                    listeners = [listener for listener in listeners if listener.name not in receivers]
            if self.counts:
                self.sent[sender] += 1
                self.received.update(listener.name for listener in listeners if listener.name != sender)
            if self.duplication or self.max_delay_s:
                self._scatter(sender, message, listeners)
            elif listeners:
                self._next_hop.append((sender, message, listeners))

    def run_step(self, now_s: float) -> None:
        """Deliver all that is due before the next step."""
        if late := self._late.pop(self._step, None):
            self._next_hop += late
            self._chance.shuffle(self._next_hop)
        self._step += 1
        for hop in range(1, HOPS_PER_STEP + 1):
            if not self._next_hop:
                return
            due, self._next_hop, at_s = self._next_hop, [], now_s + hop * HOP_S
            for sender, message, listeners in due:
                for listener in listeners:
                    listener.deliver(at_s, sender, message)

    def _scatter(self, sender: str, message: Message, listeners: list[Listener]) -> None:
        draw = self._chance.random
        for listener in listeners:
            for _ in range(2 if draw() < self.duplication else 1):
                # Most copies are a little late, and a few very.
                steps = int(self.max_delay_s * draw() ** 3 / STEP_S)
                queue = self._late[self._step + steps] if steps else self._next_hop
                queue.append((sender, message, [listener]))

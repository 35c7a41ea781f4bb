"""What the core wants done: store this, then send that."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from schemas.wire import Message

Stored = Mapping[str, Message]
"""All that an agent finds on its disk when it starts, by key."""

Handler = Callable[[float, str, Any], None]
Handlers = dict[type, Handler]
"""A part's handlers by message type, each called with the time, the verified sender and the message."""

Topic = tuple[str, str]
"""A kind and a place."""


class Post(NamedTuple):
    place: str
    message: Message


class Outbox:
    """Filled by the core's parts. Nothing is sent or driven until every store beside it is durable."""

    def __init__(self) -> None:
        self.stores: dict[str, Message | None] = {}
        self.posts: list[Post] = []

    def store(self, key: str, message: Message | None) -> None:
        """None deletes the key."""
        self.stores[key] = message

    def send(self, place: str, message: Message) -> None:
        self.posts.append(Post(place, message))

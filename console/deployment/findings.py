"""What `giveway doctor` says about one thing that it checked."""

from typing import Literal, NamedTuple

Level = Literal["ok", "warning", "failed"]


class Finding(NamedTuple):
    check: str
    level: Level
    text: str

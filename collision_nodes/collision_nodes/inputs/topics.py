"""A topic that a monitor reads, and what takes in its messages."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from collision_core import InvalidInput

from .freshness import Freshness

Handler = Callable[[Any, int], None]  # a message of the type that it is listed under, and now


class PartlyRefused(InvalidInput):
    """A handler has taken the rest of its message, and itself allows for the bad part."""


@dataclass(frozen=True)
class Input:
    """A topic that a monitor reads."""

    name: str
    topic: str  # empty: off
    handlers: Mapping[str, Handler]  # by type, such as "nav_msgs/msg/Path"; the usual one first
    freshness: Freshness | None = None  # spoiled when a handler raises
    queue: int = 1  # 1: the newest message wins
    sensor: bool = False  # large and frequent: never wait for a lost message
    triggers: bool = True  # whether a message makes the watched plan be judged again
    # Called before a message ahead of which others were lost, or that was sent before we listened.
    on_loss: Callable[[], None] | None = None
    on_history: Callable[[], None] | None = None
    wakes: bool = True  # else its messages wait in the queue until the node has other work
    latched: bool = True  # whether a message that a publisher has kept from the past is wanted

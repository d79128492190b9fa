"""Hands messages to their callbacks without waiting for an executor to do it."""

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from rclpy.exceptions import InvalidHandle


def backlog(node: Any, subscriptions: Iterable[Any]) -> list[Callable[[], None]]:
    """A step that delivers each message that is queued now. Later ones cannot prolong the work."""
    waiting = [(each, taken) for each in subscriptions for taken in queued(each)]
    if waiting:  # by an older simulated time, these could seem to come from the future
        clocks = (each for each in node.subscriptions if each.topic == "/clock")
        waiting[:0] = [(each, taken) for each in clocks for taken in queued(each)]
    return [functools.partial(deliver, *each) for each in waiting]


def take(subscription: Any) -> Any:
    """The oldest message and its metadata, or None."""
    with subscription.handle:
        return subscription.handle.take_message(subscription.msg_type, subscription.raw)


def deliver(subscription: Any, taken: Any) -> None:
    try:
        with subscription.handle:
            pass
    except InvalidHandle:  # an earlier message has ended the subscription
        return
    subscription.callback(*taken[: 1 + _needs_info(subscription.callback)])


def queued(subscription: Any) -> Iterator[Any]:
    """At most one queue's worth, so that a flood cannot hold the node for ever."""
    for _ in range(subscription.qos_profile.depth):
        if (taken := take(subscription)) is None:
            return
        yield taken


@functools.lru_cache(maxsize=256)
def _needs_info(callback: Callable[..., Any]) -> bool:
    """Whether it takes a message's metadata after the message."""
    try:
        inspect.signature(callback).bind(None)
    except TypeError:
        return True
    return False

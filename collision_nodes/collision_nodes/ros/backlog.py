"""Hands on messages and responses without waiting for an executor to do it."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.client import Client
from rclpy.exceptions import InvalidHandle
from rclpy.node import Node
from rclpy.subscription import Subscription

Taken = tuple[Any, dict[str, int]]  # a message and its metadata


class Unattended(MutuallyExclusiveCallbackGroup):
    """The executor does not wait for its members."""

    def can_execute(self, entity: object) -> bool:
        return False


def backlog(node: Node, subscriptions: Iterable[Subscription]) -> list[Callable[[], None]]:
    """A step that delivers each message that is queued now. Later ones cannot prolong the work."""
    waiting = [(each, taken) for each in subscriptions for taken in queued(each)]
    if waiting:  # by an older simulated time, these could seem to come from the future
        clocks = (each for each in node.subscriptions if each.topic == "/clock")
        waiting[:0] = [(each, taken) for each in clocks for taken in queued(each)]
    return [functools.partial(deliver, *each) for each in waiting]


def take(subscription: Subscription) -> Taken | None:
    """The oldest message, if any."""
    with subscription.handle:
        return subscription.handle.take_message(subscription.msg_type, subscription.raw)


def take_response(client: Client) -> bool:
    """Complete the call whose response is the oldest in the queue; False if there is none."""
    with client.handle:
        header, response = client.handle.take_response(client.srv_type.Response)
    if header is None:
        return False
    with contextlib.suppress(KeyError):  # the call has been given up
        client.get_pending_request(header.request_id.sequence_number).set_result(response)
    return True


def deliver(subscription: Subscription, taken: Taken) -> None:
    try:
        with subscription.handle:
            pass
    except InvalidHandle:  # an earlier message has ended the subscription
        return
    if _needs_info(subscription.callback):
        subscription.callback(*taken)
    else:
        subscription.callback(taken[0])


def queued(subscription: Subscription) -> Iterator[Taken]:
    """At most one queue's worth, so that a flood cannot hold the node for ever."""
    for _ in range(subscription.qos_profile.depth):
        if (taken := take(subscription)) is None:
            return
        yield taken


@functools.lru_cache(maxsize=256)
def _needs_info(callback: Callable[..., object]) -> bool:
    """Whether it takes a message's metadata after the message."""
    try:
        inspect.signature(callback).bind(None)
    except TypeError:
        return True
    return False

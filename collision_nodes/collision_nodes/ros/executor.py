"""An executor for one node in one thread, which takes a message in a fraction of the usual time.

rclpy's own builds a new wait set twice for each message, which takes longer than most checks. This
one keeps its wait set and calls each callback directly. Callbacks never overlap, except that a
coroutine lets others run while it waits. So a callback group can only hide its members from it.
"""

import contextlib
import functools
import inspect
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeAlias

from rclpy.client import Client
from rclpy.exceptions import InvalidHandle
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.service import Service
from rclpy.subscription import Subscription
from rclpy.task import Future
from rclpy.timer import Timer
from rclpy.waitable import Waitable

from .backlog import deliver, take, take_response

Work = Coroutine[Future | None, None, object]
Entity: TypeAlias = Timer | Subscription | Client | Service
Step = Callable[[Entity], object]

_EVENTS_PAUSE = 1.0  # s between two looks for QoS events, which only print warnings
_WAIT_SETS_KEPT = 8  # each call that waits has a timer, so a burst goes through many sizes


class LeanExecutor(SingleThreadedExecutor):
    """Call `turn` again and again. QoS events are left to rclpy's executor, which this extends."""

    def __init__(self, node: Node) -> None:
        super().__init__(context=node.context)
        self._node, self._events_seen = node, 0.0
        self._suspended: dict[Work, Future | None] = {}  # each with what it waits for, if it says
        self._has_new_work = False
        self._wait_sets = functools.lru_cache(_WAIT_SETS_KEPT)(rclpy_implementation.WaitSet)
        self.add_node(node)

    def turn(self, seconds: float) -> None:
        """Waits for at most that long, and runs the callbacks that are then due.

        If one raises, the others still run first.
        """
        with contextlib.ExitStack() as due:  # it runs them last to first
            due.callback(self._resume_all)
            for step, entity in reversed(self._ready(0.0 if self._has_new_work else seconds)):
                due.callback(_unless_destroyed, step, entity)
        if time.monotonic() - self._events_seen > _EVENTS_PAUSE:
            self._events_seen = time.monotonic()
            self.spin_once(timeout_sec=0)

    def create_task(self, callback: Callable[..., object], *args: object, **kwargs: object) -> None:
        """It runs after the callbacks of this turn."""
        self._suspended[_called(callback, *args, **kwargs)] = None
        self._has_new_work = True

    def can_execute(self, entity: object) -> bool:
        return isinstance(entity, Waitable) and bool(super().can_execute(entity))

    def _ready(self, seconds: float) -> list[tuple[Step, Entity]]:
        """Inputs come before requests, so that an answer rests on the newest of each."""
        node = self._node
        kinds = [
            (kind, step, [each for each in entities if each.callback_group.can_execute(each)])
            for kind, step, entities in (
                ("timer", self._take_time, node.timers),
                ("subscription", self._take_message, node.subscriptions),
                ("client", take_response, node.clients),
                ("service", self._take_request, node.services),
            )
        ]
        with self.context.handle:
            waiter = self._wait_set(*(len(entities) for *_, entities in kinds))
            for kind, _, entities in kinds:
                add = getattr(waiter, f"add_{kind}")
                for each in entities:
                    add(each.handle)
            waiter.wait(round(seconds * 1e9))
            if not self.context.ok():
                raise ExternalShutdownException
        return [
            (step, each)
            for kind, step, entities in kinds
            if (pointers := waiter.get_ready_entities(kind))
            for each in entities
            if each.handle.pointer in pointers
        ]

    def _wait_set(self, timers: int, subscriptions: int, clients: int, services: int) -> Any:
        """An empty one, with room for so many."""
        waiter = self._wait_sets(
            subscriptions, 0, timers, clients, services, 0, self.context.handle
        )
        waiter.clear_entities()
        return waiter

    def _take_time(self, timer: Timer) -> None:
        with timer.handle:
            if not timer.handle.is_timer_ready():
                return
            timer.handle.call_timer()
        self._resume(_called(timer.callback))

    def _take_message(self, subscription: Subscription) -> None:
        if (taken := take(subscription)) is not None:
            deliver(subscription, taken)

    def _take_request(self, service: Service) -> None:
        with service.handle:
            request, header = service.handle.service_take_request(service.srv_type.Request)
        if header is not None:
            self._resume(_answered(service, request, header))

    def _resume_all(self) -> None:
        self._has_new_work = False
        with contextlib.ExitStack() as due:
            for work, future in reversed(self._suspended.items()):
                if future is None or future.done() or future.cancelled():
                    due.callback(self._resume, work)

    def _resume(self, work: Work) -> None:
        self._suspended.pop(work, None)
        with contextlib.suppress(StopIteration):
            self._suspended[work] = work.send(None)


def _unless_destroyed(step: Step, entity: Entity) -> None:
    with contextlib.suppress(InvalidHandle):  # by an earlier callback of the turn
        step(entity)


async def _called(callback: Callable[..., object], *args: object, **kwargs: object) -> object:
    result = callback(*args, **kwargs)
    return await result if inspect.iscoroutine(result) else result


async def _answered(service: Service, request: object, header: object) -> None:
    response = await _called(service.callback, request, service.srv_type.Response())
    service.send_response(response, header)

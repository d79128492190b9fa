"""A blocking ROS participant for scripts: the demo and the tests talk to the nodes with it."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import rclpy
from rclpy.client import Client
from rclpy.executors import SingleThreadedExecutor
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

from ..verdicts import Unverified
from .messages import message_class
from .services import ServiceCaller

T = TypeVar("T")


class Peer:
    """Has its own context and executor, and spins only while it waits."""

    def __init__(self, name: str, namespace: str = "") -> None:
        self._context = rclpy.Context()
        self._context.init(args=[])
        self.node = rclpy.create_node(name, namespace=namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._callers: dict[str, ServiceCaller] = {}
        self.on_wait: Callable[[], None] = lambda: None

    def close(self) -> None:
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def now(self) -> int:
        return int(self.node.get_clock().now().nanoseconds)

    def until(self, condition: Callable[[], T], what: str, seconds: float = 30.0) -> T:
        """Spin until `condition` gives something true, and return that."""
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            if time.monotonic() > deadline:
                raise TimeoutError(f"waited {seconds:g} s for {what}")
            self.on_wait()
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def publisher(
        self, type_name: str, topic: str, qos: QoSProfile | int = 10, readers: int = 1
    ) -> Publisher:
        """A publisher, once `readers` subscriptions have matched it."""
        publisher = self.node.create_publisher(message_class(type_name), topic, qos)
        self.until(lambda: publisher.get_subscription_count() >= readers, f"readers of {topic}")
        return publisher

    def collect(self, type_name: str, topic: str, qos: QoSProfile | int = 100) -> list[Any]:
        """A list that grows with the topic's messages."""
        messages: list[Any] = []
        self.node.create_subscription(message_class(type_name), topic, messages.append, qos)
        self.until(lambda: self.node.count_publishers(topic), f"a publisher of {topic}")
        return messages

    def connect(self, service_type: type, name: str, seconds: float = 300.0) -> Client:
        """A client, once the service is up. A first start compiles the kernels."""
        is_new = name not in self._callers
        if is_new:
            self._callers[name] = ServiceCaller(self.node, service_type, name)
        self.until(lambda: self._callers[name].is_up, name, seconds)
        if is_new:  # a server that has not yet discovered us drops its reply
            time.sleep(0.3)
        return self._callers[name].client

    def call(self, service_type: type, name: str, **fields: object) -> Any:
        self.connect(service_type, name)
        caller = self._callers[name]
        call = caller.send(caller.request(**fields))
        self.until(call.done, f"an answer from {name}", 60.0)
        try:
            return caller.take(call)
        except Unverified as error:  # it has gone since we connected
            raise TimeoutError(f"{name}: {error}") from error

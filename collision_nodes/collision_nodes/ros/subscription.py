"""A subscription that takes on the type and QoS of whoever publishes."""

import time
import zlib
from collections import deque
from collections.abc import Callable
from functools import partial

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from ..inputs.topics import Input
from .backlog import Unattended, queued
from .messages import message_class

Quality = tuple[bool, bool]  # reliable, latched


class AdaptiveSubscription:
    """No one QoS both matches a best-effort publisher and gets a latched one's history."""

    def __init__(
        self, node: Node, source: Input, deliver: Callable[["AdaptiveSubscription", bytes], None]
    ) -> None:
        self.source, self._node, self._deliver = source, node, deliver
        self.type_name = next(iter(source.handlers))
        self.problem = ""
        self.received = self.refused = self.dropped = 0
        self._sequence: int | None = None  # of the last message from a lone publisher
        self._was_numbered = False
        self._publishers, self._since = 0, time.time_ns()
        self.topic = node.resolve_topic_name(source.topic)
        self._readers: dict[Quality, Subscription] = {}
        self._recent: deque[tuple[int, Quality]] = deque(maxlen=max(source.queue, 8))
        self._subscribe((not source.sensor, source.name == "tf_static"))

    @property
    def subscriptions(self) -> list[Subscription]:
        return list(self._readers.values())

    def adapt(self) -> None:
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        usable = [info for info in publishers if info.topic_type in self.source.handlers]
        self.problem, self._publishers = "", len(publishers)
        if usable and all(info.topic_type != self.type_name for info in usable):
            self.close()
            self.type_name = usable[0].topic_type
        for info in usable:
            reliable = info.qos_profile.reliability == ReliabilityPolicy.RELIABLE
            latched = info.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            latched &= self.source.latched
            self._subscribe((reliable and (latched or not self.source.sensor), latched))
        # One participant can read a topic as one type only.
        if unread := [info for info in publishers if info.topic_type != self.type_name]:
            accepted = self.type_name if usable else " or ".join(self.source.handlers)
            self.problem = f"{self.topic} is a {unread[0].topic_type}; expected {accepted}"
        if self.source.freshness:
            self.source.freshness.unreadable = self.problem

    def catch_up(self) -> None:
        """Deliver what has queued up on an input that does not wake the node."""
        for quality, reader in self._readers.items():
            for taken in queued(reader):
                self._on_data(quality, *taken)

    def close(self) -> None:
        if self.source.freshness:
            self.source.freshness.unreadable = ""
        while self._readers:
            self._node.destroy_subscription(self._readers.popitem()[1])

    def _subscribe(self, quality: Quality) -> None:
        if quality in self._readers:
            return
        try:
            message_type = message_class(self.type_name)
        except ImportError:
            self.problem = f"{self.topic} needs {self.type_name}, which is not installed"
            return
        reliable, latched = quality
        qos = QoSProfile(
            depth=self.source.queue,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        callback = partial(self._on_data, quality)
        if not hasattr(Subscription, "CallbackType"):  # Humble tells nothing about a message
            callback = partial(callback, info={})
        group = None if self.source.wakes else Unattended()  # waking costs more than a message
        self._readers[quality] = self._node.create_subscription(
            message_type, self.topic, callback, qos, callback_group=group, raw=True
        )

    def _on_data(self, quality: Quality, data: bytes, info: dict[str, int]) -> None:
        # A publisher can match several readers. A map that came twice would undo its updates.
        if not self.source.sensor or len(self._readers) > 1:
            checksum = zlib.crc32(data)
            for earlier in self._recent if len(self._readers) > 1 else ():
                if earlier[0] == checksum and earlier[1] != quality:
                    self._recent.remove(earlier)
                    return
            self._recent.append((checksum, quality))
        self.received += 1
        if self._count_lost(info.get("publication_sequence_number")) and self.source.on_loss:
            self.source.on_loss()
        if 0 < info.get("source_timestamp", 0) < self._since and self.source.on_history:
            self.source.on_history()
        self._deliver(self, data)

    def _count_lost(self, sequence: int | None) -> int:
        """How many messages are missing before this one, where a lone publisher numbers them."""
        last = self._sequence
        if not sequence or self._publishers > 1:
            self._sequence = None
            return 0
        is_first = not self._was_numbered
        self._sequence, self._was_numbered = sequence, True
        if last is None:
            return sequence - 1 if is_first else 0
        if sequence <= last:  # it has restarted
            return sequence - 1
        lost = sequence - last - 1
        self.dropped += lost
        return lost

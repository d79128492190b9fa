"""The state of a node's inputs and its latency, on /diagnostics."""

import time
from collections import deque
from collections.abc import Iterable

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..convert.basics import header_message
from .messages import make
from .subscription import AdaptiveSubscription


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self.latencies: deque[float] = deque(maxlen=1000)
        self._name = node.get_fully_qualified_name()
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._counted: dict[str, int] = {}
        self._counted_at = time.monotonic()

    def publish(
        self, readers: Iterable[AdaptiveSubscription], problem: str, now: int, alarm: str = ""
    ) -> None:
        elapsed = time.monotonic() - self._counted_at
        self._counted_at += elapsed
        values: dict[str, float] = {}
        topics = []
        for reader in readers:
            name, freshness = reader.source.name, reader.source.freshness
            fresh = max(0, reader.received - self._counted.get(name, 0))
            self._counted[name] = reader.received
            values[f"{name} rate (Hz)"] = fresh / elapsed
            values[f"{name} received"] = reader.received
            values[f"{name} refused"] = reader.refused
            values[f"{name} dropped"] = reader.dropped
            topics.append(KeyValue(key=f"{name} topic", value=reader.topic))
            if freshness and (age := freshness.age(now)) is not None:
                values[f"{name} age (s)"] = age
            problem = problem or reader.problem or (freshness.problem if freshness else "")
        if self.latencies:
            median, worst = np.percentile(self.latencies, [50, 99]) * 1e3
            values["latency median (ms)"], values["latency p99 (ms)"] = median, worst
        level = DiagnosticStatus.WARN if problem else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if alarm else level,
            name=self._name,
            message=alarm or problem or "ok",
            values=[KeyValue(key=key, value=f"{value:.6g}") for key, value in values.items()]
            + topics,
        )
        header = header_message(make, now, "")
        self._publisher.publish(DiagnosticArray(header=header, status=[status]))

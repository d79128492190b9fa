"""What the speed guard publishes: commands, its own state and Nav2's."""

import contextlib

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher

from collision_msgs.msg import GuardState

from ..convert.basics import header_message
from ..convert.twists import twist_message
from ..guard.decision import Action, GuardDecision, Velocity
from .messages import make, message_class

# The action_type of nav2_msgs/CollisionMonitorState: STOP, APPROACH, LIMIT; else DO_NOTHING.
_NAV2_ACTIONS = {Action.STOPPED: 1, Action.SLOWED: 3, Action.CREEPING: 4}
_LAST_WORD = Duration(seconds=0.5)  # for readers to confirm a message before the node ends


class _Outlet:
    """A publisher whose topic and type may change."""

    def __init__(self, node: Node) -> None:
        self._node, self.topic, self.type_name = node, "", ""
        self.publisher: Publisher | None = None

    def point(self, topic: str, type_name: str) -> None:
        """An empty topic, or a type that is not installed, closes it."""
        if (topic, type_name) == (self.topic, self.type_name):
            return
        if self.publisher:
            self.flush()
            self._node.destroy_publisher(self.publisher)
        self.topic, self.type_name, self.publisher = topic, type_name, None
        if topic:
            with contextlib.suppress(ImportError):
                self.publisher = self._node.create_publisher(message_class(type_name), topic, 10)

    def flush(self) -> None:
        if self.publisher:
            self.publisher.wait_for_all_acked(_LAST_WORD)


class CommandOutlet(_Outlet):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._stamp = 0

    def send(self, velocity: Velocity, stamp: int, frame: str, now: int) -> None:
        """Stamps never fall, unless the clock does."""
        if not self.publisher:
            return
        message = twist_message(make, velocity)
        if self.type_name.endswith("Stamped"):
            self._stamp = min(max(stamp, self._stamp), now)
            header = header_message(make, self._stamp, frame)
            message = message_class(self.type_name)(header=header, twist=message)
        self.publisher.publish(message)


class States:
    def __init__(self, node: Node) -> None:
        self._own = node.create_publisher(GuardState, "~/state", 10)
        self._nav2, self._told = _Outlet(node), (0, "")

    def point(self, nav2_topic: str) -> None:
        self._nav2.point(nav2_topic, "nav2_msgs/CollisionMonitorState")

    def flush(self) -> None:
        self._own.wait_for_all_acked(_LAST_WORD)

    def send(self, decision: GuardDecision, now: int, latency: float) -> None:
        """Nav2's goes out only when it changes, as its collision monitor does it."""
        if self._own.get_subscription_count():
            self._own.publish(_state_message(decision, now, latency))
        action = _NAV2_ACTIONS.get(decision.action, 0)
        name = "invalid source" if decision.limit.is_fault else decision.limit.check
        told, self._told = self._told, (action, name if action else "")
        if self._nav2.publisher and told != self._told:
            state = make(self._nav2.type_name, action_type=action, polygon_name=self._told[1])
            self._nav2.publisher.publish(state)


def _state_message(decision: GuardDecision, now: int, latency: float) -> GuardState:
    limit = decision.limit
    return make(
        "collision_msgs/GuardState",
        header=header_message(make, now, decision.frame),
        action=int(decision.action),
        share=decision.share,
        command=np.array(decision.command),
        velocity=np.array(decision.velocity),
        check=limit.check,
        reason=int(limit.reason),
        message=limit.message,
        place=np.array(limit.place),
        assumptions=list(decision.assumptions),
        latency=latency,
    )

"""A base's odometry and its transform, which may be slow, late, or reset."""

from dataclasses import dataclass

import numpy as np

from collision_nodes.bags.messages import make
from collision_nodes.demo.messages import transforms

from ..support.sent import at, header, link, pose, vector
from .world import Sent


@dataclass
class Odometer:
    """The reported pose is the true one, turned by `turn` about the origin and then shifted."""

    period: float = 0.05
    delay: float = 0.002  # s from a measurement to its arrival
    shift: complex = 0j
    turn: float = 0.0
    child: str = "base_link"
    child_ahead: float = 0.0  # m by which that frame is ahead of base_link
    mount = None
    _next: float = 0.0

    def publish(self, world):
        if not self._next and self.child != "base_link":
            joint = link(None, self.child, "base_link", (-self.child_ahead, 0, 0))
            yield Sent(0.0, "/tf_static", joint)
        while self._next <= world.time + 1e-9:
            stamp, self._next = self._next, self._next + self.period
            place, yaw, (vx, vy, yaw_rate) = world.base_at(stamp)
            place = (place + self.child_ahead * np.exp(1j * yaw)) * np.exp(1j * self.turn)
            x, y, yaw = (place + self.shift).real, (place + self.shift).imag, yaw + self.turn
            linear = vector(vx, vy + yaw_rate * self.child_ahead)
            twist = make("geometry_msgs/Twist", linear=linear, angular=vector(z=yaw_rate))
            odometry = make(
                "nav_msgs/Odometry",
                header=header(stamp, "odom"),
                child_frame_id=self.child,
                pose=make("geometry_msgs/PoseWithCovariance", pose=pose(x, y, yaw)),
                twist=make("geometry_msgs/TwistWithCovariance", twist=twist),
            )
            arrival = stamp + self.delay
            placed = x, y, 0, 0, 0, np.sin(yaw / 2), np.cos(yaw / 2)
            yield Sent(arrival, "/tf", transforms(make, at(stamp), [("odom", self.child, placed)]))
            yield Sent(arrival, "odom", odometry)

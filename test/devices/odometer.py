"""A base's odometry and its transform, which may be slow, late, or reset."""

from dataclasses import dataclass

import numpy as np

from collision_nodes.bags.messages import make

from ..support.sent import header, link, pose, vector
from .world import Sent


@dataclass
class Odometer:
    period: float = 0.05
    delay: float = 0.002  # s from a measurement to its arrival
    offset: complex = 0j  # of the reported place from the true one; change it for a jump
    mount = None
    _next: float = 0.0

    def publish(self, world):
        while self._next <= world.time + 1e-9:
            stamp, self._next = self._next, self._next + self.period
            place, yaw, (vx, vy, yaw_rate) = world.base_at(stamp)
            x, y = np.real(place + self.offset), np.imag(place + self.offset)
            twist = make("geometry_msgs/Twist", linear=vector(vx, vy), angular=vector(z=yaw_rate))
            odometry = make(
                "nav_msgs/Odometry",
                header=header(stamp, "odom"),
                child_frame_id="base_link",
                pose=make("geometry_msgs/PoseWithCovariance", pose=pose(x, y, yaw)),
                twist=make("geometry_msgs/TwistWithCovariance", twist=twist),
            )
            arrival = stamp + self.delay
            yield Sent(arrival, "/tf", link(stamp, "odom", "base_link", (x, y, 0), (0, 0, yaw)))
            yield Sent(arrival, "odom", odometry)

"""Velocity commands. Only the three parts that move a vehicle over the ground are kept."""

import math

from .. import msgs
from .basics import Make


def from_twist(twist: msgs.Twist) -> tuple[float, float, float]:
    """vx, vy and the yaw rate of a geometry_msgs/Twist; all NaN if another part is not finite."""
    linear, angular = twist.linear, twist.angular
    if not math.isfinite(linear.z + angular.x + angular.y):
        return math.nan, math.nan, math.nan
    return linear.x, linear.y, angular.z


def twist_message(make: Make, velocity: tuple[float, float, float]) -> msgs.Twist:
    vx, vy, turn = map(float, velocity)
    return make(
        "geometry_msgs/Twist",
        linear=make("geometry_msgs/Vector3", x=vx, y=vy, z=0.0),
        angular=make("geometry_msgs/Vector3", x=0.0, y=0.0, z=turn),
    )

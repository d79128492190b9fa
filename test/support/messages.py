"""Sensor messages for rclpy."""

from functools import partial

from collision_nodes.demo import messages
from collision_nodes.ros.messages import make

camera_info, depth_image = partial(messages.camera_info, make), partial(messages.depth_image, make)


def transform(stamp, parent, child, pose):
    return messages.transforms(make, stamp, [(parent, child, pose)])

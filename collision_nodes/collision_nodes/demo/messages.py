"""The messages that a vehicle's sensors would send."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from collision_core.depth import Camera

from .. import msgs
from ..convert.basics import Make, header_message, pose_message
from ..convert.twists import twist_message


def depth_image(make: Make, header: msgs.Header, millimetres: NDArray[np.uint16]) -> msgs.Image:
    height, width = millimetres.shape
    data = millimetres.astype("<u2").view(np.uint8)
    fields = {"height": height, "width": width, "step": 2 * width, "encoding": "16UC1"}
    return make("sensor_msgs/Image", header=header, data=data, **fields)


def camera_info(
    make: Make, header: msgs.Header, camera: Camera, shape: tuple[int, ...]
) -> msgs.CameraInfo:
    k = np.array([camera.fx, 0, camera.cx, 0, camera.fy, camera.cy, 0, 0, 1])
    return make("sensor_msgs/CameraInfo", header=header, height=shape[0], width=shape[1], k=k)


def odometry(
    make: Make, stamp: int, pose: Sequence[float], velocity: tuple[float, float, float]
) -> msgs.Odometry:
    message = make("nav_msgs/Odometry", header=header_message(make, stamp, "odom"))
    message.child_frame_id = "base_link"
    message.pose.pose = pose_message(make, *pose)
    message.twist.twist = twist_message(make, velocity)
    return message


def base_link(x: float, y: float, yaw: float) -> tuple[str, str, Sequence[float]]:
    """The link that places the vehicle, as `transforms` takes it."""
    return "odom", "base_link", (x, y, 0, 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))


def transforms(
    make: Make, stamp: int, links: Iterable[tuple[str, str, Sequence[float]]]
) -> msgs.TFMessage:
    """Each link is a parent, a child, and x, y, z and a quaternion's x, y, z, w."""

    def stamped(parent: str, child: str, pose: Sequence[float]) -> msgs.TransformStamped:
        x, y, z, *turn = map(float, pose)
        placed = make(
            "geometry_msgs/Transform",
            translation=make("geometry_msgs/Vector3", x=x, y=y, z=z),
            rotation=make("geometry_msgs/Quaternion", **dict(zip("xyzw", turn, strict=True))),
        )
        header = header_message(make, stamp, parent)
        return make(
            "geometry_msgs/TransformStamped", header=header, child_frame_id=child, transform=placed
        )

    return make("tf2_msgs/TFMessage", transforms=[stamped(*link) for link in links])

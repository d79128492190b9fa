"""A level depth camera. It looks at a `Room` of its own, which can hold true boxes."""

from dataclasses import dataclass

import numpy as np

from collision_nodes.bags.messages import make
from collision_nodes.demo.messages import camera_info, depth_image

from ..depth.sensing import Room, image, placed
from ..support.sent import header
from .world import Mount, Sent

DELIVERY = 0.02  # s
SHAPE = 72, 128
SETTINGS = {
    "depth_topics": ["depth/image"],
    "camera_info_topics": ["depth/camera_info"],
    "camera_axes": "x_forward",
}


@dataclass
class DepthCamera:
    scene: Room
    mount: Mount
    base_height: float = 0.0  # of base_link over the floor, which no transform tells
    frame: str = "camera"
    period: float = 0.2
    _next: float = 0.0

    def publish(self, world):
        while self._next <= world.time:
            stamp, self._next = self._next, self._next + self.period
            place, yaw, _ = world.base_at(stamp)
            base = placed(place.real, place.imag, yaw, self.base_height)
            seen = image(self.scene, base @ placed(*self.mount[:4]), shape=SHAPE)
            millimetres = np.where(seen.metres < 65, seen.metres * 1000, 0).astype(np.uint16)
            head, arrival = header(stamp, self.frame), stamp + DELIVERY
            yield Sent(arrival, "depth/camera_info", camera_info(make, head, seen.camera, SHAPE))
            yield Sent(arrival, "depth/image", depth_image(make, head, millimetres))

"""Plans against the latest depth image."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from collision_core import InvalidInput, Reason, Status
from collision_core.depth import Box, Camera, DepthFrame, Perceiver
from collision_core.depth.rigid import from_planar
from collision_core.depth.trajectories import check_trajectories

from ..convert.basics import nanoseconds
from ..convert.depth_images import image_metres, pinhole
from ..plans import Plans
from ..settings import setting
from ..verdicts import Unverified, Verdicts
from .base import Input, Monitor, Settings
from .freshness import Freshness


@dataclass(frozen=True)
class DepthSettings(Settings):
    depth_topic: str = setting("depth/image", "The rectified depth sensor_msgs/Image")
    camera_info_topic: str = setting("depth/camera_info", "Its sensor_msgs/CameraInfo")
    depth_timeout: float = setting(1.0, "Age at which a frame is stale, s; 0 for never", 0, 3600)
    depth_scale: float = setting(0.001, "Metres per unit of a 16-bit image", 1e-6, 1)
    world_frame: str = setting("odom", "A frame that stands still, with the ground at z = 0")
    v_max: float = setting(2.0, "Top speed of any obstacle, m/s", 0, 150)
    min_range: float = setting(0.0, "Nearer than this the camera sees nothing, m", 0, 100)
    band_low: float = setting(0.0, "Lower edge of the height band, m", -100, 100)
    band_high: float = setting(0.0, "Upper edge of the height band, m; both 0 for none", -100, 100)
    hole_width: int = setting(0, "Widest run of invalid pixels to fill", 0, 1000)


class DepthMonitor(Monitor[DepthSettings]):
    check_name = "depth"

    def __init__(
        self, settings: DepthSettings, warn: Callable[[str], None] = logging.warning
    ) -> None:
        super().__init__(settings, warn)
        self._freshness = Freshness("depth image")
        self._perceiver = _perceiver(settings)
        self._info: Any = None
        self._image: Any = None
        self._observed = False

    def world_inputs(self) -> list[Input]:
        images = {"sensor_msgs/msg/Image": self._on_image}
        infos = {"sensor_msgs/msg/CameraInfo": self._on_info}
        return [
            Input("depth", self.settings.depth_topic, images, self._freshness, sensor=True),
            Input("camera_info", self.settings.camera_info_topic, infos, triggers=False),
        ]

    def configure(self, settings: DepthSettings) -> None:
        self._perceiver, self._observed = _perceiver(settings), False
        super().configure(settings)

    def reset(self) -> None:
        super().reset()
        self._freshness.clear()

    def warm_up(self) -> None:
        perceiver = _perceiver(self.settings)
        perceiver.observe(DepthFrame(np.ones((2, 2)), Camera(1.0, 1.0, 0.5, 0.5)))
        perceiver.check([0.0], [np.eye(4)])

    def check(self, plans: Plans, now: int, with_clearance: bool = False) -> Verdicts:
        """`with_clearance` is for plans of one pose: it adds how long each stays free."""
        settings = self.settings
        self._freshness.require(now, settings.depth_timeout)
        self._observe()
        to_world = self.frames.lookup(settings.world_frame, plans.frame, plans.stamp)
        # The perceiver counts time from the frame, which keeps it exact.
        lead = (plans.stamp - (self._freshness.stamp or 0)) / 1e9
        times = plans.timed(settings.plan_speed) + lead
        result = check_trajectories(self._perceiver, plans.paths, times, to_world)
        fault = "poses, times: expected finite poses, and times that rise or speeds"
        verdicts = Verdicts(
            result.status,
            result.reason,
            [fault if status == Status.INVALID else "" for status in result.status.tolist()],
            proven_until=result.proven_until - lead,
            progress=result.progress,
            assumptions=_assumptions(settings),
        )
        if not with_clearance:
            return verdicts
        with np.errstate(invalid="ignore", divide="ignore"):
            clearance = self._perceiver.clearance(to_world @ from_planar(plans.paths.poses))
            until = np.where(clearance > 0, clearance / settings.v_max - lead, np.nan)
        return replace(
            verdicts, clearance=clearance, proven_until=np.fmax(until, verdicts.proven_until)
        )

    def _on_info(self, message: Any, now: int) -> None:
        self._info = message

    def _on_image(self, message: Any, now: int) -> None:
        stamp = nanoseconds(message.header.stamp)
        if not stamp:
            raise InvalidInput("header.stamp: it is zero, so the image's age is unknown")
        if not self._freshness.is_outdated(stamp, now):
            self._image, self._observed = message, False
            self._freshness.accept(stamp)

    def _observe(self) -> None:
        """Put off until a query: the transform may come after the image, and most go unused."""
        if self._observed:
            return
        if self._info is None:
            raise Unverified(Reason.NO_INPUT, "no CameraInfo has arrived")
        image, settings = self._image, self.settings
        try:
            metres = image_metres(image, settings.depth_scale)
            camera = pinhole(self._info, image.width, image.height)
            stamp = nanoseconds(image.header.stamp)
            pose = self.frames.lookup(settings.world_frame, image.header.frame_id, stamp)
            self._perceiver.observe(DepthFrame(metres, camera, pose))
        except InvalidInput as error:
            raise Unverified(Reason.BAD_INPUT, f"the depth image is unusable: {error}") from error
        self._observed = True


def _perceiver(settings: DepthSettings) -> Perceiver:
    """The body is the box round the footprint, from the ground to the vehicle's height."""
    shape, height = settings.vehicle.shape(), settings.vehicle.height
    low, high = shape.vertices.min(axis=0), shape.vertices.max(axis=0)
    centre = np.eye(4)
    centre[:3, 3] = *(low + high) / 2, height / 2
    band = settings.band_low, settings.band_high
    return Perceiver(
        [Box([*(high - low), height], centre, shape.radius)],
        settings.v_max,
        min_range=settings.min_range,
        height_band=band if any(band) else (-math.inf, math.inf),
        hole_width=settings.hole_width,
    )


def _assumptions(settings: DepthSettings) -> tuple[str, ...]:
    assumptions = [f"nothing moves faster than {settings.v_max:g} m/s"]
    if settings.band_low or settings.band_high:
        assumptions.append(f"height band {settings.band_low:g} to {settings.band_high:g} m")
    if settings.hole_width:
        assumptions.append(f"holes up to {settings.hole_width} pixels wide are filled")
    return tuple(assumptions)

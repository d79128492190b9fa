"""A lidar's or a depth camera's PointCloud2."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from collision_core import Reason
from collision_core.affine import inverse
from collision_core.depth import Assumptions, Cloud
from collision_core.depth.ground.sensors import Reading
from collision_core.frames import NoTransform

from ...convert.clouds import cloud_points
from ...settings import setting
from ...verdicts import Unverified
from .base import Capture, OwnSettings, Source
from .placing import Placer, Window

if TYPE_CHECKING:
    from ..depth_settings import DepthSettings


@dataclass(frozen=True)
class CloudSettings(OwnSettings):
    sensor_frame: str = setting("", "The frame of its sensor, where the cloud comes in another")


class CloudSource(Source):
    kind = role = noun = "cloud"
    flag_help = "a PointCloud2 straight from a sensor; repeat it for more"
    type_names = ("sensor_msgs/msg/PointCloud2",)
    reading_type = Cloud
    own_settings = CloudSettings
    flat_lists = {"topic": "cloud_topics", "sensor_frame": "cloud_frames"}  # noqa: RUF012
    overridable = (
        *("min_range", "max_range", "no_echo", "no_return", "masked_arcs", "own_margin"),
        *("noise", "ray_spacing", "cloud_sweep"),
    )
    hints = {  # noqa: RUF012
        Reason.INVALID_PIXELS: ("ray_spacing", "no_echo", "no_return"),
        Reason.OUT_OF_VIEW: ("ray_spacing",),
    }

    @classmethod
    def assumed(cls, settings: "DepthSettings") -> Assumptions:
        return replace(settings.banded_assumptions(), hole_width=0, no_return_is_free=False)

    @staticmethod
    def examples() -> list[Reading]:
        return [Cloud(np.ones((2, 3)))]

    def decode(self, message: Any, type_name: str) -> Any:
        return cloud_points(message)

    def window(self, capture: Capture) -> Window:
        stamp, sweep = capture.stamp, round(self.settings.cloud_sweep * 1e9)
        return Window(stamp - sweep, stamp, max(stamp, min(stamp + sweep, capture.arrival)))

    def reading(self, capture: Capture, placer: Placer) -> Cloud:
        stamp, points, levelling = capture.stamp, capture.content, placer.levelling
        sensor = self.setup.own.sensor_frame or capture.frame
        if levelling.is_fixed(sensor) or sensor.lstrip("/") in (levelling.base, levelling.ground):
            raise Unverified(
                Reason.BAD_INPUT,
                f"the cloud on {self.topic} is in '{sensor}', which does not say where its rays "
                "start; name the sensor's frame in "
                + self.setup.parameter("sensor_frame", "cloud_frames"),
            )
        pose = placer(sensor, stamp)
        if sensor != capture.frame:
            to_sensor = (inverse(pose) @ placer(capture.frame, stamp)).astype(points.dtype)
            with np.errstate(invalid="ignore", over="ignore"):
                points = points @ to_sensor[:3, :3].T + to_sensor[:3, 3]
        ends = None
        if sweep := round(self.settings.cloud_sweep * 1e9):
            ends = placer(sensor, stamp - sweep)
            # Where the stamp is that of the last point, the later pose may be yet to come.
            with suppress(NoTransform):
                here, later = (
                    levelling.locate(placer.world, sensor, moment).matrix
                    for moment in (stamp, stamp + sweep)
                )
                ends = np.array([ends, pose @ np.linalg.solve(here, later)])
        return Cloud(points, pose, placer.seconds, placer.zones, self.settings.cloud_sweep, ends)

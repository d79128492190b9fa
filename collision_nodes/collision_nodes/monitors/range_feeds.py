"""One scanner's or one cloud's latest message, and how it becomes a reading."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from collision_core import InvalidInput, Reason
from collision_core.affine import inverse
from collision_core.depth import Cloud, Part, Scan
from collision_core.frames import Matrix, NoTransform

from ..convert.basics import nanoseconds
from ..convert.clouds import cloud_points
from ..convert.ranging import from_laser_scan
from ..ego.levelling import Levelling
from ..verdicts import Unverified
from .depth_settings import DepthSettings
from .freshness import Freshness

Place = Callable[[str, int], Matrix]  # a frame at a stamp, to the frame of the memory


class _Feed:
    decode: Callable[[Any], Any]

    def __init__(self, topic: str, noun: str) -> None:
        self.freshness = Freshness(f"{noun} on {topic}", f"{noun}_topics", "depth_timeout")
        self.topic, self.frame, self.count = topic, "", 0  # of messages taken
        self._content: Any = None

    def on_message(self, message: Any, now: int) -> None:
        stamp = nanoseconds(message.header.stamp)
        if not stamp:
            raise InvalidInput("header.stamp: it is zero, so the message's age is unknown")
        if not self.freshness.is_outdated(stamp, now):
            self._content, self.frame = self.decode(message), message.header.frame_id
            self.freshness.accept(stamp)
            self.count += 1


class ScanFeed(_Feed):
    type_name = "sensor_msgs/msg/LaserScan"
    decode = staticmethod(from_laser_scan)

    def __init__(self, topic: str) -> None:
        super().__init__(topic, "scan")

    def reading(
        self, settings: DepthSettings, place: Place, epoch: int, zones: tuple[Part, ...]
    ) -> Scan:
        scan: Scan = self._content
        first = self.freshness.stamp or 0
        last, step = first + round(scan.duration * 1e9), scan.time_increment
        if settings.scan_reversed:
            first, last, step = last, first, -step
        return replace(
            scan,
            pose=place(self.frame, first),
            end_pose=place(self.frame, last) if last != first else None,
            stamp=(first - epoch) / 1e9,
            time_increment=step,
            free=zones,
        )


class CloudFeed(_Feed):
    type_name = "sensor_msgs/msg/PointCloud2"
    decode = staticmethod(cloud_points)

    def __init__(self, topic: str) -> None:
        super().__init__(topic, "cloud")

    def reading(
        self,
        settings: DepthSettings,
        place: Place,
        epoch: int,
        zones: tuple[Part, ...],
        levelling: Levelling,
    ) -> Cloud:
        stamp, points = self.freshness.stamp or 0, self._content
        sensor = settings.sensor_of(self.topic) or self.frame
        if levelling.is_fixed(sensor) or sensor.lstrip("/") in (levelling.base, levelling.ground):
            raise Unverified(
                Reason.BAD_INPUT,
                f"the cloud on {self.topic} is in '{sensor}', which does not say where its rays "
                "start; name the sensor's frame in cloud_frames",
            )
        pose = place(sensor, stamp)
        if sensor != self.frame:
            to_sensor = (inverse(pose) @ place(self.frame, stamp)).astype(points.dtype)
            with np.errstate(invalid="ignore", over="ignore"):
                points = points @ to_sensor[:3, :3].T + to_sensor[:3, 3]
        ends = None
        if sweep := round(settings.cloud_sweep * 1e9):
            ends = place(sensor, stamp - sweep)
            # Where the stamp is that of the last point, the later pose may be yet to come.
            with suppress(NoTransform):
                here, later = (
                    levelling.locate(settings.world_frame, sensor, moment).matrix
                    for moment in (stamp, stamp + sweep)
                )
                ends = np.array([ends, pose @ np.linalg.solve(here, later)])
        return Cloud(points, pose, (stamp - epoch) / 1e9, zones, settings.cloud_sweep, ends)

"""A lidar's or a depth camera's PointCloud2."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collision_core import Reason
from collision_core.affine import inverse
from collision_core.arrays import Floats
from collision_core.depth import Assumptions, Cloud
from collision_core.depth.sensors.state import Reading
from collision_core.frames import NoTransform

from .... import msgs
from ....convert.clouds import PointTimes, cloud_points, cloud_rings, cloud_times
from ....settings import setting
from ....verdicts import Unverified
from ..parameters import DepthParameters
from .base import Capture, OwnSettings, Setup, Source
from .cloud_timing import CloudTiming, comes_too_soon, timing_of
from .placing import Placer, Window

_LEGS = 4  # of a sweep, in each of which the sensor's motion is taken to be even
_STRAIGHT = 2e-4  # rad and m by which poses may differ and be the same: 4 mm at a range of 20 m


class _Content(NamedTuple):
    points: NDArray[np.floating]
    rings: NDArray[np.number] | None
    times: PointTimes | None


@dataclass(frozen=True)
class CloudSettings(OwnSettings):
    sensor_frame: str = setting("", "The frame of its sensor, where the cloud comes in another")


class CloudSource(Source):
    kind = role = noun = "cloud"
    flag_help = "a PointCloud2 straight from a sensor; repeat it for more"
    type_names = ("sensor_msgs/msg/PointCloud2",)
    own_settings = CloudSettings
    flat_lists = {"topic": "cloud_topics", "sensor_frame": "cloud_frames"}  # noqa: RUF012
    overridable = (
        *("min_range", "max_range", "no_echo", "no_return", "masked_arcs", "own_margin"),
        *("noise", "ray_spacing", "cloud_sweep", "cloud_times", "max_grade"),
    )
    hints = {  # noqa: RUF012
        Reason.INVALID_PIXELS: ("ray_spacing", "no_echo", "no_return"),
        Reason.OUT_OF_VIEW: ("no_echo", "no_return"),
    }

    def __init__(self, setup: Setup, warn: Callable[[str], None]) -> None:
        super().__init__(setup, warn)
        self._is_doubted = False  # a cloud has arrived before its last point's time

    @classmethod
    def assumed(cls, settings: DepthParameters) -> Assumptions:
        return replace(settings.banded_assumptions(), hole_width=0)

    @staticmethod
    def examples() -> list[Reading]:
        # A round wall, and then one behind it that shows it gone.
        around, slopes = np.meshgrid(np.linspace(-np.pi, np.pi, 315), np.linspace(-2, 2, 201))
        wall = np.stack([np.cos(around), np.sin(around), slopes], axis=-1).reshape(-1, 3)
        pose, moved = np.eye(4), np.eye(4)
        pose[2, 3], moved[:3, 3] = 0.3, (0.001, 0.0, 0.3)
        times = np.linspace(-0.1, 0.0, len(wall))
        raw = Cloud(wall, pose, 0.1, times=times, track=np.array([moved, pose]))
        return [Cloud(0.4 * wall, pose), raw]

    def decode(self, message: msgs.PointCloud2, type_name: str) -> _Content:
        points = cloud_points(message)
        is_timed = self.settings.cloud_times != "ignore"
        times = cloud_times(message, points) if is_timed else None
        return _Content(points, cloud_rings(message), times)

    def receive(self, message: msgs.Stamped, type_name: str, now: int, arrival: int) -> None:
        super().receive(message, type_name, now, arrival)
        if (latest := self.sensor.latest) and latest.arrival:
            delay = (latest.arrival - latest.stamp) / 1e9
            self._is_doubted |= comes_too_soon(latest.content.times, delay)

    def window(self, capture: Capture) -> Window:
        stamp, timing = capture.stamp, self._timing(capture)
        first, last = (stamp + round(each * 1e9) for each in (timing.first, timing.last))
        if timing.elapsed is None:
            last = min(last, capture.arrival)
        return Window(min(first, stamp), stamp, max(last, stamp))

    def guesses(self, capture: Capture) -> tuple[str, ...]:
        return self._timing(capture).guesses

    def reading(self, capture: Capture, placer: Placer) -> Cloud:
        stamp, levels = capture.stamp, placer.levels
        points, rings, _ = capture.content
        sensor = self.setup.own.sensor_frame or capture.frame
        if levels.is_fixed(sensor) or sensor.lstrip("/") in (levels.base, levels.ground):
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
        cloud = partial(Cloud, points, pose, placer.seconds, placer.zones, rings=rings)
        timing = self._timing(capture)
        if timing.elapsed is None:
            return cloud(sweep=timing.last, end_pose=_ends(placer, sensor, pose, timing.last))
        moments = np.linspace(timing.first, timing.last, _LEGS + 1)
        track = np.array([placer(sensor, stamp + round(each * 1e9)) for each in moments])
        return cloud(times=timing.elapsed + np.float32(timing.first), track=_shortest(track, pose))

    def _timing(self, capture: Capture) -> CloudTiming:
        return timing_of(self.settings, capture.content.times, self._is_doubted)


def _ends(placer: Placer, sensor: str, pose: Floats, sweep: float) -> Floats | None:
    """The sensor's poses `sweep` s before and after the stamp, at which it has `pose`."""
    if not sweep:
        return None
    stamp, step = placer.stamp, round(sweep * 1e9)
    ends = placer(sensor, stamp - step)
    # Where the stamp is that of the last point, the later pose may be yet to come.
    with suppress(NoTransform):
        here, later = (
            placer.levels.locate(placer.world, sensor, moment).matrix
            for moment in (stamp, stamp + step)
        )
        ends = np.array([ends, pose @ np.linalg.solve(here, later)])
    return ends


def _shortest(track: Floats, pose: Floats) -> Floats | None:
    """Each leg costs a pass over the points. None if the sensor stood at `pose` throughout."""
    if np.abs(track - pose).max() <= _STRAIGHT:
        return None
    while len(track) > 2:
        if np.abs(track[1::2] - (track[:-1:2] + track[2::2]) / 2).max() > _STRAIGHT:
            break
        track = track[::2]
    return track

"""A camera's depth or disparity images, and its calibration."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from collision_core import InvalidInput, Reason
from collision_core.arrays import Singles
from collision_core.depth import Assumptions, Camera, DepthFrame, Part
from collision_core.depth.sensors.state import Reading
from collision_core.frames import Located, Matrix, NoTransform

from .... import msgs
from ....convert.compressed_depth import compressed_metres
from ....convert.depth_images import disparity_metres, image_metres, lenses_differ, pinhole
from ....ego.level_frames import LevelFrames
from ....inputs.topics import Input
from ....settings import setting
from ....verdicts import Unverified
from ..parameters import DepthParameters
from .base import Capture, Deliver, OwnSettings, Setup, Source
from .placing import Placer

_DECODERS: dict[str, Callable[..., Singles]] = {
    "sensor_msgs/msg/Image": image_metres,
    "sensor_msgs/msg/CompressedImage": compressed_metres,
    "stereo_msgs/msg/DisparityImage": lambda message, _: disparity_metres(message),
}
_RECTIFIED = re.compile(r"(?<![a-z])(?<!un_)(?<!non_)(?<!not_)rect(ified)?(?![a-z])", re.IGNORECASE)
_OPTICAL_TO_X_FORWARD = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])


@dataclass(frozen=True)
class CameraSettings(OwnSettings):
    camera_info_topic: str = setting("", "Its CameraInfo")


class _Image(NamedTuple):
    message: msgs.Stamped
    type_name: str


def example_frame() -> DepthFrame:
    """Not a constant: making it runs a kernel, and every node imports this module."""
    return DepthFrame(np.ones((2, 2), np.float32), Camera(1.0, 1.0, 0.5, 0.5))  # as images arrive


class CameraSource(Source):
    """Decoding waits until an image is used: the single frame's method leaves most unused."""

    kind, role, noun = "camera", "depth", "depth image"
    flag_help = "a depth image; repeat it for more cameras"
    type_names = tuple(_DECODERS)
    own_settings = CameraSettings
    flat_lists = {"topic": "depth_topics", "camera_info_topic": "camera_info_topics"}  # noqa: RUF012
    overridable = (
        *("min_range", "max_range", "no_return", "noise", "hole_width", "own_margin"),
        *("depth_scale", "camera_axes", "rectified"),
    )
    hints = {Reason.INVALID_PIXELS: ("hole_width", "no_return")}  # noqa: RUF012

    def __init__(self, setup: Setup, warn: Callable[[str], None]) -> None:
        super().__init__(setup, warn)
        self.observed: bytes | None = None  # the placement at which the perceiver has the image
        self._placed: Located | None = None
        self._info: msgs.CameraInfo | None = None

    @classmethod
    def assumed(cls, settings: DepthParameters) -> Assumptions:
        return settings.banded_assumptions()

    @staticmethod
    def examples() -> list[Reading]:
        return [example_frame()]

    def inputs(self, index: int, deliver: Deliver) -> list[Input]:
        topic = self.setup.own.camera_info_topic
        handlers = {"sensor_msgs/msg/CameraInfo": self._on_info}
        calibration = Input(f"camera_info {index}", topic, handlers, triggers=False)
        return [*super().inputs(index, deliver), calibration]

    def decode(self, message: msgs.Stamped, type_name: str) -> _Image:
        self.observed = None
        return _Image(message, type_name)

    def reading(self, capture: Capture, placer: Placer) -> DepthFrame:
        self._require_info()
        try:
            pose = placer(capture.frame, placer.stamp)
        except NoTransform:
            self._picture(capture)  # a bad image is the first thing to mend
            raise
        return self.frame(capture, pose, placer.seconds, placer.zones)

    def placement(self, capture: Capture, levels: LevelFrames) -> Located:
        """The camera in the world at the image's stamp, by the best transforms that have come."""
        self._require_info()
        try:
            self._placed = levels.locate(self.settings.world_frame, capture.frame, capture.stamp)
        except NoTransform:  # it may have left the history since
            if self._placed is None or self._placed.guessed or self.observed is None:
                self._picture(capture)
                raise
        return self._placed

    def frame(
        self, capture: Capture, pose: Matrix, seconds: float, zones: tuple[Part, ...]
    ) -> DepthFrame:
        """`pose` is that of the frame that the image names."""
        metres, camera = self._picture(capture)
        if self.settings.camera_axes == "x_forward":
            pose = pose @ _OPTICAL_TO_X_FORWARD
        if abs(pose[2, 0]) > 0.7 or pose[2, 2] > 0.7:
            self.warn(
                f"the camera '{capture.frame}' seems to lie on its side or face the sky; "
                "check its transform and camera_axes"
            )
        return DepthFrame(metres, camera, pose, seconds, zones)

    def _on_info(self, message: msgs.CameraInfo, now: int) -> None:
        self._info = message

    def _require_info(self) -> None:
        if self._info is None:
            parameter = self.setup.parameter("camera_info_topic", "camera_info_topics")
            cause = f"no CameraInfo has arrived for {self.topic}; check {parameter}"
            raise Unverified(Reason.NO_INPUT, cause)

    def _picture(self, capture: Capture) -> tuple[Singles, Camera]:
        assert self._info is not None
        message, type_name = capture.content
        rectified = self.settings.rectified or bool(_RECTIFIED.search(self.topic))
        try:
            metres = _DECODERS[type_name](message, self.settings.depth_scale)
            rectified = rectified or hasattr(message, "min_disparity")
            camera = pinhole(self._info, metres.shape[1], metres.shape[0], rectified)
        except InvalidInput as error:
            raise Unverified(Reason.BAD_INPUT, f"{self.topic} is unusable: {error}") from error
        if lenses_differ(self._info):
            self.warn(f"the CameraInfo of {self.topic} has a K and a P that differ; P is used")
        return metres, camera

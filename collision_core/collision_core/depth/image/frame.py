"""A depth image, and the camera that took it."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats, Singles
from ...paths import as_floats
from ...verdict import InvalidInput
from ..parts import Part
from ..rigid import rigid_pose

MAX_PIXELS = 36_000_000


@dataclass(frozen=True)
class Camera:
    """A pinhole with focal lengths `fx`, `fy` and the principal point `cx`, `cy`.

    All are in pixels, whose centres lie at whole numbers.
    """

    fx: float
    fy: float
    cx: float
    cy: float

    def __post_init__(self) -> None:
        values = as_floats([self.fx, self.fy, self.cx, self.cy], "camera")
        if not ((np.abs(values) < 1e6).all() and (values[:2] >= 1).all()):
            raise InvalidInput(f"camera: expected finite values and positive fx, fy, got {self}")
        # A NumPy float32 would pass its precision on to all that is computed from it.
        for name, value in zip(("fx", "fy", "cx", "cy"), values, strict=True):
            object.__setattr__(self, name, float(value))


@dataclass(frozen=True, eq=False)
class DepthFrame:
    """A depth image: `metres` is (H, W) along z, as `camera` saw it at `stamp` seconds.

    Zero, negative, NaN and infinite pixels show nothing to be free. `pose`, 4 x 4, takes the
    optical frame (z forward, x right, y down) to the world. `free` declares zones, posed in the
    world, that hold no obstacle at `stamp`.
    """

    metres: Singles | Floats
    camera: Camera
    pose: Floats = field(default_factory=lambda: np.eye(4))
    stamp: float = 0.0
    free: tuple[Part, ...] = ()

    def __post_init__(self) -> None:
        metres = np.asarray(self.metres)
        if metres.ndim != 2 or metres.dtype.kind != "f" or not 0 < metres.size <= MAX_PIXELS:
            raise InvalidInput(
                f"metres: expected a 2-D float image of up to {MAX_PIXELS} pixels, "
                f"got {metres.dtype} {metres.shape}"
            )
        if not math.isfinite(self.stamp):
            raise InvalidInput(f"stamp: expected seconds, got {self.stamp}")
        object.__setattr__(self, "metres", metres)
        object.__setattr__(self, "stamp", float(self.stamp))
        object.__setattr__(self, "pose", rigid_pose(self.pose))

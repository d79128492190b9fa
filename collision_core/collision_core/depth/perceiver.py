"""Checks dynamic envelopes against the latest depth frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..jit import readonly
from ..paths import as_floats
from ..verdict import InvalidInput, Reason, Status
from .frame import DepthFrame
from .parts import Part
from .pyramid import Pyramid, build
from .rigid import Floats, are_rigid
from .search import Findings, search

# Covers float32 depths and poses that are not quite rigid, m.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class DepthResult:
    status: NDArray[np.uint8]
    reason: NDArray[np.uint8]


class Perceiver:
    """All space not seen to be empty is an obstacle, and may move at up to `v_max`.

    Two assumptions relax that. With `height_band`, only space between those world heights holds
    obstacles. With `hole_width`, runs of up to that many invalid pixels take their rim's depth.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        v_max: float,
        *,
        min_range: float = 0.0,
        height_band: tuple[float, float] = (-math.inf, math.inf),
        hole_width: int = 0,
    ) -> None:
        if not parts or not all(isinstance(part, Part) for part in parts):
            raise InvalidInput("parts: expected one or more of Box, Sphere and Capsule")
        for name, value in (("v_max", v_max), ("min_range", min_range), ("hole_width", hole_width)):
            if not 0 <= value < 1e6:
                raise InvalidInput(f"{name}: expected a finite number, 0 or more, got {value}")
        if not height_band[0] < height_band[1]:
            raise InvalidInput(f"height_band: expected (low, high), got {height_band}")
        self.parts, self.v_max = tuple(parts), float(v_max)
        self._options = min_range, height_band, int(hole_width)
        self._seen: tuple[Pyramid, Floats, float] | None = None

    def observe(self, frame: DepthFrame) -> None:
        """Replace the frame that proofs rest on."""
        self._seen = build(frame, *self._options), np.linalg.inv(frame.pose), frame.stamp

    def check(self, times: ArrayLike, poses: ArrayLike, margin: ArrayLike = 0.0) -> DepthResult:
        """Whether the body, grown by `margin`, is sure to be free at each (time, 4x4 pose)."""
        poses, times, margin = _stack(poses), as_floats(times, "times"), as_floats(margin, "margin")
        if times.shape != poses.shape[:1] or margin.shape not in ((), times.shape):
            raise InvalidInput(f"times, margin: expected shape ({len(poses)},), got {times.shape}")
        valid = are_rigid(poses) & (np.abs(times) < 1e12) & (margin >= 0) & (margin < 1e6)
        reason = np.where(valid, Reason.NO_INPUT, Reason.BAD_QUERY).astype(np.uint8)
        if seen := self._seen:
            needed = self.v_max * np.abs(np.where(valid, times, 0) - seen[2]) + margin + _ROUNDING
            reason[valid] = self._search(seen, poses[valid], needed[valid]).reason
        status = np.where(reason == Reason.NONE, Status.CLEAR, Status.UNVERIFIED).astype(np.uint8)
        status[~valid] = Status.INVALID
        return DepthResult(status, reason)

    def clearance(self, poses: ArrayLike) -> Floats:
        """Metres from the body to space not seen to be empty: never too large, 0 if unknown."""
        poses = _stack(poses)
        valid, clearance = are_rigid(poses), np.zeros(len(poses))
        if seen := self._seen:
            found = self._search(seen, poses[valid], np.full(valid.sum(), np.inf))
            clearance[valid] = np.maximum(found.clearance - _ROUNDING, 0.0)
        return clearance

    def _search(
        self, seen: tuple[Pyramid, Floats, float], poses: Floats, needed: Floats
    ) -> Findings:
        pyramid, world_to_camera, _ = seen
        found = Findings(np.full(len(poses), np.inf), np.zeros(len(poses), np.uint8))
        body_to_camera = world_to_camera @ poses
        for part in self.parts:
            placed = readonly(body_to_camera @ part.pose)
            search(pyramid, placed, tuple(part.half), part.radius, needed, found)
        return found


def _stack(poses: ArrayLike) -> Floats:
    stack = as_floats(poses, "poses")
    if stack.ndim != 3 or stack.shape[1:] != (4, 4):
        raise InvalidInput(f"poses: expected shape (N, 4, 4), got {stack.shape}")
    return stack

"""Checks dynamic envelopes against each camera's latest frame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Bytes, Flags, Floats
from ...jit import readonly
from ...paths import as_floats
from ...verdict import InvalidInput, Reason, Status
from ..assumptions import Assumptions
from ..cuboid import Cuboid
from ..image.frame import DepthFrame
from ..parts import Part
from ..rigid import are_rigid
from .cover import MAX_CAMERAS, Cover
from .search import Envelopes
from .sighting import Sighting

_FARTHEST_JOINT_CLEARANCE = 100.0  # m


@dataclass(frozen=True)
class DepthResult:
    """For each query, a `status` (see Status) and a `reason` (see Reason), both (N,)."""

    status: Bytes
    reason: Bytes


class Perceiver:
    """All space not seen to be empty is an obstacle, and may move at up to `v_max`.

    The body is made of `parts`: P boxes, spheres and capsules. `v_max` is in m/s. `assumptions`
    declares what else is known of the camera and the world; by default nothing is.
    """

    def __init__(
        self, parts: Sequence[Part], v_max: float, assumptions: Assumptions | None = None
    ) -> None:
        if not parts or not all(isinstance(part, Part) for part in parts):
            raise InvalidInput("parts: expected one or more of Box, Sphere and Capsule")
        if not 0 <= v_max < 1e6:
            raise InvalidInput(f"v_max: expected a finite speed, 0 or more, got {v_max}")
        self.parts, self.v_max = tuple(parts), float(v_max)
        self.assumptions = assumptions or Assumptions()
        self._sightings: dict[str, Sighting] = {}
        self._joint: Cover | None = None
        self._edition = object()  # replaced whenever the frames change

    @property
    def state(self) -> object:
        """Equal to an earlier value only if every query would still get the same answer."""
        return self._edition, self.parts, self.v_max

    def observe(self, frame: DepthFrame, camera: str = "") -> None:
        """Take in a `frame`, in place of the last from the camera that is named `camera`."""
        if len(self._sightings.keys() | {camera}) > MAX_CAMERAS:
            raise InvalidInput(f"camera: the limit is {MAX_CAMERAS} cameras")
        self._sightings[camera], self._joint = Sighting(frame, self.assumptions), None
        self._edition = object()

    def forget(self, camera: str = "") -> None:
        """Drop the frame of the camera that is named `camera`, if there is one."""
        if self._sightings.pop(camera, None):
            self._joint, self._edition = None, object()

    def check(self, times: ArrayLike, poses: ArrayLike, margin: ArrayLike = 0.0) -> DepthResult:
        """Whether the body, grown by `margin`, is sure to be free at each time and pose.

        `times` is (N,), in seconds on the frames' clock. `poses` take the body to the world: they
        are (N, 4, 4) for a rigid body, or (N, P, 4, 4) with one for each part. `margin` is one
        length or (N,), in metres.
        """
        poses, valid = self._per_part(poses)
        times, margin = as_floats(times, "times"), as_floats(margin, "margin")
        if times.shape != valid.shape or margin.shape not in ((), times.shape):
            raise InvalidInput(f"times, margin: expected shape ({len(poses)},), got {times.shape}")
        valid &= np.abs(times) < 1e12
        if not (fair_margin := (margin >= 0) & (margin < 1e6)).all():
            valid &= fair_margin
        reason = np.full(len(valid), Reason.NONE if self._sightings else Reason.NO_INPUT, np.uint8)
        if not valid.all():
            reason[~valid] = Reason.BAD_QUERY
            times, margin = np.where(valid, times, 0.0), np.where(valid, margin, 0.0)
        for index, part in enumerate(self.parts if self._sightings else ()):
            reason += self._objections(part, poses[:, index], times, margin, reason == 0)
        status = (reason == 0).view(np.uint8)  # CLEAR is 1, UNVERIFIED 0
        status[~valid] = Status.INVALID
        return DepthResult(status, reason)

    def clearance(self, poses: ArrayLike) -> Floats:
        """Metres to space not known to be empty at the newest frame's time; never too large.

        `poses` are (N, 4, 4) or (N, P, 4, 4), as for `check`.
        """
        poses, valid = self._per_part(poses)
        if not self._sightings:
            return np.zeros(len(poses))
        each = [self._clearance(part, poses[:, k], valid) for k, part in enumerate(self.parts)]
        return np.asarray(np.min(each, axis=0))

    def free_until(self, clearance: Floats) -> Floats:
        """The time up to which poses with a `clearance`, (N,) in metres, stay free; else NaN."""
        stamp = max((sighting.stamp for sighting in self._sightings.values()), default=np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(clearance > 0, stamp + clearance / self.v_max, np.nan)

    def _objections(
        self, part: Part, poses: Floats, times: Floats, margin: Floats, asked: Flags
    ) -> Bytes:
        """Each source is asked about what those before it left unproven; the last one says why."""
        box, poses = _box_of(part), readonly(poses)
        for source in self._sources():
            radii = np.abs(times - source.stamp)
            radii *= self.v_max
            radii += part.radius + margin
            reason = source.objections(Envelopes(box, poses, radii, asked))
            asked = reason != 0
            if not asked.any():
                break
        return reason

    def _clearance(self, part: Part, poses: Floats, asked: Flags) -> Floats:
        body = Envelopes(_box_of(part), readonly(poses), np.full(len(poses), part.radius), asked)
        newest, low = max(each.stamp for each in self._sightings.values()), np.zeros(len(poses))
        for sighting in self._sightings.values():
            low = np.maximum(low, sighting.clearance(body) - self.v_max * (newest - sighting.stamp))
        # Together the sources may prove more. Mostly they do not, so the first step is small.
        high, factor = np.where(asked & self._can_join(), _FARTHEST_JOINT_CLEARANCE, 0.0), 1.04
        while (undecided := high > 1.05 * low + 0.009).any():
            trial = np.minimum(factor * (low + 0.008), (low + high) / 2)
            grown = body._replace(radii=part.radius + trial, asked=undecided)
            proven = self._cover().objections(grown) == 0
            low = np.where(undecided & proven, trial, low)
            high, factor = np.where(proven, high, trial), 2.0
        return low

    def _sources(self) -> Iterator[Sighting | Cover]:
        yield from self._sightings.values()
        if self._can_join():
            yield self._cover()

    def _can_join(self) -> bool:
        return len(self._sightings) > 1 or any(each.free for each in self._sightings.values())

    def _cover(self) -> Cover:
        sightings = list(self._sightings.values())
        self._joint = self._joint or Cover(sightings, self.v_max, self.assumptions.height_band)
        return self._joint

    def _per_part(self, poses: ArrayLike) -> tuple[Floats, Flags]:
        stack, parts = as_floats(poses, "poses"), len(self.parts)
        if stack.shape[1:] not in ((4, 4), (parts, 4, 4)):
            raise InvalidInput(
                f"poses: expected (N, 4, 4) or (N, {parts}, 4, 4), got {stack.shape}"
            )
        stack = stack if stack.ndim == 4 else stack[:, None]
        valid = are_rigid(stack.reshape(-1, 4, 4))
        if stack.shape[1] > 1:
            valid = np.asarray(valid.reshape(stack.shape[:2]).all(axis=1))
        return np.broadcast_to(stack, (len(stack), parts, 4, 4)), valid


def _box_of(part: Part) -> Cuboid:
    x, y, z, centre = map(tuple, part.pose[:3].T.tolist())
    return Cuboid(centre, (x, y, z), tuple(part.half.tolist()))

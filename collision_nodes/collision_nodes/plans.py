"""A batch of plans, as every monitor takes them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from collision_core import InvalidInput, Paths
from collision_core.tracks.batch import as_batch
from collision_core.tracks.track import MAX_COORDINATE, MIN_STEP

from .inputs.timing import TURN_RATE, Schedule, schedule
from .texts import Texts
from .verdicts import INVALID


@dataclass(frozen=True)
class Plans:
    """Shapes are checked; values are not, so that a NaN makes only its own plan INVALID."""

    frame: str
    stamp: int  # ns
    paths: Paths
    times: NDArray[np.float64] | None = None  # per pose, s after the stamp
    speeds: NDArray[np.float64] | None = None  # per pose, m/s
    # Per pose, m; given by one plan of geometry_msgs/Pose, whose yaws came as quaternions.
    heights: NDArray[np.float64] | None = None

    def __len__(self) -> int:
        return len(self.paths)

    @classmethod
    def of(cls, frame: str, stamp: int, paths: Paths, times: ArrayLike | None) -> Plans:
        """`times` is None, one row that all plans share, or has an entry for each pose."""
        if times is None:
            return cls(frame, stamp, paths)
        batch = as_batch(times, paths)
        return cls(
            frame, stamp, paths, np.tile(batch.times, len(paths) if batch.shared_times else 1)
        )

    def require_poses(self) -> None:
        """In a batch, an empty plan is INVALID alone."""
        if not len(self.paths.poses) and len(self) <= 1:
            raise InvalidInput("poses: there are none")

    def each_pose(self) -> Plans:
        """Every pose as a plan of its own."""
        points = Paths(self.paths.poses, np.arange(len(self.paths.poses) + 1))
        return Plans(self.frame, self.stamp, points, self.times)

    def schedule(self, speed: float, turn_rate: float = TURN_RATE) -> Schedule:
        """Times from the stamp; `speed` (m/s) is for plans that have neither times nor speeds."""
        return schedule(self.paths, self.times, self.speeds, speed, turn_rate)

    def timed(self, speed: float, turn_rate: float = TURN_RATE) -> NDArray[np.float64]:
        """A time for each pose: NaN in a plan that cannot be timed, infinite beyond a stop."""
        return self.schedule(speed, turn_rate).times

    def faults(
        self, status: NDArray[np.uint8], times: NDArray[np.float64] | None, otherwise: str
    ) -> Texts:
        """For each INVALID plan its one cause; `times` is None for a check that needs none."""
        (invalid,), table = (status == INVALID).nonzero(), {"": 0}
        index = np.zeros(len(self), np.intp)
        for plan in invalid.tolist():
            index[plan] = table.setdefault(self._fault(plan, times) or otherwise, len(table))
        return Texts(list(table), index)

    def _fault(self, plan: int, times: NDArray[np.float64] | None) -> str:
        poses, span = self.paths[plan], slice(*self.paths.offsets[plan : plan + 2])
        if not len(poses):
            return "poses: there are none"
        if not (np.abs(poses) <= MAX_COORDINATE).all():
            return f"poses: expected finite numbers within {MAX_COORDINATE:g}"
        if times is None:
            return ""
        if self.times is not None and self.times[span].any():
            given = self.times[span]
            rising = np.isfinite(given).all() and (np.diff(given) >= MIN_STEP).all()
            return "" if rising else "times: expected finite times that rise from pose to pose"
        if self.speeds is not None:
            return "" if np.isfinite(self.speeds[span]).all() else "speeds: expected finite numbers"
        untimed = np.isnan(times[span]).any()
        return "times: the plan has neither times nor speeds; set plan_speed" if untimed else ""

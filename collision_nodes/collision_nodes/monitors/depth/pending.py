"""Points that wait for a proof. They stay in the frame that they were asked in, which may jump."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collision_core import InvalidInput, Reason, Status
from collision_core.arrays import Floats
from collision_core.depth import DepthResult, PendingPoints, Perceiver
from collision_core.depth.rigid import from_planar
from collision_core.depth.spheres.pending import MAX_PENDING, Outcomes
from collision_core.frames import Matrix, NoTransform, transform_planar


class Home(NamedTuple):
    frame: str
    is_planar: bool  # its points are dropped onto the ground


def carried(poses: Floats, matrix: Matrix, is_planar: bool) -> Floats:
    """(N, 4, 4) poses. Planar ones are carried by a flat matrix, and stay upright."""
    with np.errstate(invalid="ignore"):
        if not is_planar:
            return matrix @ poses
        planar = np.column_stack([poses[:, :2, 3], np.arctan2(poses[:, 1, 0], poses[:, 0, 0])])
        return from_planar(transform_planar(matrix, planar))


class _Placed:
    """A perceiver that takes poses in another frame."""

    def __init__(self, perceiver: Perceiver, to_ground: Matrix, is_planar: bool) -> None:
        self._perceiver, self._to_ground, self._is_planar = perceiver, to_ground, is_planar
        self.state: object = perceiver.state, to_ground.tobytes()

    def check(self, times: Floats, poses: Floats) -> DepthResult:
        return self._perceiver.check(times, carried(poses, self._to_ground, self._is_planar))


class _Blind:
    """Proves nothing, for a reason."""

    def __init__(self, reason: Reason) -> None:
        self._reason = reason
        self.state: object = reason

    def check(self, times: Floats, poses: Floats) -> DepthResult:
        status = np.full(len(times), Status.UNVERIFIED, np.uint8)
        return DepthResult(status, np.full(len(times), self._reason, np.uint8))


class WaitingPoints:
    def __init__(self) -> None:
        self._homes: dict[Home, PendingPoints] = {}
        self._void: list[PendingPoints] = []
        self._issued = 0

    def __len__(self) -> int:
        return sum(map(len, (*self._homes.values(), *self._void)))

    def submit(self, home: Home, times: Floats, poses: Floats) -> NDArray[np.uint64]:
        """Their tickets. `poses` are (N, 4, 4), in the home's frame."""
        if len(self) + len(times) > MAX_PENDING:
            raise InvalidInput(f"poses: the limit is {MAX_PENDING} pending points")
        points = self._homes.setdefault(home, PendingPoints())
        tickets = points.submit(times, poses, first_ticket=self._issued + 1)
        self._issued += len(tickets)
        return tickets

    def make_void(self) -> None:
        """Their clock or their world is gone, so the next retry gives them up."""
        self._void += self._homes.values()
        self._homes = {}

    def retry(
        self, perceiver: Perceiver | Reason, to_ground: Callable[[Home], Matrix], now: float
    ) -> Outcomes:
        """As PendingPoints.retry, where some are waiting. A Reason says why none can be tried."""

        def judge(home: Home) -> _Placed | _Blind:
            if isinstance(perceiver, Reason):
                return _Blind(perceiver)
            try:
                return _Placed(perceiver, to_ground(home), home.is_planar)
            except NoTransform:
                return _Blind(Reason.NO_TRANSFORM)

        parts = [points.retry(_Blind(Reason.STALE), np.inf) for points in self._void]
        parts += [points.retry(judge(home), now) for home, points in self._homes.items()]
        self._void = []
        self._homes = {home: points for home, points in self._homes.items() if len(points)}
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Outcomes(*map(np.concatenate, columns))

"""What the guard decides; collision_msgs/GuardState has the same fields."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Velocity = tuple[float, float, float]  # vx and vy in m/s, yaw rate in rad/s; the vehicle's frame
REST: Velocity = (0.0, 0.0, 0.0)


class Action(IntEnum):
    PASSED = 0
    SLOWED = 1
    STOPPED = 2
    CREEPING = 3
    SUSPENDED = 4
    IDLE = 5


class Limit(NamedTuple):
    """Why no more is allowed."""

    reason: int = 0  # a Reason; none for a contact
    message: str = ""
    check: str = ""  # empty where no check sets the limit
    place: tuple[float, ...] = (math.nan,) * 3  # x, y, yaw of the vehicle where the proof ends
    is_fault: bool = False  # it lies with a node or an input, and not with the scene


NO_LIMIT = Limit()


@dataclass(frozen=True)
class GuardDecision:
    action: Action
    share: float
    command: Velocity  # as it came, or the measured velocity where that was judged
    limit: Limit = NO_LIMIT
    assumptions: tuple[str, ...] = ()
    frame: str = ""  # of the place and the run
    run: NDArray[np.float64] | None = None  # (K, 3): the stopping run that was proven

    @property
    def velocity(self) -> Velocity:
        """What goes on. A share of zero gives zero, even of a NaN."""
        return scaled(self.command, self.share) if self.share else REST


def scaled(velocity: Velocity, share: float) -> Velocity:
    return velocity[0] * share, velocity[1] * share, velocity[2] * share


def pace(velocity: Velocity, reach: float) -> float:
    """In m/s, a bound on the speed of any part of a body that reaches `reach` m from its pose."""
    return math.hypot(velocity[0], velocity[1]) + abs(velocity[2]) * reach

"""The example planner's candidates: swerves and changes of speed along the x axis."""

import itertools
import math

import numpy as np

from collision_core.arrays import Floats

TIMES = np.linspace(0.0, 3.0, 31)
CRUISE = 12.0  # m/s
_SIDES = np.arange(-0.5, 4.1, 0.5)  # m left of the lane's middle
BRAKING = 7.0  # m/s^2
_ACCELERATIONS = (-BRAKING, -5.0, -3.5, -2.0, -1.0, 0.0, 1.0, 2.5)  # m/s^2
_SWERVES = (1.3, 2.2)  # s that a swerve lasts, at the present speed
STOP = 2  # the candidate that brakes hardest in the lane


def candidates(x: float, y: float, yaw: float, speed: float) -> tuple[Floats, Floats]:
    """(N, 31, 3) poses at TIMES, and the cost of each."""
    options = np.array(list(itertools.product(_ACCELERATIONS, _SIDES, _SWERVES)))
    acceleration, side, swerve = options.T[:, :, None]
    speeds = np.clip(speed + acceleration * TIMES, 0.0, CRUISE)
    steps = (speeds[:, 1:] + speeds[:, :-1]) / 2 * np.diff(TIMES)
    ahead = np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))
    length = swerve * max(speed, 5.0)
    # A cubic from the present offset and heading to the target, met straight.
    s, gap, lean = np.minimum(ahead / length, 1.0), side - y, math.tan(yaw) * length
    offset = y + gap * s**2 * (3 - 2 * s) + lean * s * (1 - s) ** 2
    slope = (gap * 6 * s * (1 - s) + lean * (1 - s) * (1 - 3 * s)) / length
    costs = (CRUISE - speeds).mean(axis=1) + 1.5 * (offset**2).mean(axis=1)
    costs += (0.1 * side**2 + 0.01 * acceleration**2 + 0.1 / swerve).ravel()
    return np.stack([x + ahead, offset, np.arctan(slope)], axis=-1), costs

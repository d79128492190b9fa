"""Full stops, for depth to prove: one after each candidate's first moments, and one at once."""

from typing import NamedTuple

import numpy as np

from collision_core.arrays import Floats
from collision_core.grid import Grid

from . import truth
from .sampling import BRAKING, TIMES

# Kerbs and parked cars count as movers too, so a higher speed would leave the street too narrow.
V_MAX = 0.3  # m/s
MEMORY = 3.0  # s
_FOLLOWED = 4  # steps of a candidate that are driven before its escape brakes
_CAUTION = 30.0  # the cost of each second of an escape that is not proven


class Stop(NamedTuple):
    times: Floats
    poses: Floats
    proven: bool = False
    space: Grid | None = None  # what depth had proven free, in odom


def full_stop(plan: Floats, speed: float, delay: float = 0.0) -> Stop:
    """Along a plan's (31, 3) poses, braking hard from `speed` (m/s) after `delay` seconds."""
    times = np.linspace(0.0, delay + max(speed, 0.1) / BRAKING, 21)
    driven, braking = _metres(plan), np.maximum(times - delay, 0.0)
    reached = np.interp(np.minimum(times, delay), TIMES, driven)
    reached += np.maximum(speed * braking - BRAKING * braking**2 / 2, 0.0)
    return Stop(times, truth.resampled(TIMES, plan, np.interp(reached, driven, TIMES)))


def escapes(plans: Floats) -> tuple[Floats, Floats]:
    """The times and poses of following each of (N, 31, 3) candidates a little, then braking."""
    moves = plans[:, _FOLLOWED + 1, :2] - plans[:, _FOLLOWED - 1, :2]
    speeds = np.hypot(*moves.T) / (2 * TIMES[1])
    stops = [
        full_stop(plan, speed, TIMES[_FOLLOWED]) for plan, speed in zip(plans, speeds, strict=True)
    ]
    return np.array([stop.times for stop in stops]), np.array([stop.poses for stop in stops])


def caution(times: Floats, proven_until: Floats) -> Floats:
    """A cost for each escape, which makes the planner keep its distance."""
    unproven = np.maximum(times[:, -1] - np.nan_to_num(proven_until), 0.0)
    # Where no escape is proven, standing would prove none either: the camera must drive to see.
    return np.asarray(_CAUTION * unproven * (unproven.min() < 0.01))


def _metres(plan: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(plan[:, :2], axis=0).T))])

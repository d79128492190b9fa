"""Stopping runs. A velocity is (vx, vy, yaw rate) in the vehicle's frame, in m/s and rad/s."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..paths import Paths, as_floats
from ..verdict import InvalidInput
from .tracing import BrakingLimits, Orders, Start, Triple, trace_all

# Rows of `Orders.manners`: the command's own run, and then each way of changing speed, with a base
# that is late and with one that is prompt.
_OWN_RUN = 0, 0, 0, 0, 1
_WAYS = (0, 0, 1), (1, 1, 1), (1, 1, 0), (1, 0, 0), (0, 1, 0)  # SPEED_JUMPS, TURN_JUMPS, IN_STEP
_FLAGS = np.array([_OWN_RUN, *((1, late, *way) for late in (1, 0) for way in _WAYS)], bool)
MANNERS = len(_FLAGS)
_NO_COMMANDS = np.empty((0, 4))


@dataclass(frozen=True)
class Braking:
    """What a vehicle is sure to manage.

    `reaction_time` is the longest time from a decision to stop until the brakes act, in seconds.
    It then slows by at least `deceleration` in m/s^2, and `turn_deceleration` in rad/s^2.
    """

    reaction_time: float
    deceleration: float
    turn_deceleration: float = 2.0

    def __post_init__(self) -> None:
        if not 0 <= self.reaction_time <= 60:
            raise InvalidInput(f"reaction_time: expected 0 to 60 s, got {self.reaction_time}")
        for name in "deceleration", "turn_deceleration":
            if not 0 < getattr(self, name) < 1e6:
                raise InvalidInput(f"{name}: expected more than 0, got {getattr(self, name)}")

    def time_to_rest(self, velocity: ArrayLike) -> float:
        """The seconds of braking, after the reaction time, from a `velocity`.

        That is (3,): vx and vy in m/s, and the yaw rate in rad/s.
        """
        vx, vy, turn = as_floats(velocity, "velocity").tolist()
        return max(math.hypot(vx, vy) / self.deceleration, abs(turn) / self.turn_deceleration)


class Runs(NamedTuple):
    """Timed paths, in the order that `FreeSpace.check_paths` and `Verifier.verify` take them.

    `paths` holds the runs, and `times` has one entry for each pose, in seconds from the start.
    A run that is not finite, or needs more than 1,000 poses, is one pose of NaN. Every check
    calls that INVALID.
    """

    times: Floats
    paths: Paths


def stopping_runs(pose: ArrayLike, velocities: ArrayLike, braking: Braking) -> Runs:
    """For each velocity, the run that keeps it for the reaction time and brakes on its curve.

    `pose` is (3,): x and y in m, and yaw in rad. `velocities` is (N, 3): vx and vy in m/s and the
    yaw rate in rad/s, in the vehicle's frame. `braking` gives the reaction time and the brakes.

    >>> runs = stopping_runs([0, 0, 0], [[1.0, 0, 0]], Braking(0.2, 1.0))
    >>> runs.paths[0][-1].round(3).tolist(), float(runs.times[-1].round(3))
    ([0.7, 0.0, 0.0], 1.2)
    """
    speeds = _rows(velocities, 3, "velocities")
    manners = np.tile(_FLAGS[0], (len(speeds), 1))
    orders = Orders(speeds, speeds, manners, np.zeros(len(speeds)), _NO_COMMANDS)
    here = _pose(pose, "pose")
    return _traced(Start(here, here, 0.0), orders, braking)


def handover_runs(
    pose: ArrayLike,
    measured: ArrayLike,
    commands: ArrayLike,
    braking: Braking,
    earlier: ArrayLike = _NO_COMMANDS,
    overruns: ArrayLike = 0.0,
    age: float = 0.0,
    measured_pose: ArrayLike | None = None,
) -> Runs:
    """`MANNERS` runs for each of (N, 3) `commands`, if it is sent now and then followed by zero.

    `pose` (3,), `braking` and the velocities' units are as in `stopping_runs`.
    The first run is the command's own stopping run, lengthened by the way that the command covers
    in `overruns` seconds, which is one number or (N,). The others start from the `measured`
    velocity (3,). In them the base is either prompt, or as late as the reaction time allows, and
    so still obeys the `earlier` commands: (H, 4) of the second from now up to which each may hold,
    rising, and its velocity. And its speed and yaw rate rise at the braking rates or at once, and
    fall in step or each by itself.

    If the velocity was measured `age` seconds ago, at `measured_pose` (3,), those runs are driven
    from there and then. Their poses and times still begin at `pose`, now.
    """
    wanted, before = _rows(commands, 3, "commands"), _rows(earlier, 4, "earlier")
    if not math.isfinite(before.sum()):
        raise InvalidInput("earlier: expected finite numbers")
    count, extra = len(wanted), as_floats(overruns, "overruns")
    if extra.shape not in ((), (count,)):
        raise InvalidInput(f"overruns: expected one number or {count}, got shape {extra.shape}")
    if not 0 <= age <= 60:
        raise InvalidInput(f"age: expected 0 to 60 s, got {age}")
    here = _pose(pose, "pose")
    there = here if measured_pose is None else _pose(measured_pose, "measured_pose")
    starts, added = np.empty((count, MANNERS, 3)), np.zeros((count, MANNERS))
    starts[:], added[:, 0] = _triple(measured, "measured"), extra
    starts[:, 0] = wanted
    each, manners = wanted.repeat(MANNERS, axis=0), np.tile(_FLAGS, (count, 1))
    orders = Orders(starts.reshape(-1, 3), each, manners, added.ravel(), before)
    return _traced(Start(here, there, float(age)), orders, braking)


def _traced(start: Start, orders: Orders, braking: Braking) -> Runs:
    rates = braking.reaction_time, braking.deceleration, braking.turn_deceleration
    poses, times, offsets = trace_all(start, orders, BrakingLimits(*map(float, rates)))
    return Runs(times, Paths(poses, offsets))


def _pose(values: ArrayLike, name: str) -> Triple:
    x, y, yaw = _triple(values, name).tolist()
    return x, y, yaw


def _triple(values: ArrayLike, name: str) -> Floats:
    if (numbers := as_floats(values, name)).shape != (3,):
        raise InvalidInput(f"{name}: expected three numbers, got shape {numbers.shape}")
    return numbers


def _rows(values: ArrayLike, width: int, name: str) -> Floats:
    """A copy, so that one compiled signature serves every caller."""
    rows = as_floats(values, name)
    if rows.size and (rows.ndim != 2 or rows.shape[1] != width):
        raise InvalidInput(f"{name}: expected shape (N, {width}), got {rows.shape}")
    return rows.reshape(-1, width).copy()

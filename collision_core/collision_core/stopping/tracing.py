"""Forward simulation of the base through its commands, until it is at rest.

The velocity is linear in time between events, which are the next command, an axis that reaches
its target, and the next pose. So each step ends at an event, and Simpson's rule integrates it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Indices
from ..jit import kernel, stage

Triple = tuple[float, float, float]

MAX_POSES = 1000  # of one run
_LONGEST_STEP, _WIDEST_TURN = 0.1, 0.08  # s and rad between poses, so that a chord is its arc
_SHORTEST_STEP = 1e-3  # s between poses
_REACHED = 1e-9  # a time or a speed this near to its target has reached it, but for rounding

# The columns of a manner, which is a way in which a base may take up a command:
FROM_MEASUREMENT = 0  # the run begins at the measurement, and not at time zero
LATE = 1  # the earlier commands come first
SPEED_JUMPS, TURN_JUMPS = 2, 3  # its speed rises at once; its yaw rate does
IN_STEP = 4  # the two otherwise change in step


class Orders(NamedTuple):
    """What each of N runs obeys: perhaps the earlier commands, then its own, then zero."""

    starts: Floats  # (N, 3), the velocity with which it begins
    commands: Floats  # (N, 3)
    manners: Flags  # (N, 5)
    overruns: Floats  # (N,) s of its command that are added to the way once it is at rest
    earlier: Floats  # (H, 4): the time up to which each holds, and its velocity


class Start(NamedTuple):
    pose: Triple  # at time zero, where every run's poses begin
    measured_pose: Triple
    age: float  # s from the measurement to time zero


class BrakingLimits(NamedTuple):
    hold: float  # s at which a run's own command ends
    linear: float  # m/s^2
    angular: float  # rad/s^2


@kernel
def trace_all(
    origin: Start, orders: Orders, limits: BrakingLimits
) -> tuple[Floats, Floats, Indices]:
    """Poses, times and offsets. A run that is not finite or has too many poses is one NaN pose."""
    count = len(orders.commands)
    offsets, scratch = np.zeros(count + 1, np.int64), np.empty((MAX_POSES, 4))
    poses, times = np.empty((16 * count, 3)), np.empty(16 * count)
    for n in range(count):
        length = _trace(origin, orders, n, limits, scratch)
        start = offsets[n]
        offsets[n + 1] = start + max(length, 1)
        if offsets[n + 1] > len(times):
            poses, times = _grown(poses, times, start, 2 * offsets[n + 1])
        for k in range(max(length, 1)):
            times[start + k] = scratch[k, 3]
            for axis in range(3):
                poses[start + k, axis] = scratch[k, axis] if length else np.nan
    return poses[: offsets[count]], times[: offsets[count]], offsets


@kernel
def _grown(poses: Floats, times: Floats, used: int, size: int) -> tuple[Floats, Floats]:
    more_poses, more_times = np.empty((size, 3)), np.empty(size)
    for k in range(used):
        more_times[k] = times[k]
        for axis in range(3):
            more_poses[k, axis] = poses[k, axis]
    return more_poses, more_times


@stage(inline=False)
def _trace(origin: Start, orders: Orders, n: int, limits: BrakingLimits, out: Floats) -> int:
    """Writes rows of x, y, yaw and time, and returns how many; 0 for a run that has no end."""
    velocity = orders.starts[n, 0], orders.starts[n, 1], orders.starts[n, 2]
    command = orders.commands[n, 0], orders.commands[n, 1], orders.commands[n, 2]
    earlier, count = orders.earlier, _put(out, 0, origin.pose, 0.0)
    manner, pose, time = orders.manners[n], origin.pose, 0.0
    if manner[FROM_MEASUREMENT]:
        pose, time = origin.measured_pose, -origin.age
    if not math.isfinite(sum(velocity) + sum(command) + orders.overruns[n]):
        return 0
    entry = 0 if manner[LATE] else len(earlier)
    for _ in range(4 * (MAX_POSES + len(earlier))):
        while entry < len(earlier) and earlier[entry, 0] <= time + _REACHED:
            entry += 1
        target, until = (0.0, 0.0, 0.0), math.inf
        if entry < len(earlier):
            target = earlier[entry, 1], earlier[entry, 2], earlier[entry, 3]
            until = earlier[entry, 0]
        elif time + _REACHED < limits.hold:
            target, until = command, limits.hold
        elif max(abs(velocity[0]), abs(velocity[1]), abs(velocity[2])) <= _REACHED:
            return _overrun(out, count, command, orders.overruns[n])
        velocity, rate, lasts = _steered(velocity, target, limits, manner)
        turning = abs(velocity[2]) + abs(rate[2]) * _LONGEST_STEP
        step = min(until - time, lasts, _LONGEST_STEP, _WIDEST_TURN / turning)
        pose, velocity = _advanced(pose, velocity, rate, step)
        time += step
        if time <= 0:  # that ground lies behind
            continue
        if count == len(out):
            break
        # A pose that followed its predecessor at once gives way to this one.
        is_brief = count > 1 and out[count - 1, 3] - out[count - 2, 3] < _SHORTEST_STEP
        count = _put(out, count - 1 if is_brief else count, pose, time)
    return 0


@stage
def _steered(
    velocity: Triple, target: Triple, limits: BrakingLimits, manner: Flags
) -> tuple[Triple, Triple, float]:
    """The velocity after any jump, the acceleration from there, and how long that lasts."""
    vx, x = _jump(velocity[0], target[0], manner[SPEED_JUMPS])
    vy, y = _jump(velocity[1], target[1], manner[SPEED_JUMPS])
    rate, turn = _jump(velocity[2], target[2], manner[TURN_JUMPS])
    linear, angular = math.hypot(x, y) / limits.linear, abs(turn) / limits.angular
    if manner[IN_STEP]:
        linear = angular = max(linear, angular)
    linear, angular = linear if linear else math.inf, angular if angular else math.inf
    return (vx, vy, rate), (x / linear, y / linear, turn / angular), min(linear, angular)


@stage
def _jump(speed: float, target: float, is_eager: bool) -> tuple[float, float]:
    """One axis once it has sped up, and the change that it must then make gradually."""
    if not is_eager:
        return (target, 0.0) if abs(target - speed) <= _REACHED else (speed, target - speed)
    goal = target if speed * target > 0 else 0.0
    if abs(speed) <= abs(goal) + _REACHED:
        return target, 0.0
    return speed, goal - speed


@stage
def _advanced(pose: Triple, velocity: Triple, rate: Triple, step: float) -> tuple[Triple, Triple]:
    x, y, yaw = pose
    for index in range(3):
        time, weight = index * step / 2, step * (4 if index == 1 else 1) / 6
        yaw = pose[2] + (velocity[2] + rate[2] * time / 2) * time
        ahead, left = velocity[0] + rate[0] * time, velocity[1] + rate[1] * time
        x += weight * (ahead * math.cos(yaw) - left * math.sin(yaw))
        y += weight * (ahead * math.sin(yaw) + left * math.cos(yaw))
    after = velocity[0] + rate[0] * step, velocity[1] + rate[1] * step, velocity[2] + rate[2] * step
    return (x, y, yaw), after


@stage
def _overrun(out: Floats, count: int, command: Triple, seconds: float) -> int:
    """The way that the command covers in that time, added in next to none."""
    steps = max(abs(command[2]) * seconds / _WIDEST_TURN, 1.0) if seconds > 0 else 0.0
    if count + steps > len(out):
        return 0
    pose = out[count - 1, 0], out[count - 1, 1], out[count - 1, 2]
    for _ in range(math.ceil(steps)):
        pose = _advanced(pose, command, (0.0, 0.0, 0.0), seconds / math.ceil(steps))[0]
        count = _put(out, count, pose, out[count - 1, 3] + _SHORTEST_STEP)
    return count


@stage
def _put(out: Floats, row: int, pose: Triple, time: float) -> int:
    """Times rise clearly, so that they still do once a stamp is added to them."""
    out[row, 0], out[row, 1], out[row, 2] = pose
    out[row, 3] = max(time, out[row - 1, 3] + 1e-5) if row else time
    return row + 1

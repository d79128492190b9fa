"""A path's steps in the grid's own frame, with lengths in cells: one at a time, or STEPS."""

import math
from typing import NamedTuple, TypeVar

from ..angles import short_way, tabled_cos_sin
from ..arrays import Floats
from ..jit import stage
from ..simd.arithmetic import rint
from ..simd.memory import load_changes, load_columns
from ..simd.vectors import f32x32, f64x32
from .geometry import Pose, Triple

STEPS = 32  # that are taken side by side, one in each lane

Number = TypeVar("Number", float, f64x32, f32x32)


class GridFrame(NamedTuple):
    """The grid's origin, and its cells to a metre."""

    x: float
    y: float
    yaw: float
    cos: float
    sin: float
    scale: float


class PathStep(NamedTuple):
    """The straight move from one pose to the next. A share of it goes from 0 to 1."""

    start: Triple
    move: Triple
    speed: float  # of the body's fastest point, for each share
    length: float  # a turn on the spot is as long as the arc of the farthest corner


@stage
def step_between(frame: GridFrame, poses: Floats, i: int, j: int, reach: float) -> PathStep:
    """From pose i to pose j, of a body whose farthest vertex is `reach` from its pose."""
    x, y = _turned(frame, poses[i, 0] - frame.x, poses[i, 1] - frame.y)
    dx, dy = _turned(frame, poses[j, 0] - poses[i, 0], poses[j, 1] - poses[i, 1])
    yaw, turn = short_way(poses[i, 2] - frame.yaw), short_way(poses[j, 2] - poses[i, 2])
    distance, swing = math.sqrt(dx * dx + dy * dy), abs(turn) * reach
    return PathStep((x, y, yaw), (dx, dy, turn), distance + swing, max(distance, swing))


@stage
def pose_at(step: PathStep, share: float) -> Pose:
    cos, sin = tabled_cos_sin(step.start[2] + share * step.move[2])
    return step.start[0] + share * step.move[0], step.start[1] + share * step.move[1], cos, sin


@stage
def starts_from(frame: GridFrame, poses: Floats, i: int) -> tuple[f64x32, f64x32, f64x32]:
    """Of STEPS steps, from pose i on."""
    x, y, yaw = load_columns(poses, i)
    x, y = _turned(frame, x - frame.x, y - frame.y)
    return x, y, _short_ways(yaw - frame.yaw)


@stage
def moves_from(frame: GridFrame, poses: Floats, i: int) -> tuple[f32x32, f32x32, f32x32]:
    """Of the same steps. A turn is rounded only once it is rid of whole circles."""
    dx, dy, _ = load_changes(poses, i)
    dx, dy = _turned(frame, dx, dy)
    return dx, dy, f32x32(_short_ways(load_columns(poses, i + 1)[2] - load_columns(poses, i)[2]))


@stage
def _turned(frame: GridFrame, x: Number, y: Number) -> tuple[Number, Number]:
    cos, sin = frame.cos, frame.sin
    return (x * cos + y * sin) * frame.scale, (y * cos - x * sin) * frame.scale


@stage
def _short_ways(turns: f64x32) -> f64x32:
    return turns - math.tau * rint(turns * (1 / math.tau))

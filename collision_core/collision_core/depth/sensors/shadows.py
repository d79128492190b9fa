"""Turns the rays of a camera or lidar into a fan.

Whatever a bundle of rays does not show, behind its surface or all along it if it has no return,
casts a shadow on the ranges at which the bundle is inside the height band. What no shadow falls on
is free through the whole band.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Singles
from ...jit import kernel, stage
from ...verdict import Reason
from .fan import Fan, empty_fan

_SLOTS = 32  # shadows that start in the same slot of range are merged
_SPANS = 4  # kept for each wedge, nearest first


class Shadows(NamedTuple):
    """Wedge 0 starts at the bearing -pi in the world, and they go round anticlockwise."""

    fan: Fan
    reach: Floats  # (W,) the range at which the view ends
    dead: Floats  # (W,) the range up to which the sensor's dead border casts a shadow
    starts: Singles  # (W, slots)
    ends: Singles
    slots_per_metre: float


def no_shadows(eye: tuple[float, float], wedges: int, reach: float) -> Shadows:
    fan = empty_fan(wedges, _SPANS, True)
    fan.origins[:] = eye
    fan.directions[:] = _all_round(wedges)
    starts = np.full((wedges, _SLOTS), np.inf, np.float32)
    reaches, dead = np.full(wedges, reach), np.zeros(wedges)
    return Shadows(fan, reaches, dead, starts, np.zeros_like(starts), _SLOTS / reach)


@functools.lru_cache(8)
def _all_round(wedges: int) -> Floats:
    angles = (np.arange(wedges + 1) % wedges / wedges - 0.5) * math.tau
    return np.column_stack([np.cos(angles), np.sin(angles)])


@stage
def lesser(a: np.float32, b: np.float32) -> np.float32:
    """One instruction, where `min` takes several to pass on a NaN."""
    return a if a < b else b


@stage
def greater(a: np.float32, b: np.float32) -> np.float32:
    return a if a > b else b


@stage
def in_band(
    least: np.float32, most: np.float32, low: np.float32, high: np.float32, first: np.float32
) -> tuple[np.float32, np.float32]:
    """From and to where, beyond `first`, rays that rise by `least` to `most` for each unit are
    between the heights `low` and `high` over the sensor. It is nowhere if from >= to."""
    never = np.float32(np.inf)
    top, bottom = high / least, low / most
    last = lesser(top if least > 0 else never, bottom if most < 0 else never)
    sinks, rises = (top if least < 0 else never), (bottom if most > 0 else never)
    first = greater(first, sinks if (high < 0) & (least <= 0) else first)
    return greater(first, rises if (low > 0) & (most >= 0) else first), last


@stage
def cast(shadows: Shadows, wedge: int, start: float, end: float, cause: int) -> None:
    fan = shadows.fan
    if start < shadows.reach[wedge] and end > fan.blind[wedge]:
        slot = min(int(start * shadows.slots_per_metre), _SLOTS - 1)
        shadows.starts[wedge, slot] = min(shadows.starts[wedge, slot], start)
        shadows.ends[wedge, slot] = max(shadows.ends[wedge, slot], end)
        if cause == Reason.OUT_OF_VIEW.value:
            shadows.dead[wedge] = max(shadows.dead[wedge], end)
        elif start < fan.stops[wedge]:
            fan.stops[wedge], fan.causes[wedge] = start, cause


@kernel(allocates=False)
def keep_unshaded(shadows: Shadows) -> None:
    """Fill in the fan's spans."""
    fan = shadows.fan
    outwards = 1 / math.cos(math.pi / len(fan.counts))  # a near edge is straight, a shadow's round
    for wedge in range(len(fan.counts)):
        near, reach, count = fan.blind[wedge], shadows.reach[wedge], 0
        if near >= reach:
            fan.causes[wedge] = Reason.OUT_OF_VIEW.value
            continue
        for slot in range(_SLOTS + 1):
            far = shadows.starts[wedge, slot] if slot < _SLOTS else reach
            if far < math.inf and near * outwards < min(far, reach) and count < 2 * _SPANS:
                fan.ends[wedge, count] = near * outwards
                fan.ends[wedge, count + 1] = min(far, reach)
                count += 2
            if slot < _SLOTS:
                near = max(near, shadows.ends[wedge, slot])
        fan.counts[wedge] = count
        fan.blind[wedge] = max(fan.blind[wedge], min(shadows.dead[wedge], fan.stops[wedge]))

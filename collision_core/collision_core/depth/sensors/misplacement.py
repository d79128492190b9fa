"""Bounds how far a reading with a doubtful pose lies off, and narrows its fan for the turn."""

import math

import numpy as np

from ...arrays import Floats
from ...jit import kernel, readonly
from .fan import Fan, Misplacement, compass_of

_USUAL_RANGE = 2.0  # m to a hit, at which a turn is weighed against a shift


def misplacement_of(errors: Floats | None) -> Misplacement | None:
    """From (K, 3) samples of x, y and yaw. The placing itself counts as one more."""
    if errors is None or not errors.any():
        return None
    slide = np.empty((2, 2))
    aside, least, most = _bound(readonly(errors), slide)
    # In the order in which they move a hit: by the turn, unless that does less than the shift.
    way = slide[1] - slide[0]
    along = (
        errors[:, 2] if (most - least) * _USUAL_RANGE > math.hypot(*way) else errors[:, :2] @ way
    )
    return Misplacement(readonly(errors[along.argsort()]), slide, aside, (least, most))


@kernel(allocates=False)
def _bound(samples: Floats, slide: Floats) -> tuple[float, float, float]:
    longest, along_x, along_y = 0.0, 1.0, 0.0
    for one in samples:
        for other in samples:
            length = math.hypot(one[0] - other[0], one[1] - other[1])
            if length > longest:
                longest = length
                along_x, along_y = (one[0] - other[0]) / length, (one[1] - other[1]) / length
    back = ahead = right = left = least = most = 0.0
    for x, y, yaw in samples:
        along, across = x * along_x + y * along_y, y * along_x - x * along_y
        back, ahead = min(back, along), max(ahead, along)
        right, left = min(right, across), max(left, across)
        least, most = min(least, yaw), max(most, yaw)
    middle = (left + right) / 2
    for end, along in enumerate((back, ahead)):
        slide[end, 0] = along * along_x - middle * along_y
        slide[end, 1] = along * along_y + middle * along_x
    return (left - right) / 2, least, most


def turned_every_way(fan: Fan, turns: tuple[float, float]) -> Fan:
    """Of each wedge's first span, what stays however it is turned within `turns` rad."""
    narrowed = fan._replace(
        ends=fan.ends.copy(),
        counts=fan.counts.copy(),
        stops=fan.stops.copy(),
        causes=fan.causes.copy(),
        echoed=fan.echoed.copy(),
    )
    _take_worst(fan, turns, narrowed)
    return narrowed


@kernel(allocates=False)
def _take_worst(fan: Fan, turns: tuple[float, float], out: Fan) -> None:
    compass, wedges = compass_of(fan), len(fan.counts)
    per_rad = -compass.sense * compass.wedges_per_turn / math.tau
    first = max(math.floor(min(turns[0] * per_rad, turns[1] * per_rad)), -wedges)
    last = min(math.ceil(max(turns[0] * per_rad, turns[1] * per_rad)), wedges)
    for wedge in range(wedges):
        near, far, worst, lowest = 0.0, math.inf, wedge, -math.inf
        for index in range(wedge + first, wedge + last + 1):
            if not (fan.closed or 0 <= index < wedges):
                far = 0.0
                break
            other = index - wedges if index >= wedges else index  # a negative one wraps by itself
            if not fan.counts[other]:
                far, worst = 0.0, other
                break
            near, lowest = max(near, fan.ends[other, 0]), max(lowest, fan.echoed[other, 0])
            if fan.ends[other, 1] < far:
                far, worst = fan.ends[other, 1], other
        out.ends[wedge, 0], out.ends[wedge, 1] = near, far
        out.counts[wedge] = 2 if near < far else 0
        out.causes[wedge], out.stops[wedge] = fan.causes[worst], fan.stops[worst]
        out.echoed[wedge, 0] = lowest

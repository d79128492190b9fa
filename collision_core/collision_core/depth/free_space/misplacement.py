"""A reading whose timing is in doubt may lie turned and shifted against where it was placed.

Only the ground that it shows free wherever it lies counts as free, and each of its hits cancels
the memory wherever that may lie.
"""

import math

import numpy as np

from ...jit import kernel, readonly, stage
from ..rigid import Floats
from .distance import Clearances
from .fan import Bytes, Fan, Misplacement, Sight, Singles, compass_of

_USUAL_RANGE = 2.0  # m
_LONGEST_SLIDE = 256  # cells; a reading that is less sure than this shows nothing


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


def erode_along(slide: Floats, cell: float, marks: Bytes) -> float:
    """Keep the marks that hold wherever on the segment they are shifted.

    Returns the metres by which the shifts in whole cells fall short of that.
    """
    ends = slide / cell
    if np.abs(ends).max() > min(_LONGEST_SLIDE, len(marks) // 4):
        marks.fill(0)
        return 0.0
    shifts = np.empty((8 * _LONGEST_SLIDE, 2))
    return float(_erode_along(ends, shifts, np.empty_like(marks), marks)) * cell


@kernel(allocates=False)
def _erode_along(ends: Floats, shifts: Floats, spare: Bytes, marks: Bytes) -> float:
    """Each pass doubles the shifts that have been taken, so a few make the whole segment."""
    start_x, start_y = round(ends[0, 0]), round(ends[0, 1])
    left_x, left_y = round(ends[1, 0]) - start_x, round(ends[1, 1]) - start_y
    shifts[0, 0], shifts[0, 1], count = start_x, start_y, 1
    _shift(marks, start_x, start_y, spare)
    while left_x or left_y:
        x, y = left_x - int(left_x / 2), left_y - int(left_y / 2)
        left_x, left_y = left_x - x, left_y - y
        _shift(spare, x, y, marks)
        _keep_common(marks.reshape(-1), spare.reshape(-1))
        for i in range(count):
            shifts[count + i, 0], shifts[count + i, 1] = shifts[i, 0] + x, shifts[i, 1] + y
        count *= 2
    _shift(spare, 0, 0, marks)

    dx, dy = ends[1, 0] - ends[0, 0], ends[1, 1] - ends[0, 1]
    steps, worst = 1 + int(4 * math.hypot(dx, dy)), 0.0
    for step in range(steps + 1):
        at_x, at_y, nearest = ends[0, 0] + dx * step / steps, ends[0, 1] + dy * step / steps, 1e9
        for i in range(count):
            nearest = min(nearest, (shifts[i, 0] - at_x) ** 2 + (shifts[i, 1] - at_y) ** 2)
        worst = max(worst, nearest)
    return math.sqrt(worst) + 1 / 8  # half a step


@stage(inline=False)
def _shift(cells: Bytes, x: int, y: int, out: Bytes) -> None:
    size = len(cells)
    for row in range(size):
        line = out[row]
        first, last = (max(x, 0), size + min(x, 0)) if 0 <= row - y < size else (size, size)
        line[:first] = 0
        line[last:] = 0
        if first < last:
            source, target = cells[row - y, first - x : last - x], line[first:last]
            for i in range(len(target)):
                target[i] = source[i]


@stage(inline=False)
def _keep_common(cells: Bytes, kept: Bytes) -> None:
    for i in range(len(kept)):
        kept[i] &= cells[i]


def smear_hits(sight: Sight, hits: Singles, field: Clearances, mark: int, marks: Bytes) -> None:
    """Mark the ways along which those of the sight's hits may be misplaced."""
    assert sight.misplacement
    eye = (sight.eye[0] - field.x) / field.cell, (sight.eye[1] - field.y) / field.cell
    _smear(hits, sight.misplacement.samples, eye, 1 / field.cell, np.uint8(mark), marks)


@kernel(allocates=False)
def _smear(
    hits: Singles,
    samples: Floats,
    eye: tuple[float, float],
    per_metre: float,
    mark: np.uint8,
    marks: Bytes,
) -> None:
    size = len(marks)
    for k in range(max(len(samples) - 1, 1)):
        start, end = samples[k], samples[min(k + 1, len(samples) - 1)]
        turn_start = complex(math.cos(start[2]), math.sin(start[2])) * per_metre
        turn_end = complex(math.cos(end[2]), math.sin(end[2])) * per_metre
        eye_start = complex(eye[0] + start[0] * per_metre, eye[1] + start[1] * per_metre)
        eye_end = complex(eye[0] + end[0] * per_metre, eye[1] + end[1] * per_metre)
        for i in range(len(hits)):
            hit = complex(hits[i, 0], hits[i, 1])
            place = eye_start + hit * turn_start
            way = eye_end + hit * turn_end - place
            steps = 1 + int(min(max(abs(way.real), abs(way.imag)), size))
            step = way * (1 / steps)
            for _ in range(steps + 1):
                if 0 <= place.real < size and 0 <= place.imag < size:
                    marks[np.uint64(place.imag), np.uint64(place.real)] |= mark
                place += step

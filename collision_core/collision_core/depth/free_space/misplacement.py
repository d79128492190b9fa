"""Erodes the free ground, and dilates the hits, of a reading that may be misplaced.

Only the ground that it shows free wherever it lies counts as free, and each of its hits cancels
the memory wherever that may lie.
"""

import math

import numpy as np

from ...arrays import Bytes, Floats, Singles
from ...jit import kernel, stage
from ..sensors.fan import Sight
from .distance import Clearances
from .field import SMEARED

_LONGEST_SLIDE = 256  # cells; a reading that is less sure than this shows nothing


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


def smear_hits(sight: Sight, hits: Singles, field: Clearances, marks: Bytes) -> None:
    """Mark the ways along which those of the sight's hits may be misplaced."""
    assert sight.misplacement
    eye = (sight.eye[0] - field.x) / field.cell, (sight.eye[1] - field.y) / field.cell
    _smear(hits, sight.misplacement.samples, eye, 1 / field.cell, marks)


@kernel(allocates=False)
def _smear(
    hits: Singles, samples: Floats, eye: tuple[float, float], per_metre: float, marks: Bytes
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
                    marks[np.uint64(place.imag), np.uint64(place.real)] |= SMEARED
                place += step

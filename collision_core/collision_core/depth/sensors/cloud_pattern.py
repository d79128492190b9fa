"""How far apart a cloud's rays are, measured from its points.

Four narrow sectors along the sensor's level axes are sampled, in bins of elevation. The points
nearest to a sector's middle on either side are neighbours in a ring. The finer sectors count, so
one that is covered or thinned out does not pass as wide spacing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices, Singles
from ...jit import kernel, stage
from .readings import Cloud
from .shadows import greater, lesser

_HALF_SECTOR = 0.05  # rad: wider than the columns of any lidar are apart
_BINS = 1024  # of elevation; 0.002 rad high at the horizon, so that few hold two rings
_BLOCK = 64  # points
_FEWEST = 3  # bins with a pair of neighbours, for a sector to show a spacing
_JITTER = 1.4  # of a gap between rings; where one ring is missing, the gap is twice as wide
_FLARE = 2.5  # the outermost gap of a VLP-32 is 2.2 times the next
_WIDEST_GAP = 0.2  # rad; that gap is 0.16
_FINEST_GAP = 0.02  # rad: lasers that sit a little apart blur finer rings than this
_SCATTERED_ACROSS, _SCATTERED_UP = 1.1, 3.0  # gaps without rings, in mean distances between rays
_LONGEST_STEP = 5.0  # along a ring, in the same; 128 rings of 512 rays with two returns each have 3
LEVELS = 128  # of elevation, from straight down to straight up, in `Pattern.gaps`
_LEVELS = ((np.arange(LEVELS) + 0.5) / LEVELS - 0.5) * math.pi


def _bin_elevations() -> Floats:
    rise = (np.arange(_BINS) + 0.5) / _BINS * 2 - 1
    return np.arctan2(rise, 1 - np.abs(rise))


_ELEVATIONS = _bin_elevations()


_Span = tuple[float, float, float, float]  # two elevations, and the numbers of the rings there


class Pattern(NamedTuple):
    """Angles are in rad, and elevations are about `axis`."""

    axis: Floats  # (3,) the sensor's axis that is most nearly up, in the world
    across: float  # between neighbouring rays of a ring; 0 if too few points show it
    gaps: Floats  # (LEVELS,) the widest gap between two rings with none missing, by elevation
    scatter: float  # the mean distance between rays that form no rings, else 0
    all_round: bool
    top: float  # the elevation of the highest ring, if the rings' numbers tell it; else NaN


class _Sectors(NamedTuple):
    sides: Singles  # (4, bins, 2) the angle from the middle to the nearest point on each side
    samples: NDArray[np.int32]  # (4, bins) the index of a point in that bin, or -1
    counts: Indices  # (4,) of points


def measure_pattern(cloud: Cloud, points: Singles) -> Pattern:
    """`points` are the cloud's, flat."""
    up = int(np.abs(cloud.pose[2, :3]).argmax())
    sign = math.copysign(1.0, cloud.pose[2, up])
    sectors = _Sectors(
        np.full((4, _BINS, 2), np.inf, np.float32),
        np.full((4, _BINS), -1, np.int32),
        np.zeros(4, np.int64),
    )
    _sample(points, up, np.float32(sign), sectors)
    numbers = np.empty((0, _BINS))
    if cloud.rings is not None and len(cloud.rings):
        numbers = cloud.rings[sectors.samples].astype(np.float64)
    shown, scratch = np.full(LEVELS, np.inf), np.empty((6, _BINS))
    across, scatter, span = _read_sectors(sectors, numbers, _ELEVATIONS, scratch, shown)

    axis, counts = sign * cloud.pose[:3, up], sectors.counts.tolist()
    all_round = all(counts[:2]) or all(counts[2:])
    gaps = np.full(LEVELS, _FINEST_GAP)
    if scatter == math.inf:
        return Pattern(axis, 0.0, gaps, 0.0, all_round, math.nan)
    if across > _LONGEST_STEP * scatter:
        gaps[:] = min(max(_SCATTERED_UP * scatter, _FINEST_GAP), _WIDEST_GAP)
        across = min(_SCATTERED_ACROSS * scatter, _WIDEST_GAP)
        return Pattern(axis, across, gaps, scatter, all_round, math.nan)
    if len(known := np.flatnonzero(shown < np.inf)):
        # Rings that returned nothing in the sectors are taken to go on as the nearest do.
        gaps = np.maximum(_JITTER * np.interp(_LEVELS, _LEVELS[known], shown[known]), gaps)
    return Pattern(axis, across, gaps, 0.0, all_round, _top_ring(cloud, span))


def _top_ring(cloud: Cloud, span: _Span) -> float:
    """NaN unless the rings are numbered, and the last has its full share of the points."""
    low, high, first, last = span
    if cloud.rings is None or first == last:
        return math.nan
    rings = np.ascontiguousarray(cloud.rings)
    count = int(rings.max()) + 1
    top = count - 1 if last > first else 0
    if np.count_nonzero(rings == top) * count != len(rings):
        return math.nan
    return high + (high - low) * (top - last) / (last - first)


@kernel(allocates=False)
def _sample(points: Singles, up: int, sign: np.float32, sectors: _Sectors) -> None:
    for start in range(0, len(points), 3 * _BLOCK):
        block, is_sampled = points[start : start + 3 * _BLOCK], False
        for i in range(len(block) // 3):  # vectorises, and rules out most blocks
            a, b, c = abs(block[3 * i]), abs(block[3 * i + 1]), abs(block[3 * i + 2])
            x, y = (c if up == 0 else a), (c if up == 1 else b)
            is_sampled |= lesser(x, y) < np.float32(_HALF_SECTOR) * greater(x, y)
        if is_sampled:
            _sample_block(block, start // 3, up, sign, sectors)


@stage
def _sample_block(
    points: Singles, start: int, up: int, sign: np.float32, sectors: _Sectors
) -> None:
    f = np.float32
    first, second = np.uint64((up + 1) % 3), np.uint64((up + 2) % 3)
    for i in range(len(points) // 3):
        at = np.uint64(3 * i)
        x, y = points[at + first], points[at + second]
        along = greater(abs(x), abs(y))
        if not lesser(abs(x), abs(y)) < f(_HALF_SECTOR) * along:
            continue
        z, level = sign * points[at + np.uint64(up)], np.sqrt(x * x + y * y)
        if not (f(1e-6) < level < f(1e6) and abs(z) < f(1e6)):
            continue
        if abs(x) > abs(y):
            sector, aside = (0 if x > 0 else 1), y / along
        else:
            sector, aside = (2 if y > 0 else 3), x / along
        row = min(int((z / (level + abs(z)) + f(1)) * f(_BINS / 2)), _BINS - 1)
        side = 0 if aside < 0 else 1
        sectors.sides[sector, row, side] = lesser(sectors.sides[sector, row, side], abs(aside))
        sectors.samples[sector, row] = start + i
        sectors.counts[sector] += 1


@kernel(allocates=False)
def _read_sectors(
    sectors: _Sectors, numbers: Floats, of_bins: Floats, scratch: Floats, gaps: Floats
) -> tuple[float, float, _Span]:
    """The step along a ring, the least mean distance between rays, and the tallest span of
    numbered rings. `numbers` is the ring of each sample, if known. Lowers `gaps`."""
    elevations, rings, steps = scratch[0], scratch[1], scratch[2]
    finest = across = math.inf
    scatter, span = math.inf, (0.0, 0.0, 0.0, 0.0)
    for sector in range(4):
        count, rises, falls = 0, False, False
        for row in range(_BINS):
            if sectors.samples[sector, row] >= 0:
                elevations[count] = of_bins[row]
                rings[count] = numbers[sector, row] if len(numbers) else 0.0
                steps[count] = sectors.sides[sector, row, 0] + sectors.sides[sector, row, 1]
                rises |= count > 0 and rings[count] > rings[count - 1]
                falls |= count > 0 and rings[count] < rings[count - 1]
                count += 1
        if count < _FEWEST:
            continue
        low, high = elevations[0], elevations[count - 1]
        scatter = min(scatter, math.sqrt(2 * _HALF_SECTOR * (high - low) / sectors.counts[sector]))
        # One sector may hold the seam, where a sweep overlaps itself and seems finer than it is.
        step = _regular_step(steps[:count])
        across = min(across, max(finest, step))
        finest = min(finest, step)
        is_numbered = rises != falls  # in the order of their elevations
        _narrow_gaps(elevations[:count], rings[: count if is_numbered else 0], scratch[3:], gaps)
        if is_numbered and high - low > span[1] - span[0]:
            span = low, high, rings[0], rings[count - 1]
    return across if across < math.inf else finest, scatter, span


@stage
def _regular_step(steps: Floats) -> float:
    """The angle between the rays of a ring, from those between returns; inf if they have none."""
    for i in range(1, len(steps)):  # an insertion sort, as there are few
        step, place = steps[i], i
        while place and steps[place - 1] > step:
            steps[place] = steps[place - 1]
            place -= 1
        steps[place] = step
    usual = steps[len(steps) // 4]  # lost rays only ever widen a step
    alike = up_to_twice = 0
    for step in steps:
        if 0.85 * usual < step < 1.15 * usual:
            alike += 1
        if step < 2.3 * usual:
            up_to_twice += 1
    if alike < max(len(steps) / 3, _FEWEST):
        return math.inf
    return float(steps[3 * up_to_twice // 4])  # some lidars fire their outer rings half as often


@stage
def _narrow_gaps(elevations: Floats, numbers: Floats, scratch: Floats, gaps: Floats) -> None:
    """Lower `gaps` to those between one sector's neighbouring rings.

    Without `numbers`, a gap that is much wider than those beside it has lost a ring.
    """
    lows, widths, steps = scratch[0], scratch[1], scratch[2]
    count = 0
    for i in range(len(elevations) - 1):
        width = elevations[i + 1] - elevations[i]
        steps[count] = abs(numbers[i + 1] - numbers[i]) if len(numbers) else 1.0
        if width > _FINEST_GAP / 4 and steps[count]:  # nearer than this, they are of one ring
            lows[count], widths[count] = elevations[i], width
            count += 1
    for i in range(count):
        width = widths[i] / steps[i]
        if not len(numbers):
            beside = max(widths[i - 1] if i else 0.0, widths[i + 1] if i + 1 < count else 0.0)
            if width > beside * (_JITTER if 0 < i < count - 1 else _FLARE):
                width = beside
        start = int((lows[i] / math.pi + 0.5) * LEVELS + 0.5)
        end = int(((lows[i] + widths[i]) / math.pi + 0.5) * LEVELS + 0.5)
        for level in range(start, min(end, LEVELS)):
            gaps[level] = min(gaps[level], width, _WIDEST_GAP)

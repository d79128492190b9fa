"""How far apart a cloud's rays are, measured from its points.

Four narrow sectors along the sensor's level axes are sampled, in bins of elevation. The points
nearest to a sector's middle on either side are neighbours in a ring. Each measure is the least that
the sectors show, so one that is covered or thinned out does not pass as wide spacing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import kernel
from ..rigid import Floats
from .fan import Singles
from .readings import Cloud
from .shadows import greater, lesser

_HALF_SECTOR = 0.05  # rad: wider than the columns of any lidar are apart
_BINS = 1024  # of elevation; 0.002 rad high at the horizon, so that few hold two rings
_FEWEST = 3  # bins with a pair of neighbours, for a sector to show a spacing
_JITTER = 1.4  # of a gap between rings; where one ring is missing, the gap is twice as wide
_FLARE = 2.5  # the outermost gap of a VLP-32 is 2.2 times the next
_WIDEST_GAP = 0.2  # rad; that gap is 0.16
_FINEST_GAP = 0.02  # rad: lasers that sit a little apart blur finer rings than this
_SCATTERED_ACROSS, _SCATTERED_UP = 1.2, 3.0  # gaps without rings, in mean distances between rays
LEVELS = 128  # of elevation, from straight down to straight up, in `Pattern.gaps`
_LEVELS = ((np.arange(LEVELS) + 0.5) / LEVELS - 0.5) * math.pi


def _bin_elevations() -> Floats:
    rise = (np.arange(_BINS) + 0.5) / _BINS * 2 - 1
    return np.arctan2(rise, 1 - np.abs(rise))


_ELEVATIONS = _bin_elevations()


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
    counts: NDArray[np.int64]  # (4,) of points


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
    axis, gaps = sign * cloud.pose[:3, up], np.full(LEVELS, _FINEST_GAP)
    all_round = bool(sectors.counts[:2].all() or sectors.counts[2:].all())
    filled = [np.flatnonzero(samples >= 0) for samples in sectors.samples]
    used = [sector for sector in range(4) if len(filled[sector]) >= _FEWEST]
    if not used:
        return Pattern(axis, 0.0, gaps, 0.0, all_round, math.nan)

    across = scatter = math.inf
    for sector in used:
        bins = filled[sector]
        area = 2 * _HALF_SECTOR * (_ELEVATIONS[bins[-1]] - _ELEVATIONS[bins[0]])
        scatter = min(scatter, math.sqrt(area / sectors.counts[sector]))
        across = min(across, _regular_step(sectors.sides[sector, bins].sum(axis=1)))
    if across > _SCATTERED_UP * scatter:
        gaps[:] = min(max(_SCATTERED_UP * scatter, _FINEST_GAP), _WIDEST_GAP)
        across = min(_SCATTERED_ACROSS * scatter, _WIDEST_GAP)
        return Pattern(axis, across, gaps, scatter, all_round, math.nan)

    shown, top = np.full(LEVELS, np.inf), math.nan
    for sector in used:
        bins = filled[sector]
        elevations = _ELEVATIONS[bins]
        numbers = _ring_numbers(cloud, sectors.samples[sector, bins])
        _narrow_gaps(elevations, numbers, np.empty((3, len(bins))), shown)
        if len(numbers):
            top = float(np.fmax(top, _top_ring(cloud, elevations, numbers)))
    if len(known := np.flatnonzero(shown < np.inf)):
        # Rings that returned nothing in the sectors are taken to go on as the nearest do.
        gaps = np.maximum(_JITTER * np.interp(_LEVELS, _LEVELS[known], shown[known]), gaps)
    return Pattern(axis, across, gaps, 0.0, all_round, top)


def _regular_step(steps: Singles) -> float:
    """The angle between the rays of a ring, from those between returns; inf if they have none."""
    steps = np.sort(steps)
    usual = float(steps[len(steps) // 4])  # lost rays only ever widen a step
    finer, wider, twice = np.searchsorted(steps, [0.85 * usual, 1.15 * usual, 2.3 * usual])
    if wider - finer < max(len(steps) / 3, _FEWEST):
        return math.inf
    return float(steps[3 * twice // 4])  # some lidars fire their outer rings half as often


def _ring_numbers(cloud: Cloud, samples: NDArray[np.int32]) -> Floats:
    """Of points that rise in elevation; none unless the rings are numbered in order."""
    if cloud.rings is None:
        return np.empty(0)
    numbers = cloud.rings[samples].astype(np.float64)
    steps = np.diff(numbers)
    is_ordered = steps.any() and ((steps >= 0).all() or (steps <= 0).all())
    return numbers if is_ordered else np.empty(0)


def _top_ring(cloud: Cloud, elevations: Floats, numbers: Floats) -> float:
    """NaN unless the cloud has points for rings that returned nothing, and so shows them all."""
    assert cloud.rings is not None
    last = cloud.rings.max() if numbers[-1] > numbers[0] else cloud.rings.min()
    count = int(cloud.rings.max()) + 1
    if np.count_nonzero(cloud.rings == last) * count != len(cloud.rings):
        return math.nan
    step = (elevations[-1] - elevations[0]) / abs(numbers[-1] - numbers[0])
    return float(elevations[-1] + step * abs(float(last) - numbers[-1]))


@kernel(allocates=False)
def _sample(points: Singles, up: int, sign: np.float32, sectors: _Sectors) -> None:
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
        sectors.samples[sector, row] = i
        sectors.counts[sector] += 1


@kernel(allocates=False)
def _narrow_gaps(elevations: Floats, numbers: Floats, room: Floats, gaps: Floats) -> None:
    """Lower `gaps` to those between one sector's neighbouring rings.

    Without `numbers`, a gap that is much wider than those beside it has lost a ring.
    """
    lows, widths, steps = room[0], room[1], room[2]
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

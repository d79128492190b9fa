"""A decomposition of a mesh's bulk into a few upright boxes, called slabs.

Overlaps of slabs change smoothly with pose, which those of thin triangles do not, and a hollow or
open mesh has the same slabs as a solid one.
"""

import math

import numpy as np

from ..arrays import Floats, Indices
from ..jit import ZERO, kernel, stage
from .bvh import Tree

_BANDS, _CELLS = 24, 16  # of the mesh's bounding box: up, and along each level axis
_SAMPLES = 48  # across the bounding box
_MOST_SAMPLES = 2e7
_WORTH_A_CUT = 0.8  # the two parts must cover at most this share of the whole
_ALIKE = 0.04  # bands whose sides lie this close, as a share of the mesh, are one slab

CellRange = tuple[int, int, int, int]  # cells: first and end along x, first and end along y
Bounds = tuple[float, float, float, float]  # low x, high x, low y, high y


def slabs_of(tree: Tree) -> Floats:
    """(S, 6) in the mesh's units: low and high x, low and high y, low and high z."""
    centre, half = tree.boxes[0, :3], tree.boxes[0, 3:]
    unit = (tree.corners.reshape(-1, 3, 3) - centre) / np.maximum(2 * half, 1e-12) + 0.5
    cells = np.empty((_BANDS, _CELLS, _CELLS, 4))
    cells[:] = math.inf, -math.inf, math.inf, -math.inf
    _sample(unit, cells)
    slabs = np.empty((_BANDS * _CELLS**2, 6))
    count = _cover(cells, slabs, np.empty((len(slabs), 4)), np.empty((2 * _CELLS, 4), np.int64))
    found = slabs[:count] if count else np.array([[0.0, 1.0] * 3])
    # Outwards to hundredths, so that a symmetric mesh has symmetric slabs however it is cut up.
    found[:, 0:4:2] = np.floor(found[:, 0:4:2] * 100 + 1e-6) / 100
    found[:, 1:4:2] = np.ceil(found[:, 1:4:2] * 100 - 1e-6) / 100
    return np.repeat(centre, 2) + (found - 0.5) * np.repeat(2 * half, 2)


@kernel(allocates=False)
def _sample(corners: Floats, cells: Floats) -> None:
    """Grow each cell's bounds to hold the points of the surface that fall in it."""
    most = max(2.0, math.sqrt(2 * _MOST_SAMPLES / len(corners)))
    for t in range(len(corners)):
        longest = 0.0
        for axis in range(3):
            a, b, c = corners[t, 0, axis], corners[t, 1, axis], corners[t, 2, axis]
            longest = max(longest, max(a, max(b, c)) - min(a, min(b, c)))
        steps = int(min(longest * _SAMPLES + 1, most))
        for i in range(steps + 1):
            for j in range(steps + 1 - i):
                u, v, w = i / steps, j / steps, (steps - i - j) / steps
                x = u * corners[t, 0, 0] + v * corners[t, 1, 0] + w * corners[t, 2, 0]
                y = u * corners[t, 0, 1] + v * corners[t, 1, 1] + w * corners[t, 2, 1]
                z = u * corners[t, 0, 2] + v * corners[t, 1, 2] + w * corners[t, 2, 2]
                band = math.floor(z * _BANDS)
                if not (0 <= band < _BANDS and 1e-6 < z * _BANDS - band < 1 - 1e-6):
                    continue  # a level face between two bands fills neither
                p, q = min(int(x * _CELLS), _CELLS - 1), min(int(y * _CELLS), _CELLS - 1)
                cells[band, p, q, 0] = min(cells[band, p, q, 0], x)
                cells[band, p, q, 1] = max(cells[band, p, q, 1], x)
                cells[band, p, q, 2] = min(cells[band, p, q, 2], y)
                cells[band, p, q, 3] = max(cells[band, p, q, 3], y)


@kernel(allocates=False)
def _cover(cells: Floats, slabs: Floats, first: Floats, waiting: Indices) -> int:
    """Cover each band with one rectangle, and cut that wherever a cut sheds much empty space.

    Each cut adds one span to those `waiting`, and narrows the next by a cell or more.
    """
    count = ZERO
    for band in range(_BANDS):
        top = _push(waiting, ZERO, (ZERO, _CELLS, ZERO, _CELLS))
        while top:
            top -= 1
            span = waiting[top, 0], waiting[top, 1], waiting[top, 2], waiting[top, 3]
            bounds = _bounds(cells[band], span)
            if bounds[0] > bounds[1]:
                continue
            one, other = _best_cut(cells[band], span, _WORTH_A_CUT * _area(bounds))
            if one == span:
                count = _stack(slabs, first, count, bounds, band)
            else:
                top = _push(waiting, _push(waiting, top, one), other)
    return count


@stage
def _push(waiting: Indices, top: int, span: CellRange) -> int:
    for side in range(4):
        waiting[top, side] = span[side]
    return top + 1


@stage(inline=False)
def _best_cut(cells: Floats, span: CellRange, to_beat: float) -> tuple[CellRange, CellRange]:
    """The two parts that cover least; the span itself if none cover less than `to_beat`."""
    x0, x1, y0, y1 = span
    best = span, span
    for cut in range(1, x1 - x0 + y1 - y0 - 1):
        x, y = x0 + cut, y0 + cut - (x1 - x0) + 1
        one, other = (x0, x, y0, y1), (x, x1, y0, y1)
        if x >= x1:
            one, other = (x0, x1, y0, y), (x0, x1, y, y1)
        area = _area(_bounds(cells, one)) + _area(_bounds(cells, other))
        if area < to_beat:
            best, to_beat = (one, other), area
    return best


@stage(inline=False)
def _bounds(cells: Floats, span: CellRange) -> Bounds:
    x0, x1, y0, y1 = math.inf, -math.inf, math.inf, -math.inf
    for i in range(span[0], span[1]):
        for j in range(span[2], span[3]):
            x0, x1 = min(x0, cells[i, j, 0]), max(x1, cells[i, j, 1])
            y0, y1 = min(y0, cells[i, j, 2]), max(y1, cells[i, j, 3])
    return x0, x1, y0, y1


@stage
def _area(bounds: Bounds) -> float:
    """Padded by the samples' spacing, so that the gap between two samples is not worth a cut."""
    x0, x1, y0, y1 = bounds
    return (x1 - x0 + 1 / _SAMPLES) * (y1 - y0 + 1 / _SAMPLES) if x0 <= x1 else 0.0


@stage(inline=False)
def _stack(slabs: Floats, first: Floats, count: int, bounds: Bounds, band: int) -> int:
    """Raise a slab that ends below this band and began alike, or else start one."""
    for slab in range(count):
        differs = abs(slabs[slab, 5] - band / _BANDS) * _BANDS
        for side in range(4):
            differs = max(differs, abs(first[slab, side] - bounds[side]))
        if differs < _ALIKE:
            for side in (0, 2):
                slabs[slab, side] = min(slabs[slab, side], bounds[side])
                slabs[slab, side + 1] = max(slabs[slab, side + 1], bounds[side + 1])
            slabs[slab, 5] = (band + 1) / _BANDS
            return count
    for side in range(4):
        slabs[count, side] = first[count, side] = bounds[side]
    slabs[count, 4], slabs[count, 5] = band / _BANDS, (band + 1) / _BANDS
    return count + 1

"""Hierarchical checking of an envelope against the pyramid (Vatcha and Xiao, section III.B).

A block is dropped only if its least depth, the envelope's ROI or a gap shows it out of reach.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Bytes, Flags, Floats
from ...jit import kernel, stage
from ...verdict import Reason
from ..cuboid import Cuboid, along, moved, spread
from ..image.pyramid import Optics, PixelBlock, Pyramid, as_int, band_span, depth_at, slopes_of
from .gaps import Frustum, across_faces, box_to_frustum, point_to_frustum, to_edge_of_view
from .roi import Roi, block_round, least_depth, roi_of

# A clearance is refined only while it could shrink by more than this factor.
_SLACK = 0.96
STACK = 4 * 32, 4  # a waiting block is a row: its level, x, y and gap


class Envelopes(NamedTuple):
    """One part at many poses, each grown by its own radius."""

    part: Cuboid  # in the body's frame
    poses: Floats  # (N, 4, 4), from the body to the world
    radii: Floats
    asked: Flags  # the others are skipped


class SearchOutput(NamedTuple):
    """One of the two is wanted, and the other is empty."""

    reason: Bytes
    clearance: Floats


class _PixelQuery(NamedTuple):
    """What a descent looks for: the pixels of an ROI that are within `limit` of a box."""

    box: Cuboid
    roi: Roi
    limit: float
    any_will_do: bool  # else it wants the nearest
    radius: float  # of the part; no gap under it is worth finding


@kernel(allocates=False)
def search(
    pyramid: Pyramid,
    to_camera: Floats,
    envelopes: Envelopes,
    start: int,
    end: int,
    stack: Floats,
    out: SearchOutput,
) -> None:
    """Fills in `out` for the envelopes from `start` to `end` that are asked."""
    for i in range(start, end):
        if envelopes.asked[i]:
            box = moved(to_camera, moved(envelopes.poses[i], envelopes.part))
            if len(out.reason):
                out.reason[i] = objection(pyramid, box, envelopes.radii[i], stack)
            else:
                out.clearance[i] = _clearance(pyramid, box, envelopes.radii[i], stack)


@stage
def objection(pyramid: Pyramid, box: Cuboid, reach: float, stack: Floats) -> int:
    """Why something unseen may be within `reach` of a box in the optical frame; else 0."""
    roi = roi_of(pyramid.optics, box.centre, along(spread(box), (1.0, 1.0, 1.0), reach))
    if not roi.in_view:
        gap, reason = to_edge_of_view(pyramid.optics, box, reach)
        if not gap > reach:
            return reason
    if least_depth(pyramid, roi) > roi.back:
        return Reason.NONE.value
    _, depth = _descend(pyramid, _PixelQuery(box, roi, reach, True, 0.0), stack)
    return Reason.NONE.value if depth == math.inf else reason_for(depth, roi.front)


@stage
def reason_for(depth: float, front: float) -> int:
    """The reason given by a pixel within reach of an envelope that begins at `front`."""
    if depth == 0:
        return Reason.INVALID_PIXELS.value
    return Reason.OCCLUDED.value if depth < front else Reason.SURFACE.value


@stage
def _clearance(pyramid: Pyramid, box: Cuboid, radius: float, stack: Floats) -> float:
    view = pyramid.optics
    limit, _ = to_edge_of_view(view, box, math.inf)
    back = box.centre[2] + spread(box)[2] + limit
    image = Roi(0, view.width - 1, 0, view.height - 1, 0.0, back, False)
    gap, _ = _descend(pyramid, _PixelQuery(box, image, limit, False, radius), stack)
    return max(0.0, gap - radius)


@stage(inline=False)
def _descend(pyramid: Pyramid, query: _PixelQuery, stack: Floats) -> tuple[float, float]:
    """Opens the nearest block first. Every pixel within the limit is under a block on the stack.

    Returns a gap that no pixel is under, or else the depth of the first pixel that will do.
    """
    roi, limit = query.roi, query.limit
    size = _push(stack, as_int(0), as_int(0), block_round(roi), -math.inf)
    while size and (query.any_will_do or limit > query.radius):
        size -= 1
        if stack[size, 3] > limit:
            continue
        base, level = size, int(stack[size, 0]) - 1
        left, right = _halves(int(stack[size, 1]), roi.left >> level, roi.right >> level)
        top, bottom = _halves(int(stack[size, 2]), roi.top >> level, roi.bottom >> level)
        for y in range(top, bottom):
            for x in range(left, right):
                depth = np.float64(depth_at(pyramid, x, y, level))
                gap = _gap(pyramid.optics, query, PixelBlock(level, x, y), depth, limit)
                if gap > limit:
                    continue
                if level:
                    size = _push(stack, base, size, PixelBlock(level, x, y), gap)
                elif query.any_will_do:
                    return 0.0, depth
                else:
                    limit = min(gap, query.radius + (gap - query.radius) * _SLACK)
    return limit, math.inf


@stage
def _halves(parent: int, first: int, last: int) -> tuple[int, int]:
    """Along one axis, the range of a block's two halves that lie from `first` to `last`."""
    return max(2 * parent, first), min(2 * parent + 1, last) + 1


@stage
def _gap(view: Optics, query: _PixelQuery, block: PixelBlock, depth: float, enough: float) -> float:
    """From the box to the space behind a block whose least depth is `depth`."""
    box, back = query.box, query.roi.back
    if depth > back:
        return math.inf
    slopes = slopes_of(view, block.x, block.y, block.level)
    if not view.banded and max(box.half) == 0:
        frustum = Frustum(slopes, depth, back)
        gap, is_final = point_to_frustum(box.centre, frustum, enough)
        return gap if is_final else max(gap, across_faces(box, frustum))
    first, last = band_span(view, slopes, depth)
    if first > min(last, back):
        return math.inf
    tries = 4 if block.level else 8
    return box_to_frustum(view, box, Frustum(slopes, first, min(last, back)), enough, tries)


@stage
def _push(stack: Floats, base: int, size: int, block: PixelBlock, gap: float) -> int:
    """Keeps the rows from `base` on in order, with the nearest on top. Returns the new size."""
    slot = size
    while slot > base and stack[slot - 1, 3] < gap:
        for column in range(4):
            stack[slot, column] = stack[slot - 1, column]
        slot -= 1
    stack[slot, 0], stack[slot, 1], stack[slot, 2] = block
    stack[slot, 3] = gap
    return size + 1

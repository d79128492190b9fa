"""Lower bounds on the distance from an OBB to the frustum behind a block of pixels.

That frustum is the combined atomic obstacle of Vatcha and Xiao, sections II.A and III.

Every distance here is the gap along some separating direction. A poorly chosen direction makes it
smaller than the truth, never larger.
"""

import math
from typing import NamedTuple

from ...jit import stage
from ...verdict import Reason
from ..cuboid import ORIGIN, Cuboid, Vector, along, dot, extent, nearest_in
from ..image.pyramid import Optics, Slopes, least_along

_CLOSE_ENOUGH = 0.995  # a gap of this share of a true distance is not worth improving


class Frustum(NamedTuple):
    """The space behind a block of pixels, between two depths."""

    slopes: Slopes
    first: float
    last: float


@stage(inline=False)
def to_edge_of_view(view: Optics, box: Cuboid, enough: float) -> tuple[float, int]:
    """The gap to whatever is out of view or of range, and the reason that goes with the nearest."""
    right, bottom = view.left + view.width * view.per_column, view.top + view.height * view.per_row
    gap = math.inf
    for outward in (
        (-1.0, 0.0, view.left),
        (1.0, 0.0, -right),
        (0.0, -1.0, view.top),
        (0.0, 1.0, -bottom),
    ):
        gap = min(gap, _to_half_space(view, box, outward, 0.0, min(gap, enough)))
    near = _to_half_space(view, box, (0.0, 0.0, -1.0), -view.near, min(gap, enough))
    far = _to_half_space(view, box, (0.0, 0.0, 1.0), view.far, min(gap, enough))
    if (view.near > 0 and near < gap) or far < gap:
        return min(near, far), Reason.OUT_OF_RANGE.value
    return gap, Reason.OUT_OF_VIEW.value


@stage(inline=False)
def _to_half_space(
    view: Optics, box: Cuboid, normal: Vector, offset: float, enough: float
) -> float:
    """To the points p with normal . p >= offset that lie in the band; `enough` will do."""
    gap = (offset - extent(box, normal)) / math.sqrt(dot(normal, normal))
    for sign, height in ((1.0, view.low), (-1.0, view.high)):
        if gap > enough or not math.isfinite(height):
            continue
        # Such points also satisfy every blend of this plane with the band's face: scan, then climb.
        best, share, step = -math.inf, 0.0, 0.125
        for trial in range(25):
            step *= 0.5 if trial > 8 and trial % 2 else 1.0
            tried = trial * step if trial <= 8 else share + (step if trial % 2 else -step)
            tried = min(max(tried, 0.0), 1.0)
            blend = along(along(ORIGIN, normal, 1 - tried), view.up, sign * tried)
            level = (1 - tried) * offset + sign * tried * height
            found = (level - extent(box, blend)) / max(math.sqrt(dot(blend, blend)), 1e-3)
            if found > best:
                best, share = found, tried
            if best > enough:
                break
        gap = max(gap, best)
    return gap


@stage(inline=False)
def box_to_frustum(view: Optics, box: Cuboid, frustum: Frustum, enough: float, tries: int) -> float:
    """To the frustum's part in the band. Alternating projections find the direction."""
    down, point = along(ORIGIN, view.up, -1.0), box.centre
    gap = max(0.0, view.low - extent(box, view.up), -view.high - extent(box, down))
    for attempt in range(tries):
        if attempt % 2:  # suits a ray that runs along the band's face
            point = _into_band(view, point)
        ray, z = _towards(point, frustum)
        if attempt >= 4:  # projections crawl where an edge runs nearly along the ray
            z = _nearest_depth(box, ray, frustum.first, frustum.last)
        nearest = _into_band(view, (ray[0] * z, ray[1] * z, z))
        point = nearest_in(box, nearest)
        direction = along(nearest, point, -1.0)
        length = math.sqrt(dot(direction, direction))
        if length < 1e-9:
            return 0.0
        gap = max(gap, (_start_in_band(view, frustum, direction) - extent(box, direction)) / length)
        if gap > enough or gap > _CLOSE_ENOUGH * length:
            return gap
    return max(gap, across_faces(box, frustum))


@stage
def point_to_frustum(point: Vector, frustum: Frustum, enough: float) -> tuple[float, bool]:
    """The same for a point and no band, where one projection gives all that more would.

    Also says whether the gap is final. If not, the gap `across_faces` may be wider.
    """
    ray, z = _towards(point, frustum)
    direction = along((ray[0] * z, ray[1] * z, z), point, -1.0)
    length = math.sqrt(dot(direction, direction))
    gap = max(0.0, (_start(frustum, direction) - dot(direction, point)) / max(length, 1e-9))
    inside = length < 1e-9
    return 0.0 if inside else gap, inside | (gap > min(enough, _CLOSE_ENOUGH * length))


@stage
def _towards(point: Vector, frustum: Frustum) -> tuple[Vector, float]:
    """A ray of the frustum that passes near the point, and the depth at which it does."""
    (left, right, top, bottom), first, last = frustum
    z = min(max(point[2], first, 1e-9), last + 1e-9)
    ray = min(max(point[0] / z, left), right), min(max(point[1] / z, top), bottom), 1.0
    return ray, min(max(dot(point, ray) / dot(ray, ray), first), last)


@stage
def _start(frustum: Frustum, direction: Vector) -> float:
    """The least of direction . p over the frustum."""
    least = least_along(direction, frustum.slopes)
    return min(least * frustum.first, least * frustum.last)


@stage
def _start_in_band(view: Optics, frustum: Frustum, direction: Vector) -> float:
    start, rise = _start(frustum, direction), dot(direction, view.up)
    face = view.low if rise > 0 else view.high
    if math.isfinite(face):  # the band bounds the vertical part, the frustum the rest
        start = max(start, _start(frustum, along(direction, view.up, -rise)) + rise * face)
    return start


@stage(inline=False)
def across_faces(box: Cuboid, frustum: Frustum) -> float:
    """The widest gap across a face of either body."""
    left, right, top, bottom = frustum.slopes
    gap = frustum.first - extent(box, (0.0, 0.0, 1.0))
    for inward in (1.0, 0.0, -left), (-1.0, 0.0, right), (0.0, 1.0, -top), (0.0, -1.0, bottom):
        gap = max(gap, -extent(box, inward) / math.sqrt(dot(inward, inward)))
    for k in range(3):
        for sign in (-1.0, 1.0):
            side = along(ORIGIN, box.axes[k], sign)
            gap = max(gap, _start(frustum, side) - dot(side, box.centre) - box.half[k])
    return gap


@stage
def _nearest_depth(box: Cuboid, ray: Vector, first: float, last: float) -> float:
    """Where the ray comes nearest to the box, by bisection."""
    for _ in range(18):
        z = (first + last) / 2
        point = ray[0] * z, ray[1] * z, z
        if dot(along(point, nearest_in(box, point), -1.0), ray) < 0:
            first = z
        else:
            last = z
    return (first + last) / 2


@stage
def _into_band(view: Optics, point: Vector) -> Vector:
    height = dot(point, view.up)
    return along(point, view.up, min(max(height, view.low), view.high) - height)

"""Static and swept tests of two triangles, by the separating axis theorem (SAT).

Tuples keep vectors in registers.
"""

import math

from ..jit import stage

Vector = tuple[float, float, float]
Triangle = tuple[Vector, Vector, Vector]
Interval = tuple[float, float]  # first and last time of overlap; empty when they are out of order

TOUCH = 1e-9  # m; a gap this small is rounding
TOUCH_SHARE = 4e-15  # and so is this share of a mesh's coordinates, where that is more
_PLAIN = 1e-5  # m; a crossing this deep is no rounding
_AXES = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


@stage
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@stage
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@stage
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@stage
def narrowed(window: Interval, low: float, high: float, speed: float) -> Interval:
    """The part of the window in which low <= speed * time <= high."""
    if speed == 0:
        return window if low <= 0 <= high else (math.inf, -math.inf)
    one, other = low / speed, high / speed
    return max(window[0], min(one, other)), min(window[1], max(one, other))


@stage(inline=False)
def _along(
    axis: Vector, a: Triangle, b: Triangle, velocity: Vector, margin: float, window: Interval
) -> Interval:
    a0, a1, a2 = dot(axis, a[0]), dot(axis, a[1]), dot(axis, a[2])
    b0, b1, b2 = dot(axis, b[0]), dot(axis, b[1]), dot(axis, b[2])
    slack = margin * math.sqrt(dot(axis, axis))
    low = min(a0, min(a1, a2)) - max(b0, max(b1, b2)) - slack
    high = max(a0, max(a1, a2)) - min(b0, min(b1, b2)) + slack
    return narrowed(window, low, high, dot(axis, velocity))


@stage
def touching(a: Triangle, b: Triangle, touch: float) -> bool:
    """Whether they come within `touch`. Plain misses and plain crossings are decided first."""
    normal_a = cross(minus(a[1], a[0]), minus(a[2], a[0]))
    over_a, beside, across_a = _heights(normal_a, a, b, touch)
    normal_b = cross(minus(b[1], b[0]), minus(b[2], b[0]))
    over_b, also_beside, across_b = _heights(normal_b, b, a, touch)
    if beside | also_beside:
        return False
    if across_a & across_b:
        fold = cross(normal_a, normal_b)
        (first_a, last_a), (first_b, last_b) = _cut(a, over_b, fold, a), _cut(b, over_a, fold, a)
        shared = min(last_a, last_b) - max(first_a, first_b)
        if shared > _PLAIN * (abs(fold[0]) + abs(fold[1]) + abs(fold[2])):
            return True
    return bool(touch_time(a, b, (0.0, 0.0, 0.0), touch, 0.0) == 0)


@stage
def _heights(
    normal: Vector, base: Triangle, t: Triangle, touch: float
) -> tuple[Vector, bool, bool]:
    """Of t's corners over a base; whether t lies to one side, and whether it plainly crosses."""
    origin, size = base[0], abs(normal[0]) + abs(normal[1]) + abs(normal[2])
    p, q = dot(normal, minus(t[0], origin)), dot(normal, minus(t[1], origin))
    r = dot(normal, minus(t[2], origin))
    low, high = min(p, min(q, r)), max(p, max(q, r))
    # The normal of a sliver is mostly rounding, and the sliver is not flat across it.
    rough = abs(dot(normal, minus(base[1], origin))) + abs(dot(normal, minus(base[2], origin)))
    plain = (size > _PLAIN**2) & (rough < TOUCH * size) & (min(-low, high) > _PLAIN * size)
    return (p, q, r), max(low, -high) > touch * size + rough, plain


@stage
def _cut(t: Triangle, heights: Vector, fold: Vector, near: Triangle) -> Interval:
    """The stretch of the line along `fold` where t crosses the other's plane."""
    first, last = math.inf, -math.inf
    for p, q, over_p, over_q in (
        (t[0], t[1], heights[0], heights[1]),
        (t[1], t[2], heights[1], heights[2]),
        (t[2], t[0], heights[2], heights[0]),
    ):
        at = dot(fold, minus(p, near[0])) + dot(fold, minus(q, p)) * over_p / (over_p - over_q)
        crosses = (over_p > 0) != (over_q > 0)
        first, last = min(first, at if crosses else first), max(last, at if crosses else last)
    return first, last


@stage(inline=False)
def touch_time(a: Triangle, b: Triangle, velocity: Vector, margin: float, limit: float) -> float:
    """When b, sliding at `velocity`, comes within `margin` of a; infinity if not by `limit`.

    An axis that parts them is a proof, so rounding in the axes cannot lose a contact.
    """
    edges = (
        minus(a[1], a[0]),
        minus(a[2], a[1]),
        minus(a[0], a[2]),
        minus(b[1], b[0]),
        minus(b[2], b[1]),
        minus(b[0], b[2]),
    )
    normal_a, normal_b = cross(edges[0], edges[1]), cross(edges[3], edges[4])
    window = 0.0, limit
    for edge_a in edges[:3]:
        for edge_b in edges[3:]:
            window = _along(cross(edge_a, edge_b), a, b, velocity, margin, window)
        if window[0] > window[1]:
            return math.inf
    window = _along(normal_b, a, b, velocity, margin, window)
    window = _along(normal_a, a, b, velocity, margin, window)
    if window[0] > window[1]:
        return math.inf
    longest = edges[0]
    for edge in edges:
        if dot(edge, edge) > dot(longest, longest):
            longest = edge
    fold = cross(normal_a, normal_b)
    if margin <= TOUCH and dot(fold, fold) > 1e-8 * dot(longest, longest) ** 4:
        return window[0]
    # All may lie in one plane, on one line or in one point. These axes also blunt the spikes
    # that a margin grows on sharp corners.
    normal = normal_a if dot(normal_a, normal_a) > dot(normal_b, normal_b) else normal_b
    for edge in edges:
        axis = cross(longest, edge)
        if dot(axis, axis) > dot(normal, normal):
            normal = axis
    for k in range(18):
        if k < 6:
            axis = cross(normal, edges[k])
        elif k < 12:
            axis = edges[k - 6]
        else:
            axis = cross(longest, _AXES[k - 12]) if k < 15 else _AXES[k - 15]
        window = _along(axis, a, b, velocity, margin, window)
        if window[0] > window[1]:
            return math.inf
    return window[0]

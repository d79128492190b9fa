"""When two triangles first touch, by separating axes. Tuples keep vectors in registers."""

import math

from ..jit import kernel

Vector = tuple[float, float, float]
Triangle = tuple[Vector, Vector, Vector]
Window = tuple[float, float]  # first and last time of overlap; empty when they are out of order

TOUCH = 1e-9  # m; a gap this small is rounding
_AXES = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


@kernel
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def narrowed(window: Window, low: float, high: float, speed: float) -> Window:
    """The part of the window in which low <= speed * time <= high."""
    if speed == 0:
        return window if low <= 0 <= high else (math.inf, -math.inf)
    one, other = low / speed, high / speed
    return max(window[0], min(one, other)), min(window[1], max(one, other))


@kernel
def _along(
    axis: Vector, a: Triangle, b: Triangle, velocity: Vector, margin: float, window: Window
) -> Window:
    a0, a1, a2 = dot(axis, a[0]), dot(axis, a[1]), dot(axis, a[2])
    b0, b1, b2 = dot(axis, b[0]), dot(axis, b[1]), dot(axis, b[2])
    slack = margin * math.sqrt(dot(axis, axis))
    low = min(a0, min(a1, a2)) - max(b0, max(b1, b2)) - slack
    high = max(a0, max(a1, a2)) - min(b0, min(b1, b2)) + slack
    return narrowed(window, low, high, dot(axis, velocity))


@kernel
def beside_plane(a: Triangle, b: Triangle) -> bool:
    """A quick proof that b lies wholly to one side of a."""
    normal = cross(minus(a[1], a[0]), minus(a[2], a[0]))
    window = _along(normal, a, b, (0.0, 0.0, 0.0), TOUCH, (0.0, 0.0))
    return window[0] > window[1]


@kernel
def touch_time(a: Triangle, b: Triangle, velocity: Vector, margin: float, limit: float) -> float:
    """When b, sliding at `velocity`, comes within `margin` of a; infinity if not by `limit`.

    Any axis that parts them is a proof, so rounding in the axes cannot lose a contact.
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

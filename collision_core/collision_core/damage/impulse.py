"""The planar impact: which way the bodies press, and the impulse between them."""

import math

from ..jit import kernel
from .solid import Solid, State, reach, turned, velocity_at

FRICTION = 0.5
_GRAZING = 0.1  # share of the speed credited to every side, so that a graze stays a graze


@kernel
def restitution(closing: float) -> float:
    """Cipriani's low-speed fit, clamped."""
    x = math.log10(max(closing, 1e-3))
    return min(0.5, max(0.1, 0.47477 - 0.26139 * x + 0.03382 * x * x - 0.11639 * x * x * x))


@kernel
def _nearest(solid: Solid, state: State, x: float, y: float) -> tuple[float, float]:
    ahead, left = turned(x - state.x, y - state.y, -state.yaw)
    length, width = solid.size[0] / 2, solid.size[1] / 2
    x, y = turned(min(length, max(-length, ahead)), min(width, max(-width, left)), state.yaw)
    return x + state.x, y + state.y


@kernel
def pressing_direction(a: Solid, state_a: State, b: Solid, state_b: State) -> float:
    """From a to b: the normal of the side through which the footprints met most lately."""
    x, y = (state_a.x + state_b.x) / 2, (state_a.y + state_b.y) / 2
    for _ in range(4):
        x, y = _nearest(a, state_a, x, y)
        x, y = _nearest(b, state_b, x, y)
    (ax, ay), (bx, by) = velocity_at(state_a, x, y), velocity_at(state_b, x, y)
    credit = _GRAZING * math.hypot(ax - bx, ay - by) + 1e-12
    best, direction = math.inf, 0.0
    for side in range(8):
        angle = (state_a.yaw if side < 4 else state_b.yaw) + side * math.pi / 2
        apart = turned(state_b.x - state_a.x, state_b.y - state_a.y, -angle)[0]
        overlap = reach(a, angle - state_a.yaw) + reach(b, angle - state_b.yaw) - apart
        closing = turned(ax - bx, ay - by, -angle)[0]
        since = (max(overlap, 0.0) + 1e-3) / (max(closing, 0.0) + credit)
        if since < best * (1 - 1e-4):
            best, direction = since, angle
    return direction


@kernel
def impulse(
    a: Solid, state_a: State, b: Solid, state_b: State, x: float, y: float
) -> tuple[float, float, float, float]:
    """The impulse on b at (x, y), where a presses along +x; the work of crushing; all work lost.

    Compression ends stuck together if friction allows, else sliding; restitution then scales
    the whole impulse, which cannot add energy.
    """
    (ax, ay), (bx, by) = velocity_at(state_a, x, y), velocity_at(state_b, x, y)
    closing, slip = ax - bx, ay - by
    kxx = kyy = a.inverse_mass + b.inverse_mass
    if closing <= 0 or kxx == 0:
        return 0.0, 0.0, 0.0, 0.0
    kxy = 0.0
    for inverse, state in (a.inverse_inertia, state_a), (b.inverse_inertia, state_b):
        arm_x, arm_y = x - state.x, y - state.y
        kxx += inverse * arm_y * arm_y
        kyy += inverse * arm_x * arm_x
        kxy -= inverse * arm_x * arm_y
    determinant = kxx * kyy - kxy * kxy
    px, py = (kyy * closing - kxy * slip) / determinant, (kxx * slip - kxy * closing) / determinant
    if abs(py) > FRICTION * px:
        ratio = math.copysign(FRICTION, py)
        px = closing / (kxx + ratio * kxy)
        py = ratio * px
    bounce = restitution(closing)
    crushing = px * closing / 2 * (1 - bounce * bounce)
    px, py = px * (1 + bounce), py * (1 + bounce)
    lost = px * closing + py * slip - (kxx * px * px + 2 * kxy * px * py + kyy * py * py) / 2
    return px, py, min(crushing, lost), lost

"""The planar impulse between two rigid bodies, with Coulomb friction and restitution."""

import math
from typing import NamedTuple

from ..jit import stage
from .constants import Constants
from .solid import Point, Solid, State, velocity_at

_SCRAPING = 0.85  # share of the impulse under which the bodies keep closing, for all their bounce
_SLIDING_FRICTION = 0.5  # of sheet metal that glances off and does not dig in


class Impulse(NamedTuple):
    on_b: Point  # N s; a takes its opposite
    pressing: Point  # the unit vector along which the two are pressed together
    crushing: float  # J
    lost: float  # J, with what sliding takes


@stage(inline=False)
def restitution(closing: float) -> float:
    """Cipriani's low-speed fit, clamped."""
    x = math.log10(max(closing, 1e-3))
    return min(0.5, max(0.1, 0.47477 - 0.26139 * x + 0.03382 * x * x - 0.11639 * x * x * x))


@stage
def carried_share(width: float, constants: Constants) -> float:
    """Of the impulse that would stop the bodies against each other, at an overlap in m."""
    return 1 - (1 - min(width / constants.full_overlap, 1.0)) ** 2


@stage
def rebound(share: float) -> float:
    """1 for bodies that are stopped and come apart, 0 for those that scrape on past each other."""
    return max(share - _SCRAPING, 0.0) / (1 - _SCRAPING)


@stage
def friction_between(fixed: bool, squareness: float, width: float, constants: Constants) -> float:
    """Crushed bodies interlock, and so does a body with the corner of a fixed one.

    It slides along a fixed face, which is told by a wide overlap or by a shallow angle;
    `squareness` is that angle's sine.
    """
    if not fixed:
        return constants.friction
    narrow = max(3 - width / constants.full_overlap, 0.0) / 2
    dug_in = min(1.0, min(narrow, 2 * squareness))
    return _SLIDING_FRICTION + (constants.corner_friction - _SLIDING_FRICTION) * dug_in


@stage(inline=False)
def impulse(
    a: Solid,
    state_a: State,
    arm_a: Point,
    b: Solid,
    state_b: State,
    arm_b: Point,
    normal: Point,
    share: float,
    friction: float,
    bounce: float,
) -> Impulse:
    """Arms lead from the centres of mass to the contact, and the normal from a to b.

    Compression ends stuck together if friction allows, else sliding, and the overlap carries no
    more than `share` of what sticking takes. The restitution `bounce` then scales the whole
    impulse. None of these can add energy.
    """
    nx, ny = normal
    (ax, ay), (bx, by) = velocity_at(state_a, arm_a), velocity_at(state_b, arm_b)
    closing, slip = (ax - bx) * nx + (ay - by) * ny, (ay - by) * nx - (ax - bx) * ny
    knn = ktt = a.inverse_mass + b.inverse_mass
    if closing <= 0 or knn == 0 or share == 0:
        return Impulse((0.0, 0.0), normal, 0.0, 0.0)
    knt = 0.0
    for inverse, arm in (a.inverse_inertia, arm_a), (b.inverse_inertia, arm_b):
        along, across = arm[0] * nx + arm[1] * ny, arm[1] * nx - arm[0] * ny
        knn += inverse * across * across
        ktt += inverse * along * along
        knt -= inverse * along * across
    determinant = knn * ktt - knt * knt
    pn, pt = (ktt * closing - knt * slip) / determinant, (knn * slip - knt * closing) / determinant
    most = share * math.hypot(pn, pt)
    if abs(pt) > friction * pn:
        ratio = math.copysign(friction, pt)
        pn = closing / (knn + ratio * knt)
        pt = ratio * pn
    carried = min(1.0, most / math.hypot(pn, pt))
    vn, vt = knn * pn + knt * pt, knt * pn + ktt * pt  # what that takes from the contact's speed
    stopping = (pn * vn + pt * vt) / 2
    scale = carried * (1 + bounce)
    lost = scale * (pn * closing + pt * slip) - scale * scale * stopping
    crushing = stopping * carried * (2 - carried) * (1 - bounce * bounce)
    speed = math.hypot(vn, vt)
    return Impulse(
        (scale * (pn * nx - pt * ny), scale * (pn * ny + pt * nx)),
        ((vn * nx - vt * ny) / speed, (vn * ny + vt * nx) / speed),
        min(crushing, lost),
        lost,
    )


@stage
def pushed(solid: Solid, state: State, arm: Point, px: float, py: float) -> State:
    vx, vy = state.vx + px * solid.inverse_mass, state.vy + py * solid.inverse_mass
    spin = state.spin + (arm[0] * py - arm[1] * px) * solid.inverse_inertia
    return State(state.x, state.y, state.yaw, vx, vy, spin)

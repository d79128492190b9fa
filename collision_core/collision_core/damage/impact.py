"""One impact between two bodies that are in contact."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import kernel
from .crush import Dent, centre_of_pressure, dent, gaps_between, shared_patch, survey, travel_for
from .impulse import impulse, pressing_direction
from .solid import Solid, State, reach, turned, velocity_at
from .tree import Tree
from .triangles import Vector

# The impulse acts where the pressure is centred at this travel. Were that to depend on speed,
# a faster crash could come out milder.
_NOMINAL_TRAVEL = 0.3
_FIRST_TOUCH = 0.005


class Blow(NamedTuple):
    """What an impact does to one of the two."""

    after: State
    facing: float  # towards the other, in the body's frame
    speed: float  # of the other's surface against this one's
    energy: float
    dent: Dent
    triangles: NDArray[np.int64]


@kernel
def collide(
    tree_a: Tree, a: Solid, state_a: State, tree_b: Tree, b: Solid, state_b: State
) -> tuple[Vector, Blow, Blow]:
    """The point of first contact, and the blow to each."""
    angle = pressing_direction(a, state_a, b, state_b)
    at_a, at_b = _seen_from(state_a, angle, state_a), _seen_from(state_a, angle, state_b)
    patch = shared_patch(a, at_a, b, at_b)
    face_a, face_b = survey(tree_a, a, at_a, 1.0, patch), survey(tree_b, b, at_b, -1.0, patch)
    gaps = gaps_between(face_a, face_b, reach(a, at_a.yaw))
    x, y, _ = centre_of_pressure(face_a, face_b, gaps, patch, _NOMINAL_TRAVEL)
    px, py, crushing, lost = impulse(a, at_a, b, at_b, x, y)
    (ax, ay), (bx, by) = velocity_at(at_a, x, y), velocity_at(at_b, x, y)
    speed = math.hypot(ax - bx, ay - by)
    travel = travel_for(face_a, face_b, gaps, crushing)
    dent_a, triangles_a = dent(face_a, face_b, a, at_a, gaps, patch, travel)
    dent_b, triangles_b = dent(face_b, face_a, b, at_b, gaps, patch, travel)
    share = dent_a.work / (dent_a.work + dent_b.work) if dent_a.work else 0.5
    after_a = _pushed(a, state_a, angle, x - at_a.x, y - at_a.y, -px, -py)
    after_b = _pushed(b, state_b, angle, x - at_b.x, y - at_b.y, px, py)
    x, y, z = centre_of_pressure(face_a, face_b, gaps, patch, _FIRST_TOUCH)
    x, y = turned(x, y, angle)
    return (
        (state_a.x + x, state_a.y + y, z),
        Blow(after_a, -at_a.yaw, speed, lost * share, dent_a, triangles_a),
        Blow(after_b, math.pi - at_b.yaw, speed, lost * (1 - share), dent_b, triangles_b),
    )


@kernel
def _seen_from(origin: State, angle: float, state: State) -> State:
    x, y = turned(state.x - origin.x, state.y - origin.y, -angle)
    vx, vy = turned(state.vx, state.vy, -angle)
    return State(x, y, state.yaw - angle, vx, vy, state.spin)


@kernel
def _pushed(
    solid: Solid, state: State, angle: float, arm_x: float, arm_y: float, px: float, py: float
) -> State:
    """After an impulse given, like its arm, in the pressing frame."""
    dx, dy = turned(px * solid.inverse_mass, py * solid.inverse_mass, angle)
    spin = state.spin + (arm_x * py - arm_y * px) * solid.inverse_inertia
    return State(state.x, state.y, state.yaw, state.vx + dx, state.vy + dy, spin)

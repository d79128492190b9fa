"""A body as the kernels see it."""

import math
from typing import NamedTuple

from ..jit import kernel
from .triangles import Vector


class Solid(NamedTuple):
    """In the body's frame a mesh point p lies at p * scale + shift, so one tree fits any size."""

    size: Vector
    scale: Vector
    shift: Vector
    inverse_mass: float
    inverse_inertia: float
    stiffness: tuple[float, float]  # CRASH3's A in N/m and B in N/m^2, of the front
    structure: tuple[float, float]  # the heights between which it bears load, m
    cabin: tuple[float, float, float, float]  # rear, front, floor, roof in m; empty if no length


class State(NamedTuple):
    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    spin: float


@kernel
def advanced(state: State, time: float) -> State:
    x, y, yaw, vx, vy, spin = state
    return State(x + vx * time, y + vy * time, yaw + spin * time, vx, vy, spin)


@kernel
def turned(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y


@kernel
def velocity_at(state: State, x: float, y: float) -> tuple[float, float]:
    return state.vx - state.spin * (y - state.y), state.vy + state.spin * (x - state.x)


@kernel
def reach(solid: Solid, angle: float) -> float:
    """Half the footprint's extent along a direction given in the body's frame."""
    return (solid.size[0] * abs(math.cos(angle)) + solid.size[1] * abs(math.sin(angle))) / 2

"""A body as the kernels see it."""

import math
from typing import NamedTuple

from ..arrays import Floats
from ..jit import stage
from .triangles import Vector

Point = tuple[float, float]

WEAK = 0.15  # stiffness above and below the load-bearing structure, as a share of it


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
    tolerance: float  # delta-V that injures one in ten of its unprotected people; else 0


class State(NamedTuple):
    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    spin: float


# A batch has a row of numbers for each body: its state, the index of its mesh, then its solid.
MESH_COLUMN, SOLID_COLUMNS = 6, 20


@stage
def state_in(row: Floats) -> State:
    return State(row[0], row[1], row[2], row[3], row[4], row[5])


@stage
def put_state(row: Floats, state: State) -> None:
    row[0], row[1], row[2], row[3], row[4], row[5] = state


@stage(inline=False)
def solid_in(row: Floats) -> Solid:
    n = row[MESH_COLUMN + 1 :]
    return Solid(
        (n[0], n[1], n[2]),
        (n[3], n[4], n[5]),
        (n[6], n[7], n[8]),
        n[9],
        n[10],
        (n[11], n[12]),
        (n[13], n[14]),
        (n[15], n[16], n[17], n[18]),
        n[19],
    )


@stage
def advanced(state: State, time: float) -> State:
    x, y, yaw, vx, vy, spin = state
    return State(x + vx * time, y + vy * time, yaw + spin * time, vx, vy, spin)


@stage
def turned(x: float, y: float, angle: float) -> Point:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y


@stage
def velocity_at(state: State, arm: Point) -> Point:
    """Of the point at `arm` from the body's centre."""
    return state.vx - state.spin * arm[1], state.vy + state.spin * arm[0]


@stage
def bearing(solid: Solid, low: float, high: float) -> float:
    """The share of the body's stiffness that lies between two heights."""
    bottom, top = solid.structure
    strong = max(min(high, top) - max(low, bottom), 0.0)
    return (strong + WEAK * (high - low - strong)) / (top - bottom)

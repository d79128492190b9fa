"""Exact planar geometry, for the stage that settles each "maybe"."""

import math

import numpy as np
from numpy.typing import NDArray

from ..jit import kernel

Floats = NDArray[np.float64]

# A gap this small counts as contact. It is also the least that a sweep advances by, m.
CONTACT = 0.004
MAX_COORDINATE = 1e9


@kernel(allocates=False)
def place(ring: Floats, x: float, y: float, yaw: float, placed: Floats) -> None:
    cos, sin = math.cos(yaw), math.sin(yaw)
    for i in range(len(ring)):
        placed[i, 0] = x + cos * ring[i, 0] - sin * ring[i, 1]
        placed[i, 1] = y + sin * ring[i, 0] + cos * ring[i, 1]


@kernel(allocates=False)
def square_distance(ring: Floats, x: float, y: float, half: float) -> float:
    """From a filled simple polygon, or one point, to the square about (x, y); 0 on overlap."""
    least, inside = math.inf, False
    for i in range(len(ring)):
        ax, ay, bx, by = ring[i - 1, 0] - x, ring[i - 1, 1] - y, ring[i, 0] - x, ring[i, 1] - y
        ux, uy = bx - ax, by - ay
        side = ax * uy - ay * ux
        in_box = (
            min(ax, bx) <= half
            and max(ax, bx) >= -half
            and min(ay, by) <= half
            and max(ay, by) >= -half
        )
        if in_box and abs(side) <= half * (abs(ux) + abs(uy)):
            return 0.0
        if (ay > 0) != (by > 0) and (side > 0) == (uy > 0):
            inside = not inside
        least = min(least, max(abs(ax) - half, 0.0) ** 2 + max(abs(ay) - half, 0.0) ** 2)
        per_length = 1 / max(ux * ux + uy * uy, 1e-300)
        for dx in (-half - ax, half - ax):
            for dy in (-half - ay, half - ay):
                share = min(1.0, max(0.0, (dx * ux + dy * uy) * per_length))
                least = min(least, (dx - share * ux) ** 2 + (dy - share * uy) ** 2)
    return 0.0 if inside else math.sqrt(least)

"""Exact distances from the body to cells, and the masks that follow. Lengths are in cells."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..footprint import Footprint
from ..jit import kernel
from ..verdict import InvalidInput
from .chords import MAX_MASK_SIDE, Chords, chords_of

CONTACT_GAP = 0.002  # m; a smaller gap may count as contact
MAX_MASK_CELLS = 200_000_000  # over all headings


class Body(NamedTuple):
    vertices: NDArray[np.float64]
    radius: float
    bounds: tuple[float, float, float, float]  # of the vertices
    arm: float  # the farthest vertex from the pose
    tolerance: float


@lru_cache(maxsize=4)
def body_and_masks(footprint: Footprint, resolution: float, headings: int) -> tuple[Body, Chords]:
    """Mask z holds each cell that the body can touch from anywhere in its cell and heading bin."""
    vertices = footprint.vertices / resolution
    bounds = (*vertices.min(0).tolist(), *vertices.max(0).tolist())
    arm, tolerance = float(np.hypot(*vertices.T).max()), min(CONTACT_GAP / resolution, 0.05)
    body = Body(vertices, footprint.radius / resolution, bounds, arm, tolerance)
    side = 2 * math.ceil(arm + body.radius + 1.1) + 1
    if side > MAX_MASK_SIDE or headings * side**2 > MAX_MASK_CELLS:
        raise InvalidInput(
            f"footprint: it spans {side} cells of {resolution:g} m; the limits are "
            f"{MAX_MASK_SIDE}, and {MAX_MASK_CELLS} cells over all headings"
        )
    masks = np.zeros((headings, side, side), bool)
    _draw_masks(body, masks)
    return body, chords_of(masks)


@kernel
def _draw_masks(body: Body, masks: Any) -> None:
    headings, side, _ = masks.shape
    for z in range(headings):
        cos, sin = math.cos(z * math.tau / headings), math.sin(z * math.tau / headings)
        for row in range(side):
            for column in range(side):
                x, y = float(column - side // 2), float(row - side // 2)
                turning = min(body.arm, math.sqrt(x * x + y * y) + 1.5) * math.pi / headings
                slack = turning + body.tolerance
                # A square of two cells a side stands for every position within the pose's cell.
                masks[z, row, column] = square_gap(body, cos, sin, x, y, 1.0, 2 * slack) <= slack


@kernel
def square_gap(
    body: Body, cos: float, sin: float, x: float, y: float, half: float, cap: float
) -> float:
    """Distance, up to `cap`, from the turned body to an upright square centred at (x, y)."""
    ahead, left = cos * x + sin * y, cos * y - sin * x
    x0, y0, x1, y1 = body.bounds
    beyond = max(max(x0 - ahead, ahead - x1), max(y0 - left, left - y1))
    if beyond - half * (abs(cos) + abs(sin)) - body.radius >= cap:
        return cap
    points, inside, least = body.vertices, False, math.inf
    ax = cos * points[-1, 0] - sin * points[-1, 1] - x
    ay = sin * points[-1, 0] + cos * points[-1, 1] - y
    for i in range(len(points)):
        bx = cos * points[i, 0] - sin * points[i, 1] - x
        by = sin * points[i, 0] + cos * points[i, 1] - y
        if (ay > 0) != (by > 0) and ax - ay * (bx - ax) / (by - ay) > 0:
            inside = not inside
        least = min(least, _edge_gap_squared(ax, ay, bx, by, half))
        ax, ay = bx, by
    return 0.0 if inside else min(cap, math.sqrt(least) - body.radius)


@kernel
def _edge_gap_squared(ax: float, ay: float, bx: float, by: float, half: float) -> float:
    """From an edge to a square at the origin. End a is left to the edge before."""
    dx, dy = bx - ax, by - ay
    apart = max(max(min(ax, bx), -max(ax, bx)), max(min(ay, by), -max(ay, by)))
    if apart <= half and abs(ax * dy - ay * dx) <= half * (abs(dx) + abs(dy)):
        return 0.0
    least = max(abs(bx) - half, 0.0) ** 2 + max(abs(by) - half, 0.0) ** 2
    for x in (-half - ax, half - ax):
        for y in (-half - ay, half - ay):
            along = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-30), 0.0), 1.0)
            least = min(least, (x - along * dx) ** 2 + (y - along * dy) ** 2)
    return least

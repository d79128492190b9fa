"""Pressing two meshes together until their crush has absorbed the impact.

Everything is in the pressing frame, where a moves along +x into b. The area that both cover, seen
along x, is cut into cells; each holds two CRASH3 springs in series.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import kernel
from .solid import Solid, State, reach, turned
from .tree import Tree
from .triangles import narrowed

ROWS, COLUMNS = 24, 16
_WEAK = 0.15  # stiffness above and below the load-bearing structure, as a share of it
_SIDE_A, _SIDE_B = 25.0 / 62.3, 345 / 234  # side over front, as in CRASH3's large car
_CABIN_WIDTH = 0.9


class Patch(NamedTuple):
    """Where the cells begin, and the size of one. They stand on the ground."""

    y: float
    width: float
    height: float


class Face(NamedTuple):
    """One body over the patch. Depth is x for a and -x for b, so it grows towards the other."""

    sign: float
    extents: NDArray[np.float64]  # (N, 5) per triangle: foremost depth, first and last column, row
    front: NDArray[np.float64]  # (ROWS, COLUMNS); -inf where the body is not
    back: NDArray[np.float64]
    springs: NDArray[np.float64]  # (ROWS,) N/m for a cell
    elastic: float  # m that it gives with no lasting crush


class Dent(NamedTuple):
    work: float
    mean: float
    greatest: float
    intrusion: float
    cabin_share: float  # of the cabin's volume that is crushed


@kernel
def shared_patch(a: Solid, state_a: State, b: Solid, state_b: State) -> Patch:
    half_a, half_b = reach(a, math.pi / 2 - state_a.yaw), reach(b, math.pi / 2 - state_b.yaw)
    right = max(state_a.y - half_a, state_b.y - half_b)
    left = min(state_a.y + half_a, state_b.y + half_b)
    width = max(left - right, 0.01)
    return Patch((left + right - width) / 2, width / COLUMNS, min(a.size[2], b.size[2]) / ROWS)


@kernel
def survey(tree: Tree, solid: Solid, state: State, sign: float, patch: Patch) -> Face:
    """Rasterise the mesh. Only its outermost surfaces count, so it need not be closed."""
    cos, sin, corners = math.cos(state.yaw), math.sin(state.yaw), tree.corners
    extents, p = np.empty((len(corners), 5)), np.empty((3, 3))
    front, back = np.empty((ROWS, COLUMNS)), np.empty((ROWS, COLUMNS))
    springs = np.empty(ROWS)
    a, b = solid.stiffness
    a, b = a * (cos * cos + _SIDE_A * sin * sin), b * (cos * cos + _SIDE_B * sin * sin)
    low, high = solid.structure
    for row in range(ROWS):
        share = 1.0 if low <= (row + 0.5) * patch.height <= high else _WEAK
        springs[row] = share * b * patch.width * patch.height / (high - low)
        for column in range(COLUMNS):
            front[row, column], back[row, column] = -math.inf, math.inf
    per_column, per_row = 1 / patch.width, 1 / patch.height
    for t in range(len(corners)):
        for k in range(3):
            x = corners[t, 3 * k] * solid.scale[0] + solid.shift[0]
            y = corners[t, 3 * k + 1] * solid.scale[1] + solid.shift[1]
            z = corners[t, 3 * k + 2] * solid.scale[2] + solid.shift[2]
            p[k, 0] = sign * (cos * x - sin * y + state.x)
            p[k, 1] = (sin * x + cos * y + state.y - patch.y) * per_column - 0.5
            p[k, 2] = z * per_row - 0.5
        extents[t, 0] = max(p[0, 0], max(p[1, 0], p[2, 0]))
        for k in range(1, 3):
            extents[t, 2 * k - 1] = min(p[0, k], min(p[1, k], p[2, k]))
            extents[t, 2 * k] = max(p[0, k], max(p[1, k], p[2, k]))
        u1, v1, u2, v2 = p[1, 1] - p[0, 1], p[1, 2] - p[0, 2], p[2, 1] - p[0, 1], p[2, 2] - p[0, 2]
        area = u1 * v2 - u2 * v1
        if abs(area) < 1e-9:  # seen edge on
            continue
        first, stop = _cells(extents[t, 1], extents[t, 2], 1e-6, float(COLUMNS))
        bottom, top = _cells(extents[t, 3], extents[t, 4], 1e-6, float(ROWS))
        u1, v1, u2, v2 = u1 / area, v1 / area, u2 / area, v2 / area
        base, u0, v0 = p[0, 0], p[0, 1], p[0, 2]
        rise_1, rise_2 = p[1, 0] - base, p[2, 0] - base
        for row in range(bottom, top):
            for column in range(first, stop):
                u, v = column - u0, row - v0
                w1, w2 = u * v2 - v * u2, v * u1 - u * v1
                if min(w1, w2) >= -1e-7 and w1 + w2 <= 1 + 1e-7:
                    depth = base + w1 * rise_1 + w2 * rise_2
                    front[row, column] = max(front[row, column], depth)
                    back[row, column] = min(back[row, column], depth)
    return Face(sign, extents, front, back, springs, a / b)


@kernel
def _cells(low: float, high: float, slack: float, count: float) -> tuple[int, int]:
    """The range of cells whose centres lie between two coordinates."""
    return math.ceil(max(low - slack, 0.0)), math.floor(min(high + slack, count - 1)) + 1


@kernel
def gaps_between(a: Face, b: Face, plane: float) -> NDArray[np.float64]:
    """How far the bodies must close before each cell bears load; infinity if it never does.

    A contact too thin for any cell gets flat faces at x = `plane`.
    """
    gaps, least = np.empty((ROWS, COLUMNS)), math.inf
    for row in range(ROWS):
        for column in range(COLUMNS):
            gaps[row, column] = -b.front[row, column] - a.front[row, column]
            if -b.back[row, column] < a.back[row, column] - 0.01:  # b is behind a here
                gaps[row, column] = math.inf
            least = min(least, gaps[row, column])
    for row in range(ROWS):
        for column in range(COLUMNS):
            if least < math.inf:
                gaps[row, column] -= least
            else:
                gaps[row, column], a.front[row, column], b.front[row, column] = 0.0, plane, -plane
                a.back[row, column], b.back[row, column] = plane, -plane
    return gaps


@kernel
def centre_of_pressure(
    a: Face, b: Face, gaps: NDArray[np.float64], patch: Patch, travel: float
) -> tuple[float, float, float]:
    total = x = y = z = 0.0
    for row in range(ROWS):
        spring = 1 / (1 / a.springs[row] + 1 / b.springs[row])
        for column in range(COLUMNS):
            if gaps[row, column] < travel:
                force = spring * (travel - gaps[row, column])
                total += force
                x += force * (a.front[row, column] - b.front[row, column]) / 2
                y += force * (column + 0.5)
                z += force * (row + 0.5)
    return x / total, patch.y + patch.width * y / total, patch.height * z / total


@kernel
def travel_for(a: Face, b: Face, gaps: NDArray[np.float64], work: float) -> float:
    """How far the bodies close. Newton's method on the root of the energy, which is convex."""
    if work <= 0:
        return 0.0
    travel = 1.0
    for _ in range(30):
        energy = force = 0.0
        for row in range(ROWS):
            spring = 1 / (1 / a.springs[row] + 1 / b.springs[row])
            for column in range(COLUMNS):
                squeeze = max(travel - gaps[row, column], 0.0)
                energy += spring * squeeze * squeeze / 2
                force += spring * squeeze
        change = 2 * (energy - math.sqrt(energy * work)) / force
        travel -= change
        if abs(change) < 1e-9 or travel < 1e-9:
            break
    return travel


@kernel
def dent(
    face: Face,
    other: Face,
    solid: Solid,
    state: State,
    gaps: NDArray[np.float64],
    patch: Patch,
    travel: float,
) -> tuple[Dent, NDArray[np.int64]]:
    """One body's lasting crush, and the triangles that reach into it."""
    rear, front, floor, roof = solid.cabin
    side = _CABIN_WIDTH * solid.size[1] / 2
    along_x, along_y = turned(face.sign, 0.0, -state.yaw)
    crushed_to = np.empty((ROWS, COLUMNS))
    work = total = greatest = intrusion = volume = 0.0
    crushed_columns, deepest = 0, math.inf
    for column in range(COLUMNS):
        across = patch.y + (column + 0.5) * patch.width - state.y
        x, y = turned(-state.x, across, -state.yaw)  # the column at depth 0, in the body's frame
        inside = narrowed((-math.inf, math.inf), rear - x, front - x, along_x)
        inside = narrowed(inside, -side - y, side - y, along_y)
        most = 0.0
        for row in range(ROWS):
            share = other.springs[row] / (face.springs[row] + other.springs[row])
            squeeze = share * max(travel - gaps[row, column], 0.0)
            work += face.springs[row] * squeeze * squeeze / 2
            crushed_to[row, column] = math.inf
            if squeeze <= face.elastic:
                continue
            surface = face.front[row, column]
            # A lone sheet is the skin of an open mesh, and says nothing of the body's thickness.
            thickness = surface - face.back[row, column]
            limit = thickness if thickness > 1e-3 else 2 * reach(solid, state.yaw)
            crush = min(squeeze - face.elastic, limit)
            crushed_to[row, column] = surface - crush
            most, deepest = max(most, crush), min(deepest, surface - crush)
            if front > rear and floor <= (row + 0.5) * patch.height <= roof:
                entered = max(min(surface, inside[1]) - max(surface - crush, inside[0]), 0.0)
                intrusion = max(intrusion, entered)
                volume += entered * patch.width * patch.height
        total, greatest = total + most, max(greatest, most)
        crushed_columns += most > 0
    cabin_share = volume / ((front - rear) * 2 * side * (roof - floor)) if volume else 0.0
    mean = total / max(crushed_columns, 1)
    summary = Dent(work, mean, greatest, intrusion, min(cabin_share, 1.0))
    return summary, _reaching(face.extents, crushed_to, deepest)


@kernel
def _reaching(
    extents: NDArray[np.float64], crushed_to: NDArray[np.float64], deepest: float
) -> NDArray[np.int64]:
    found, count = np.empty(len(extents), np.int64), 0
    for t in range(len(extents)):
        if extents[t, 0] < deepest:
            continue
        first, stop = _cells(extents[t, 1], extents[t, 2], 0.501, float(COLUMNS))
        bottom, top = _cells(extents[t, 3], extents[t, 4], 0.501, float(ROWS))
        damaged = False
        for row in range(bottom, top):
            for column in range(first, stop):
                damaged |= extents[t, 0] >= crushed_to[row, column]
        found[count] = t
        count += damaged
    return found[:count]

"""The footprint, in the forms that the field and the sweep need. Lengths are in metres."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..footprint import Footprint
from ..jit import kernel, readonly

Pose = tuple[float, float, float]
_FINEST = 128  # pieces across a body that is very large for its cells


class BodyOutline(NamedTuple):
    """Lengths are in cells here."""

    discs: Floats  # (D, 3): x, y, radius. A tree in preorder; a disc's children cover its share.
    after: Indices  # (D,) the next disc that is not a descendant
    rim: Floats  # (R, 11): both ends as corner x, y and outward normal; middle x, y; half length
    swing: float  # how far the body moves for each radian that it turns
    size: float  # its circumradius


class OwnParts(NamedTuple):
    """Returns within `margin` of a polygon or point, which stands at `pose`, are the vehicle."""

    vertices: Floats
    margin: float
    reach: float  # from the pose, beyond which none is; 0 where the pose is not known
    pose: Pose  # at the reading's stamp


def outline_of(footprint: Footprint, cell: float) -> BodyOutline:
    vertices, radius = readonly(footprint.vertices / cell), footprint.radius / cell
    size = footprint.circumradius / cell
    piece = max(0.5, size / _FINEST)
    discs: list[list[float]] = []
    _cover(vertices, vertices.min(axis=0), vertices.max(axis=0), piece, discs)
    table = np.array(discs)
    table[:, 2] += radius
    swing = float(np.hypot(*vertices.T).max())
    after = table[:, 3].astype(np.int64)
    return BodyOutline(table[:, :3].copy(), after, _rim(vertices, radius, piece), swing, size)


def _cover(
    vertices: Floats, low: Floats, high: Floats, piece: float, discs: list[list[float]]
) -> None:
    """Add the disc round a box, and round its halves while it sticks out of the polygon."""
    (x, y), radius = (low + high) / 2, math.dist(low, high) / 2
    outside = signed_distance(vertices, x, y)
    if outside > radius:
        return
    disc = [x, y, radius, 0.0]
    discs.append(disc)
    if outside + radius > piece / 2 and radius > piece / 2:
        longer = np.arange(2) == np.argmax(high - low)
        _cover(vertices, low, np.where(longer, (x, y), high), piece, discs)
        _cover(vertices, np.where(longer, (x, y), low), high, piece, discs)
    disc[3] = len(discs)


def _rim(vertices: Floats, radius: float, piece: float) -> Floats:
    """Short pieces that hold all of the boundary: straight along edges, round about corners."""
    corners = vertices @ [1, 1j]
    edges = np.roll(corners, -1) - corners
    normals = np.angle(edges * -1j)
    turns = (normals - np.roll(normals, 1) + math.pi) % math.tau - math.pi
    pieces = []
    for corner, edge, normal, turn in zip(corners, edges, normals, turns, strict=True):
        turn = turn if len(corners) > 1 else math.tau
        if turn > 0:
            steps = math.ceil(turn * max(radius / piece, 8))
            around = np.exp(1j * np.linspace(normal - turn, normal, steps + 1))
            pieces.append((np.full(steps + 1, corner), around))
        if edge:
            along = corner + edge * np.linspace(0, 1, math.ceil(abs(edge) / piece) + 1)
            pieces.append((along, np.full(len(along), np.exp(1j * normal))))
    rows = []
    for core, out in pieces:
        ends = core + radius * out
        pairs = np.column_stack(
            [core[:-1], out[:-1], core[1:], out[1:], (ends[:-1] + ends[1:]) / 2]
        )
        rows.append(np.column_stack([pairs.view(np.float64), np.abs(np.diff(ends)) / 2]))
    return np.concatenate(rows)


@kernel(allocates=False)
def signed_distance(vertices: Floats, x: float, y: float) -> float:
    """From a place to a polygon's boundary, or to a single point; negative inside."""
    nearest, inside = math.inf, False
    ax, ay = vertices[-1, 0] - x, vertices[-1, 1] - y
    for i in range(len(vertices)):
        bx, by = vertices[i, 0] - x, vertices[i, 1] - y
        dx, dy = bx - ax, by - ay
        share = min(max(-(ax * dx + ay * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
        nearest = min(nearest, (ax + share * dx) ** 2 + (ay + share * dy) ** 2)
        inside ^= ((ay > 0) != (by > 0)) & ((ax * dy - ay * dx > 0) == (dy > 0))
        ax, ay = bx, by
    return -math.sqrt(nearest) if inside else math.sqrt(nearest)


def distances_to(body: Footprint, pose: Pose, places: Floats) -> Floats:
    """From (N, 2) places in the world to the body at a pose; negative inside it."""
    distances = np.empty(len(places))
    _measure(body.vertices, pose, readonly(places), distances)
    return distances - body.radius


@kernel(allocates=False)
def _measure(vertices: Floats, pose: Pose, places: Floats, distances: Floats) -> None:
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    for i in range(len(places)):
        x, y = places[i, 0] - pose[0], places[i, 1] - pose[1]
        distances[i] = signed_distance(vertices, cos * x + sin * y, cos * y - sin * x)

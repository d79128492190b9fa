"""An event-driven simulation of each candidate: the ego moves from one impact to the next."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Indices
from ..jit import ZERO, array_stage, kernel, stage
from . import tally
from .boxes import Obb, bounding_box, box_in, level, merged_box, place_slabs, put_box, separation
from .bvh import Tree
from .constants import Constants, for_bodies
from .contact import first_contact
from .impact import Collider, collide, meet
from .impulse import rebound, restitution
from .solid import MESH_COLUMN, Point, Solid, State, advanced, put_state, solid_in, state_in
from .triangles import Vector

_MOST_HITS = 6  # on one body
_MOST_STEPS = 400  # of conservative advancement towards a second contact
# Gaps in m: a contact, two bodies that have come apart, and what a rebound sets between them.
_TOUCHING, _APART, _SKIN = 0.002, 0.01, 0.02
_SAME_PLANE = math.cos(math.radians(10))  # fixed faces at a smaller angle are one surface
_JOINT = 0.1  # m; fixed bodies with no wider gap between them are one wall


class MeshPool(NamedTuple):
    """The trees and slabs of some meshes, end to end. Mesh 0 is a plain box."""

    trees: Tree
    slabs: Floats
    starts: Indices  # (M + 1, 3): each mesh's first node, triangle and slab


class BodyRows(NamedTuple):
    """The bodies of one candidate or more, each with the ego first."""

    bodies: Floats  # rows as in solid.py
    tallies: Floats
    flags: Indices  # where each body's flags begin in `damaged`, and where the last one's end
    damaged: Flags


class _Latest(NamedTuple):
    """The ego's latest impact."""

    body: int
    wall: Point  # the normal of the fixed face that it rebounded from; else zero
    rebound: float


@kernel
def follow_all(
    pool: MeshPool,
    batch: BodyRows,
    firsts: Indices,
    horizon: float,
    coarse: bool,
    constants: Constants,
    points: Floats,
) -> None:
    """Candidate c has the bodies from firsts[c] on. Fills the tallies, the flags and `points`."""
    for c in range(len(points)):
        first, end = firsts[c], firsts[c + 1]
        bodies, tallies = batch.bodies[first:end], batch.tallies[first:end]
        x, y = bodies[0, 0], bodies[0, 1]
        for k in range(len(bodies)):
            bodies[k, 0], bodies[k, 1] = bodies[k, 0] - x, bodies[k, 1] - y
            tally.begin(tallies[k], state_in(bodies[k]))
        rows = BodyRows(bodies, tallies, batch.flags[first : end + 1], batch.damaged)
        at_x, at_y, at_z = _follow(pool, rows, horizon, coarse, constants)
        points[c, 0], points[c, 1], points[c, 2] = x + at_x, y + at_y, at_z


@array_stage(merged=True)
def _follow(
    pool: MeshPool, rows: BodyRows, horizon: float, coarse: bool, constants: Constants
) -> Vector:
    """Returns the point of first contact."""
    bodies, hits = rows.bodies, np.zeros(len(rows.bodies))
    now, point = 0.0, (math.nan, math.nan, math.nan)
    latest = _Latest(ZERO, (0.0, 0.0), 1.0)
    while True:
        wait, hit = max(horizon - now, 0.0), ZERO
        for k in range(1, len(bodies)):
            time = math.inf
            if hits[k] == 0:
                time = _first_contact(pool, bodies[0], bodies[k], wait, coarse)
            elif hits[k] < _most_hits(solid_in(bodies[0]), solid_in(bodies[k])):
                time = _next_contact(pool, bodies[0], bodies[k], wait)
            if time < wait or (time == wait and not hit):
                wait, hit = time, k
        if not hit:
            return point
        now += wait
        for k in range(len(bodies)):
            put_state(bodies[k], advanced(state_in(bodies[k]), wait))
        touch, latest = _impact(pool, rows, hit, now, wait > 0 and not hits[hit], latest, constants)
        if math.isnan(point[0]):
            point = touch
        hits[hit] += 1


@stage
def _most_hits(a: Solid, b: Solid) -> int:
    """A person who is struck is thrown, and does not spin back like a rigid body."""
    return 1 if max(a.tolerance, b.tolerance) > 0 else _MOST_HITS


@array_stage(merged=True)
def _impact(
    pool: MeshPool,
    rows: BodyRows,
    hit: int,
    now: float,
    swept: bool,
    latest: _Latest,
    constants: Constants,
) -> tuple[Vector, _Latest]:
    """Returns the point of contact, and what the next impact must know of this one."""
    ego, other = rows.bodies[0], rows.bodies[hit]
    a = _collider(pool, rows, ZERO, _slabs(pool, ego))
    if solid_in(other).inverse_mass:
        b, outline = _collider(pool, rows, hit, _slabs(pool, other)), _outline(pool, ego, other)
    else:
        outline = _wall(pool, rows.bodies, hit)
        b = _collider(pool, rows, hit, outline)
    how = meet(a, b, outline, swept, for_bodies(constants, a.solid, b.solid))
    # A slap straight after an impact is part of that crash. It acts as far as that was a rebound.
    same_plane = how.normal[0] * latest.wall[0] + how.normal[1] * latest.wall[1] > _SAME_PLANE
    fixed = b.solid.inverse_mass == 0
    slap = (hit == latest.body and len(outline) == 1) or (fixed and same_plane)
    grip = latest.rebound if slap else 1.0
    # Set by the fastest blow so far, so that a faster crash takes the same course, only harder.
    bounce = restitution(tally.fastest(rows.tallies[0], how.speed))
    blow_a, blow_b = collide(a, b, how, grip, bounce)
    tally.add(rows.tallies[0], a.solid, a.state, blow_a, now, slap)
    tally.add(rows.tallies[hit], b.solid, b.state, blow_b, now, slap)
    put_state(ego, blow_a.after)
    put_state(other, blow_b.after)
    parting = rebound(how.share)
    if parting > 0:
        _separate(ego, other, outline)
    wall = how.normal if fixed and parting > 0 else (0.0, 0.0)
    return how.touch, _Latest(hit, wall, parting * grip)


@array_stage
def _collider(pool: MeshPool, rows: BodyRows, k: int, slabs: Floats) -> Collider:
    body = rows.bodies[k]
    corners = _tree(pool, int(body[MESH_COLUMN])).corners
    damaged = rows.damaged[rows.flags[k] : rows.flags[k + 1]]
    return Collider(solid_in(body), state_in(body), slabs, corners, damaged)


@array_stage
def _tree(pool: MeshPool, mesh: int) -> Tree:
    (boxes, children, corners), starts = pool.trees, pool.starts
    first, end = starts[mesh, 0], starts[mesh + 1, 0]
    return Tree(
        boxes[first:end], children[first:end], corners[starts[mesh, 1] : starts[mesh + 1, 1]]
    )


@array_stage
def _slabs(pool: MeshPool, body: Floats) -> Floats:
    mesh = int(body[MESH_COLUMN])
    slabs = pool.slabs[pool.starts[mesh, 2] : pool.starts[mesh + 1, 2]]
    boxes = np.empty((len(slabs), 8))
    place_slabs(slabs, solid_in(body), state_in(body), boxes)
    return boxes


@array_stage
def _outline(pool: MeshPool, ego: Floats, body: Floats) -> Floats:
    """What the ego can glance off: a moving body's footprint, a fixed one's slabs at its height."""
    solid, own = solid_in(body), bounding_box(solid_in(ego), state_in(ego))
    boxes, count = np.empty((1, 8)) if solid.inverse_mass else _slabs(pool, body), ZERO
    if solid.inverse_mass:
        put_box(boxes, ZERO, bounding_box(solid, state_in(body)))
    for k in range(len(boxes)):
        if level(own, box_in(boxes, k)):
            put_box(boxes, count, box_in(boxes, k))
            count += 1
    return boxes[:count]


@array_stage
def _wall(pool: MeshPool, bodies: Floats, hit: int) -> Floats:
    """The outline of a fixed body and of all the fixed bodies that are joined to it."""
    pieces, joined = np.zeros(len(bodies)), np.zeros(len(bodies))
    pieces[0], joined[hit], found, slabs, done = hit, 1.0, 1, 0, 0
    while done < found:
        piece = bodies[int(pieces[done])]
        box, mesh = bounding_box(solid_in(piece), state_in(piece)), int(piece[MESH_COLUMN])
        slabs, done = slabs + pool.starts[mesh + 1, 2] - pool.starts[mesh, 2], done + 1
        for k in range(1, len(bodies)):
            solid, state = solid_in(bodies[k]), state_in(bodies[k])
            if joined[k] or solid.inverse_mass or _moves_otherwise(state, state_in(piece)):
                continue
            if separation(box, bounding_box(solid, state))[0] <= _JOINT:
                joined[k], pieces[found], found = 1.0, k, found + 1
    wall, count = np.empty((slabs, 8)), ZERO
    for k in range(found):
        outline = _outline(pool, bodies[0], bodies[int(pieces[k])])
        for row in range(len(outline)):
            count = _lay(wall, count, box_in(outline, row))
    return wall[:count]


@stage
def _moves_otherwise(a: State, b: State) -> bool:
    return a.vx != b.vx or a.vy != b.vy or a.spin != b.spin


@stage(inline=False)
def _lay(wall: Floats, count: int, piece: Obb) -> int:
    """Lengthen a box of the wall that the piece continues, or else add it."""
    for k in range(count):
        flush, whole = merged_box(box_in(wall, k), piece, _JOINT)
        if flush:
            put_box(wall, k, whole)
            return count
    put_box(wall, count, piece)
    return count + 1


@stage
def _as_box(solid: Solid) -> Solid:
    size, _, _, mass, inertia, stiffness, structure, cabin, tolerance = solid
    return Solid(size, size, (0.0, 0.0, 0.0), mass, inertia, stiffness, structure, cabin, tolerance)


@array_stage(merged=True)
def _first_contact(
    pool: MeshPool, ego: Floats, other: Floats, within: float, coarse: bool
) -> float:
    a, b = solid_in(ego), solid_in(other)
    mesh_a, mesh_b = int(ego[MESH_COLUMN]), int(other[MESH_COLUMN])
    if coarse:
        a, b, mesh_a, mesh_b = _as_box(a), _as_box(b), 0, 0
    tree_a, tree_b = _tree(pool, mesh_a), _tree(pool, mesh_b)
    time: float = first_contact(tree_a, a, state_in(ego), tree_b, b, state_in(other), within)
    return time


@array_stage
def _next_contact(pool: MeshPool, ego: Floats, other: Floats, within: float) -> float:
    """When the outlines of two that have met touch again, after having come apart."""
    a, start_a, start_b = solid_in(ego), state_in(ego), state_in(other)
    b, outline = solid_in(other), _outline(pool, ego, other)
    radius_a, radius_b = math.hypot(a.size[0], a.size[1]) / 2, math.hypot(b.size[0], b.size[1]) / 2
    rim = abs(start_a.spin) * radius_a + abs(start_b.spin) * radius_b
    vx, vy = start_a.vx - start_b.vx, start_a.vy - start_b.vy
    time, parted = 0.0, False
    for _ in range(_MOST_STEPS):
        state = advanced(start_a, time)
        dx, dy = state.x - start_b.x - start_b.vx * time, state.y - start_b.y - start_b.vy * time
        leaving = dx * vx + dy * vy >= 0 and math.hypot(dx, dy) > radius_a + radius_b
        if leaving or not time <= within:
            break
        # The outline stays where it is, and the ego is placed as the other body sees it.
        turn = -start_b.spin * time
        cos, sin = math.cos(turn), math.sin(turn)
        x, y = start_b.x + cos * dx - sin * dy, start_b.y + sin * dx + cos * dy
        gap, (nx, ny) = _nearest(a, State(x, y, state.yaw + turn, 0.0, 0.0, 0.0), outline)
        if parted and gap < _TOUCHING:
            return time
        parted |= gap > _APART
        closing = math.hypot(vx, vy)
        if parted and len(outline) == 1:
            closing = (cos * vx - sin * vy) * nx + (sin * vx + cos * vy) * ny
        if closing + rim <= 0:
            break
        time += (gap if parted else max(-gap, 2 * _SKIN)) / (closing + rim)
    return math.inf


@stage(inline=False)
def _nearest(solid: Solid, state: State, outline: Floats) -> tuple[float, Point]:
    box, least = bounding_box(solid, state), (math.inf, (1.0, 0.0))
    for k in range(len(outline)):
        found = separation(box, box_in(outline, k))
        if found[0] < least[0]:
            least = found
    return least


@stage(inline=False)
def _separate(ego: Floats, other: Floats, outline: Floats) -> None:
    """Set two that rebound a little apart, so that a swinging tail meets the surface anew."""
    a, b = solid_in(ego), solid_in(other)
    gap, (nx, ny) = _nearest(a, state_in(ego), outline)
    move = max(_SKIN - gap, 0.0) / (a.inverse_mass + b.inverse_mass)
    ego[0], ego[1] = ego[0] - nx * move * a.inverse_mass, ego[1] - ny * move * a.inverse_mass
    other[0] += nx * move * b.inverse_mass
    other[1] += ny * move * b.inverse_mass

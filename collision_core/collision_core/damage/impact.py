"""One impact of two bodies in contact: its geometry, then its impulse, crush and intrusion."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..jit import ZERO, array_stage, stage
from .boxes import all_seen_along, bounding_box, moved, put_box, seen_along
from .constants import Constants
from .crush import Dent, Party, Press, dent, intrusion, mark_triangles, press
from .impulse import Impulse, carried_share, friction_between, impulse, pushed, restitution
from .overlap import centres_of_pressure, contact_normal, meeting_place, overlap_of, way_through
from .solid import Point, Solid, State, velocity_at
from .triangles import Vector


class Collider(NamedTuple):
    """A body at the moment of an impact. A piece of a wall brings the whole wall's slabs."""

    solid: Solid
    state: State
    slabs: Floats  # boxes, in the world
    corners: Floats  # of its mesh's triangles
    damaged: Flags  # a flag for each triangle; empty if they are not wanted


class Impact(NamedTuple):
    """How two bodies meet, in the world. Arms lead from the centres of mass to the impulse."""

    touch: Vector
    normal: Point
    arm_a: Point
    arm_b: Point
    share: float  # of a full impulse that the overlap can carry
    friction: float
    speed: float  # of one surface against the other
    entry: Point  # the move of a to where the outlines first touch


class Blow(NamedTuple):
    """What an impact does to one of the two."""

    after: State
    facing: float  # towards the other, in the body's frame
    run_down: float  # the delta-V of a square hit at this speed
    energy: float
    mean_crush: float
    max_crush: float
    intrusion: Vector  # its depth, and the risks of injury and death from it


@stage
def _in_world(vector: Point, x_axis: Point) -> Point:
    (x, y), (cos, sin) = vector, x_axis
    return cos * x - sin * y, sin * x + cos * y


@stage
def _from_mass(solid: Solid, state: State, point: Point, constants: Constants) -> Point:
    ahead = constants.mass_ahead * solid.size[0] if solid.cabin[1] > solid.cabin[0] else 0.0
    x, y = state.x + ahead * math.cos(state.yaw), state.y + ahead * math.sin(state.yaw)
    return point[0] - x, point[1] - y


@stage
def _mere_touch(state: State, touch: Vector, speed: float) -> Impact:
    towards, none = math.atan2(touch[1] - state.y, touch[0] - state.x), (0.0, 0.0)
    return Impact(touch, (math.cos(towards), math.sin(towards)), none, none, 0.0, 0.0, speed, none)


@array_stage
def meet(a: Collider, b: Collider, outline: Floats, swept: bool, constants: Constants) -> Impact:
    """`outline` is b's. Unless they were `swept` into contact, they may be on their way out."""
    box = bounding_box(a.solid, a.state)
    x, y = meeting_place(box, outline)
    ax, ay = velocity_at(a.state, (x - a.state.x, y - a.state.y))
    bx, by = velocity_at(b.state, (x - b.state.x, y - b.state.y))
    speed, none = math.hypot(ax - bx, ay - by), (0.0, 0.0)
    touch = x, y, min(a.solid.size[2], b.solid.size[2]) / 2
    if speed == 0:
        return _mere_touch(a.state, touch, speed)
    course = (ax - bx) / speed, (ay - by) / speed
    box, outline = seen_along(box, course), all_seen_along(outline, course, none)
    entry, leaving = way_through(box, outline)
    if entry > leaving or (not swept and leaving < -entry):
        return _mere_touch(a.state, touch, speed)
    slabs_a, slabs_b = all_seen_along(a.slabs, course, none), all_seen_along(b.slabs, course, none)
    overlap = overlap_of(a.solid, slabs_a, b.solid, slabs_b, entry, constants.depth)
    own = np.empty((1, 8))
    put_box(own, ZERO, box)
    outlines = overlap_of(a.solid, own, b.solid, outline, entry, constants.depth)
    on_a, on_b = centres_of_pressure(overlap, outlines)
    if overlap.width:
        x, y = _in_world((overlap.touch[0], overlap.touch[1]), course)
        touch = x, y, overlap.touch[2]
    normal = contact_normal(box, outline, entry, constants.depth)
    fixed = min(a.solid.inverse_mass, b.solid.inverse_mass) == 0
    return Impact(
        touch,
        _in_world(normal, course),
        _from_mass(a.solid, a.state, _in_world(on_a, course), constants),
        _from_mass(b.solid, b.state, _in_world(on_b, course), constants),
        carried_share(overlap.width, constants),
        friction_between(fixed, normal[0], overlap.width, constants),
        speed,
        (entry * course[0], entry * course[1]),
    )


@array_stage
def collide(a: Collider, b: Collider, how: Impact, grip: float, bounce: float) -> tuple[Blow, Blow]:
    """The blow to each. `grip` scales what the overlap carries, and `bounce` is the restitution."""
    kick = impulse(
        a.solid, a.state, how.arm_a, b.solid, b.state, how.arm_b,
        how.normal, how.share * grip, how.friction, bounce,
    )  # fmt: skip
    one, other = _party(a, kick, how.entry, 1.0), _party(b, kick, (0.0, 0.0), -1.0)
    pressed = Press(np.empty((0, 0)), np.empty((0, 0)), 0.0)
    if kick.crushing > 0:
        pressed = press(one, other, kick.crushing)
    dent_a, dent_b = dent(one, pressed), dent(other, pressed)
    share = dent_a.work / (dent_a.work + dent_b.work) if dent_a.work else 0.5
    px, py = kick.on_b
    after_a = pushed(a.solid, a.state, how.arm_a, -px, -py)
    after_b = pushed(b.solid, b.state, how.arm_b, px, py)
    return (
        _blow(a, after_a, how, kick.lost * share, one, other, pressed, dent_a),
        _blow(b, after_b, how, kick.lost * (1 - share), other, one, pressed, dent_b),
    )


@array_stage
def _party(body: Collider, kick: Impulse, shift: Point, sign: float) -> Party:
    box = moved(bounding_box(body.solid, body.state), shift[0], shift[1])
    slabs = all_seen_along(body.slabs, kick.pressing, shift)
    return Party(body.solid, seen_along(box, kick.pressing), slabs, sign)


@stage(inline=False)
def _blow(
    body: Collider,
    after: State,
    how: Impact,
    energy: float,
    party: Party,
    other: Party,
    pressed: Press,
    dented: Dent,
) -> Blow:
    own, intruded = body.solid.inverse_mass, (0.0, 0.0, 0.0)
    if len(dented.hollows):
        if body.solid.cabin[1] > body.solid.cabin[0]:
            intruded = intrusion(party, other, pressed)
        if len(body.damaged):
            mark_triangles(party, body.corners, dented.hollows, body.damaged)
    facing = math.atan2(party.sign * how.normal[1], party.sign * how.normal[0]) - after.yaw
    taken = own / (own + other.solid.inverse_mass) if own else 0.0
    run_down = how.speed * (1 + restitution(how.speed)) * taken
    return Blow(after, facing, run_down, energy, dented.mean, dented.greatest, intruded)

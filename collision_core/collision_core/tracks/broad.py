"""The broad phase: an object's sweep through one slab against those of all plans, in vector lanes.

Two bodies whose sweeps an axis separates, at the slab's start and its end, do not touch within it.
The lanes are in float32, whose rounding the slack covers.
"""

import math
from typing import Annotated, Protocol

from ..jit import stage
from .block import BLOCK, GROUPS, Block, knot_row, stray_row
from .records import Indices
from .shapes import Body
from .sweeps import ROUNDING, Sweep
from .wide import Bits, Singles, Wide, every, greater, load, store

_TAYLOR = tuple(
    ((-1) ** n / math.factorial(2 * n), (-1) ** n / math.factorial(2 * n + 1))
    for n in range(5, -1, -1)
)


class Sweeps(Protocol):
    """The Sweep of each open plan through the slab in hand."""

    x: Annotated[Singles, BLOCK]
    y: Annotated[Singles, BLOCK]
    dx: Annotated[Singles, BLOCK]
    dy: Annotated[Singles, BLOCK]
    cos: Annotated[Singles, BLOCK]
    sin: Annotated[Singles, BLOCK]
    slack: Annotated[Singles, BLOCK]
    open: Annotated[Indices, GROUPS]  # as at the slab's start: another object may be met sooner
    marked: Annotated[Indices, GROUPS]  # the groups in which `sieve` found something
    near: Annotated[Indices, GROUPS]  # and the Bits of what it found there


@stage(inline=False)
def set_sweeps(block: Block, slab: int, vehicle: Body, sweeps: Sweeps) -> None:
    knots, aligned = block.knots, block.aligned
    box_x, box_y, arm, radius = vehicle.x, vehicle.y, vehicle.arm, vehicle.radius
    for group in range(block.groups):
        sweeps.open[group] = block.open[group]
        if not block.open[group]:
            continue
        row = knot_row(block, group, slab)
        x0, y0, yaw0 = load(knots, row), load(knots, row + 1), load(knots, row + 2)
        x1, y1, yaw1 = load(knots, row + 3), load(knots, row + 4), load(knots, row + 5)
        # Yaws that are over 3 rad apart may be joined the other way round. Two arms cover that.
        turn = abs(yaw1 - yaw0)
        slack = arm * greater(0.5 * turn, turn - 1.0) + radius
        if not aligned:
            slack = slack + load(block.strays, stray_row(block, group, slab))
        size = abs(x0) + abs(y0) + abs(x1) + abs(y1) + arm + slack
        cos, sin = _rough_direction(0.5 * (yaw0 + yaw1))
        dx, dy = 0.5 * (x1 - x0), 0.5 * (y1 - y0)
        store(sweeps.x, group, x0 + dx + cos * box_x - sin * box_y)
        store(sweeps.y, group, y0 + dy + sin * box_x + cos * box_y)
        store(sweeps.dx, group, dx)
        store(sweeps.dy, group, dy)
        store(sweeps.cos, group, cos)
        store(sweeps.sin, group, sin)
        store(sweeps.slack, group, slack + ROUNDING * size)


@stage
def _rough_direction(angle: Wide) -> tuple[Wide, Wide]:
    """Cosine and sine to 2e-6, for at most half a turn either way."""
    half = 0.5 * angle
    square, cos, sin = half * half, every(_TAYLOR[0][0]), every(_TAYLOR[0][1])
    for cos_term, sin_term in _TAYLOR[1:]:
        cos, sin = cos * square + cos_term, sin * square + sin_term
    sin = sin * half
    return cos * cos - sin * sin, (cos + cos) * sin


@stage
def sweep_in(sweeps: Sweeps, plan: int) -> Sweep:
    line = sweeps.x[plan], sweeps.y[plan], sweeps.dx[plan], sweeps.dy[plan]
    return Sweep(*line, sweeps.cos[plan], sweeps.sin[plan], sweeps.slack[plan])


@stage(inline=False)
def sieve(block: Block, sweeps: Sweeps, vehicle: Body, other: Sweep, body: Body) -> int:
    """Mark the plans whose sweep no side of either box parts from the other; count their groups."""
    own_x, own_y, half_x, half_y = vehicle.half_x, vehicle.half_y, body.half_x, body.half_y
    along, across, found = every(other.cos), every(other.sin), 0
    for group in range(block.groups):
        offset = other.x - load(sweeps.x, group), other.y - load(sweeps.y, group)
        move = other.dx - load(sweeps.dx, group), other.dy - load(sweeps.dy, group)
        cos, sin = load(sweeps.cos, group), load(sweeps.sin, group)
        slack = load(sweeps.slack, group) + other.slack
        c, s = abs(cos * along + sin * across), abs(cos * across - sin * along)
        reach = slack + half_x + c * own_x + s * own_y, slack + half_y + s * own_x + c * own_y
        near = sweeps.open[group] & _within(offset, move, along, across, reach)
        if near:
            reach = slack + own_x + c * half_x + s * half_y, slack + own_y + s * half_x + c * half_y
            near &= _within(offset, move, cos, sin, reach)
            sweeps.marked[found], sweeps.near[found] = group, near
            found += near != 0
    return found


@stage
def _within(
    offset: tuple[Wide, Wide],
    move: tuple[Wide, Wide],
    cos: Wide,
    sin: Wide,
    reach: tuple[Wide, Wide],
) -> Bits:
    """Where `offset`, give or take `move`, is within `reach` along and across a heading."""
    (x, y), (dx, dy) = offset, move
    along = abs(x * cos + y * sin) <= abs(dx * cos + dy * sin) + reach[0]
    return along & (abs(y * cos - x * sin) <= abs(dy * cos - dx * sin) + reach[1])

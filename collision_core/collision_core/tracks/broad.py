"""The broad phase: SAT on an object's swept volume and those of all plans, in SIMD lanes.

Two bodies whose sweeps an axis separates, at the slab's start and its end, do not touch within it.
The lanes are in float32, whose rounding the slack covers.
"""

from typing import Annotated, Protocol

from ..angles import wrapped_cos_sin
from ..arrays import Indices, Singles
from ..jit import stage
from ..simd.arithmetic import bits, maximum
from ..simd.memory import load_row, store_row
from ..simd.vectors import Bits, f32x16
from .block import BLOCK, GROUPS, PlanBlock, sample_row, stray_row
from .shapes import BodyShape, LocalBox
from .sweeps import ROUNDING, SweptBox


class SweptBoxes(Protocol):
    """The SweptBox of each open plan through the slab in hand."""

    x: Annotated[Singles, BLOCK]
    y: Annotated[Singles, BLOCK]
    dx: Annotated[Singles, BLOCK]
    dy: Annotated[Singles, BLOCK]
    cos: Annotated[Singles, BLOCK]
    sin: Annotated[Singles, BLOCK]
    slack: Annotated[Singles, BLOCK]
    open: Annotated[Indices, GROUPS]  # as at the slab's start: another object may be met sooner
    undoubted: Annotated[Indices, GROUPS]  # of those, the ones that a new doubt would change
    marked: Annotated[Indices, GROUPS]  # the groups in which `mark_near` found something
    near: Annotated[Indices, GROUPS]  # and the Bits of what it found there


@stage(inline=False)
def set_sweeps(block: PlanBlock, slab: int, vehicle: BodyShape, sweeps: SweptBoxes) -> None:
    samples, aligned = block.samples, block.aligned
    box_x, box_y, arm, radius = vehicle.x, vehicle.y, vehicle.arm, vehicle.radius
    for group in range(block.groups):
        sweeps.open[group] = block.open[group]
        sweeps.undoubted[group] = block.open[group] & ~block.doubted[group]
        if not block.open[group]:
            continue
        row = sample_row(block, group, slab)
        x0, y0, yaw0 = (
            load_row(samples, row),
            load_row(samples, row + 1),
            load_row(samples, row + 2),
        )
        x1, y1, yaw1 = (
            load_row(samples, row + 3),
            load_row(samples, row + 4),
            load_row(samples, row + 5),
        )
        # Yaws that are over 3 rad apart may be joined the other way round. Two arms cover that.
        turn = abs(yaw1 - yaw0)
        slack = arm * maximum(0.5 * turn, turn - 1.0) + radius
        if not aligned:
            slack = slack + load_row(block.strays, stray_row(block, group, slab))
        size = abs(x0) + abs(y0) + abs(x1) + abs(y1) + arm + slack
        cos, sin = wrapped_cos_sin(0.5 * (yaw0 + yaw1))
        dx, dy = 0.5 * (x1 - x0), 0.5 * (y1 - y0)
        store_row(sweeps.x, group, x0 + dx + cos * box_x - sin * box_y)
        store_row(sweeps.y, group, y0 + dy + sin * box_x + cos * box_y)
        store_row(sweeps.dx, group, dx)
        store_row(sweeps.dy, group, dy)
        store_row(sweeps.cos, group, cos)
        store_row(sweeps.sin, group, sin)
        store_row(sweeps.slack, group, slack + ROUNDING * size)


@stage
def sweep_in(sweeps: SweptBoxes, plan: int) -> SweptBox:
    line = sweeps.x[plan], sweeps.y[plan], sweeps.dx[plan], sweeps.dy[plan]
    return SweptBox(*line, sweeps.cos[plan], sweeps.sin[plan], sweeps.slack[plan])


@stage(inline=False)
def mark_near(
    block: PlanBlock,
    sweeps: SweptBoxes,
    plans: Indices,
    own: LocalBox,
    other: SweptBox,
    box: LocalBox,
) -> int:
    """Mark those `plans` whose sweep no box's side parts from the other; count the groups marked.

    The object's sides part most groups. The plans' own are tried only on the rest.
    """
    heading, found = (f32x16(other.cos), f32x16(other.sin)), 0
    for group in range(block.groups):
        if plans[group]:
            near = plans[group] & _within(sweeps, group, other, heading, box, own)
            sweeps.marked[found], sweeps.near[found] = group, near
            found += 1 if near else 0
    for index in range(found):
        group = sweeps.marked[index]
        heading = load_row(sweeps.cos, group), load_row(sweeps.sin, group)
        sweeps.near[index] &= _within(sweeps, group, other, heading, own, box)
    return found


@stage
def _within(
    sweeps: SweptBoxes,
    group: int,
    other: SweptBox,
    heading: tuple[f32x16, f32x16],
    square: LocalBox,
    askew: LocalBox,
) -> Bits:
    """Where the sweeps overlap both along and across the heading of the `square` one's box."""
    x, y = other.x - load_row(sweeps.x, group), other.y - load_row(sweeps.y, group)
    dx, dy = other.dx - load_row(sweeps.dx, group), other.dy - load_row(sweeps.dy, group)
    cos, sin = load_row(sweeps.cos, group), load_row(sweeps.sin, group)
    c, s = abs(cos * other.cos + sin * other.sin), abs(cos * other.sin - sin * other.cos)
    (cos, sin), slack = heading, load_row(sweeps.slack, group) + other.slack
    along = slack + square.half_x + c * askew.half_x + s * askew.half_y + abs(dx * cos + dy * sin)
    across = slack + square.half_y + s * askew.half_x + c * askew.half_y + abs(dy * cos - dx * sin)
    return bits(abs(x * cos + y * sin) <= along) & bits(abs(y * cos - x * sin) <= across)

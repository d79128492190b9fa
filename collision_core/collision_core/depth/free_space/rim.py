"""Proves a short move of a body that has no slack, where nothing else moves. Lengths are in cells.

All that the body newly covers is first crossed by a part of its rim that moves outwards, so only
those parts need room. Where the cells are too coarse to show that room, the newest scan may.
"""

import math
from typing import NamedTuple

from ...arrays import Bytes, Floats
from ...jit import stage
from ..outline import BodyOutline, Pose
from ..sensors.fan import Fan, compass_of, holds_disc
from .distance import Clearances, clearance_at
from .field import FREE, MEASURED, SMEARED, UNVOUCHED
from .slivers import touches

_GRAZING = 1e-5  # a part of the rim that moves outwards by a smaller share of a step slides along
_ROUNDING = 1e-9
_PROBES = 12  # places round a disc at which the scan is asked


class Detail(NamedTuple):
    """What is known of the ground more finely than its clearances say."""

    free: Bytes
    surfaces: Bytes
    thinnest: float
    lag: float  # by which the clearances may be too large
    fan: Fan  # of the newest scan, in the world
    slide: Floats  # (2, 2) in m: the segment along which that may be misplaced
    blur: float  # by which it may be misplaced besides, at the field's time


class RimMove(NamedTuple):
    start: Pose
    step: Pose
    spread: float  # by which what is not free has grown at its end
    is_setting_out: bool  # the body is still about where it stands


@stage(inline=False)
def rim_is_free(
    field: Clearances, detail: Detail, body: BodyOutline, move: RimMove
) -> tuple[bool, float, float]:
    """Whether every piece of the rim that moves outwards has room; if not, where one has none."""
    (dx, dy, turn), pose, rim = move.step, move.start, body.rim
    cos, sin = math.cos(pose[2] + turn / 2), math.sin(pose[2] + turn / 2)
    ahead, left, length = cos * dx + sin * dy, cos * dy - sin * dx, math.sqrt(dx * dx + dy * dy)
    veer = length * abs(turn) / 2  # by which the move differs, in the body's frame, at its ends
    needed = move.spread + (length + abs(turn) * body.size) / 2
    for i in range(len(rim)):
        outwards = -math.inf
        for end in (0, 4):
            vx, vy = ahead - turn * rim[i, end + 1], left + turn * rim[i, end]
            outwards = max(outwards, vx * rim[i, end + 2] + vy * rim[i, end + 3])
        if outwards + 1.01 * veer <= _GRAZING * needed + _ROUNDING:
            continue
        x = pose[0] + dx / 2 + cos * rim[i, 8] - sin * rim[i, 9]
        y = pose[1] + dy / 2 + sin * rim[i, 8] + cos * rim[i, 9]
        room = needed + rim[i, 10]
        if clearance_at(field, x, y) > room + detail.lag or _scan_shows(field, detail, x, y, room):
            continue
        if not move.is_setting_out:
            return False, x, y
        u, v = (rim[i, 2] + rim[i, 6]) / 2, (rim[i, 3] + rim[i, 7]) / 2
        bend = math.hypot(rim[i, 2] - u, rim[i, 3] - v) + abs(turn) / 2
        normal = cos * u - sin * v, sin * u + cos * v
        if _may_be_met(field, detail, (x, y), normal, room, bend):
            return False, x, y
    return True, pose[0], pose[1]


@stage
def _scan_shows(field: Clearances, detail: Detail, x: float, y: float, radius: float) -> bool:
    """Whether the newest scan shows a disc free, wherever along its slide it lies."""
    if detail.blur == math.inf or touches(detail.surfaces, UNVOUCHED, x, y, radius):
        return False
    (start_x, start_y), (end_x, end_y) = detail.slide[0], detail.slide[1]
    length = math.hypot(end_x - start_x, end_y - start_y)
    steps, compass = 1 + int(2 * length / field.cell), compass_of(detail.fan)
    radius = math.hypot((radius + detail.blur) * field.cell, length / steps / 2)
    for step in range(steps + 1 if length else 1):
        at_x = field.x + x * field.cell - start_x - (end_x - start_x) * step / steps
        at_y = field.y + y * field.cell - start_y - (end_y - start_y) * step / steps
        if not holds_disc(detail.fan, compass, at_x, at_y, radius):
            return False
    return True


@stage
def _may_be_met(
    field: Clearances,
    detail: Detail,
    place: tuple[float, float],
    normal: tuple[float, float],
    room: float,
    bend: float,
) -> bool:
    """Whether something unseen could touch the rim within `room` of a place, where its normal
    varies by `bend`. It would fill a disc, `thinnest` wide, that lies against the rim there."""
    if touches(detail.surfaces, MEASURED | SMEARED, place[0], place[1], room + 1):
        return True
    half = detail.thinnest / 2
    x, y = place[0] + half * normal[0], place[1] + half * normal[1]
    filled = half * (1 - bend) - room
    if filled > detail.lag and touches(detail.free, FREE, x, y, filled - detail.lag):
        return False
    for probe in range(_PROBES if filled > 0 else 0):
        angle = probe * math.tau / _PROBES
        at_x, at_y = x + filled * math.cos(angle), y + filled * math.sin(angle)
        if _scan_shows(field, detail, at_x, at_y, 0.0):
            return False
    return True

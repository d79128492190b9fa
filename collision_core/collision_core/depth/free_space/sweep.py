"""Continuous collision detection against the field, by conservative advancement, in cells.

If the body has some slack, which is its clearance less what an obstacle may have covered since the
field's time, it stays free until it and the obstacles together have moved by that much.

Where nothing else moves, a body that has no slack can still leave the place where it stands, in
short moves of its rim.
"""

import math
from typing import NamedTuple

import numpy as np

from ...angles import short_way
from ...arrays import Bytes, Flags, Floats, Indices
from ...jit import ZERO, kernel, stage
from ...verdict import Reason, Status
from ..cuboid import along
from ..outline import BodyOutline, Pose
from .distance import Clearances, clearance_at
from .rim import Detail, RimMove, rim_is_free

_LEAST_SLACK = 0.1  # with less, a path goes no farther
_TIGHT = 3.0  # slack that the rounding of cells may take away again
_RIM_STEP = 0.4  # that the rim moves between two looks at it

# What becomes of a path where the body has no slack.
_UNSTARTED = 0  # not even its first pose is proven
_STOPPED = 1  # it is proven up to here
_CREPT = 2  # the rim has proven one short move
_ARRIVED = 3  # and that was the rest of the leg


class FieldClock(NamedTuple):
    stamp: float  # of the field
    speed: float  # cells a second at which what is not free spreads
    expiry: float  # a path that starts later is not proven


class StandingBody(NamedTuple):
    known: bool  # the body was here, and nothing else moves
    pose: Pose
    detail: Detail


class _PathLeg(NamedTuple):
    """From one pose of a path to the next. A round body has no heading."""

    start: Pose
    change: Pose
    time: float  # at its start
    wait: float  # s until its end
    travel: float  # by which the body and an obstacle can close in on each other meanwhile


class SweepOutput(NamedTuple):
    status: Bytes
    reason: Bytes
    progress: Floats
    proven_until: Floats
    place: Floats  # (N, 2): the part of the body that has no room
    leaving: Flags  # the proof needed the standing body


@kernel(allocates=False)
def sweep(
    field: Clearances,
    body: BodyOutline,
    clock: FieldClock,
    standing: StandingBody,
    poses: Floats,
    values: Floats,
    offsets: Indices,
    times: Floats,
    out: SweepOutput,
) -> None:
    """`values` is `poses`, flat. `times` has an entry for each pose, or is shared by all paths."""
    all_sane = _are_sane(values) and _are_sane(times)
    for n in range(len(offsets) - 1):
        path = poses[offsets[n] : offsets[n + 1]]
        timing = times[offsets[n] : offsets[n + 1]] if len(times) == len(poses) else times
        out.progress[n] = out.proven_until[n] = out.place[n, 0] = out.place[n, 1] = np.nan
        out.status[n], out.reason[n], out.leaving[n] = Status.UNVERIFIED.value, 0, False
        flat = values[3 * offsets[n] : 3 * offsets[n + 1]]
        sane = all_sane or (_are_sane(flat) and _are_sane(timing))
        if not (len(path) and sane and _rise(timing)):
            out.status[n], out.reason[n] = Status.INVALID.value, Reason.BAD_QUERY.value
        elif not timing[0] <= clock.expiry:
            out.reason[n] = Reason.STALE.value if clock.expiry > -np.inf else Reason.NO_INPUT.value
        else:
            _follow(field, body, clock, standing, path, timing, n, out)


@stage(inline=False)
def _are_sane(values: Floats) -> bool:
    sane = True
    for i in range(len(values)):
        sane &= abs(values[i]) < 1e12
    return sane


@stage
def _rise(times: Floats) -> bool:
    rising = True
    for k in range(len(times) - 1):
        rising &= times[k + 1] >= times[k]
    return rising


@stage
def _follow(
    field: Clearances,
    body: BodyOutline,
    clock: FieldClock,
    standing: StandingBody,
    path: Floats,
    times: Floats,
    n: int,
    out: SweepOutput,
) -> None:
    """Invariant: the path is proven up to `share` of leg `k`, and for `slack` beyond."""
    last, slack = len(path) - 1, 0.0
    # The path starts where the body stands, and has had little slack all the way.
    is_tight = _apart(standing.pose, _in_cells(field, body, path, ZERO)) <= body.size
    for k in range(max(last, 1)):
        leg, share = _leg(field, body, clock, path, times, k), 0.0
        while slack <= (1 - share) * leg.travel:
            share = min(share + slack / leg.travel, 1.0) if leg.travel else 0.0
            pose, time = along(leg.start, leg.change, share), leg.time + share * leg.wait
            spread = clock.speed * abs(time - clock.stamp)
            slack, x, y = _slack(field, body, pose, spread + standing.detail.lag)
            if slack >= _LEAST_SLACK:
                is_tight &= slack < _TIGHT
                continue
            slack, state = 0.0, _UNSTARTED if k == 0 and share == 0 else _STOPPED
            if standing.known and (is_tight or _apart(standing.pose, pose) <= 2 * body.size):
                out.leaving[n] = True
                if state == _UNSTARTED:
                    state, x, y = _reach_start(field, body, standing, pose, spread)
                if state == _STOPPED:
                    state, share, x, y = _creep(field, body, clock, standing, leg, share, spread)
            if state == _ARRIVED:
                break
            if state == _CREPT:
                continue
            if state == _STOPPED:
                out.progress[n], out.proven_until[n] = k + share, time
            out.place[n, 0], out.place[n, 1] = x, y
            return
        slack -= (1 - share) * leg.travel
    out.status[n], out.progress[n], out.proven_until[n] = Status.CLEAR.value, last, times[last]


@stage
def _in_cells(field: Clearances, body: BodyOutline, path: Floats, k: int) -> Pose:
    per_metre, yaw = 1 / field.cell, path[k, 2] if body.swing else 0.0
    return (path[k, 0] - field.x) * per_metre, (path[k, 1] - field.y) * per_metre, yaw


@stage
def _leg(
    field: Clearances, body: BodyOutline, clock: FieldClock, path: Floats, times: Floats, k: int
) -> _PathLeg:
    per_metre, to = 1 / field.cell, min(k + 1, len(path) - 1)
    dx, dy = (path[to, 0] - path[k, 0]) * per_metre, (path[to, 1] - path[k, 1]) * per_metre
    turn = short_way(path[to, 2] - path[k, 2]) if body.swing else 0.0
    wait = times[to] - times[k]
    travel = math.sqrt(dx * dx + dy * dy) + abs(turn) * body.swing + wait * clock.speed
    return _PathLeg(_in_cells(field, body, path, k), (dx, dy, turn), times[k], wait, travel)


@stage
def _creep(
    field: Clearances,
    body: BodyOutline,
    clock: FieldClock,
    standing: StandingBody,
    leg: _PathLeg,
    share: float,
    spread: float,
) -> tuple[int, float, float, float]:
    """Try one short move of the rim. Returns the state, the share proven, and what stops it."""
    pose, (dx, dy, turn) = along(leg.start, leg.change, share), leg.change
    step = min(1 - share, _RIM_STEP / (leg.travel + abs(turn) * body.size + 1e-300))
    spread += clock.speed * step * leg.wait
    move = RimMove(pose, (step * dx, step * dy, step * turn), spread, _is_near(standing, pose))
    free, x, y = rim_is_free(field, standing.detail, body, move)
    if not free:
        return _STOPPED, share, x, y
    return (_ARRIVED, 1.0, x, y) if step == 1 - share else (_CREPT, share + step, x, y)


@stage
def _apart(one: Pose, other: Pose) -> float:
    return math.sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2)


@stage
def _is_near(standing: StandingBody, pose: Pose) -> bool:
    return _apart(standing.pose, pose) <= 2 * standing.detail.thinnest


@stage(inline=False)
def _slack(
    field: Clearances, body: BodyOutline, pose: Pose, spread: float
) -> tuple[float, float, float]:
    """The body's slack, and the centre of the disc that has the least."""
    cos, sin = (math.cos(pose[2]), math.sin(pose[2])) if body.swing else (1.0, 0.0)
    least, least_x, least_y, disc = math.inf, pose[0], pose[1], 0
    while disc < len(body.after) and least >= _LEAST_SLACK:
        u, v, radius = body.discs[disc, 0], body.discs[disc, 1], body.discs[disc, 2]
        x, y = pose[0] + cos * u - sin * v, pose[1] + sin * u + cos * v
        slack = clearance_at(field, x, y) - radius - spread
        is_leaf = body.after[disc] == disc + 1
        if is_leaf or slack >= min(least, max(0.25 * radius, _LEAST_SLACK)):
            if slack < least:
                least, least_x, least_y = slack, x, y
            disc = body.after[disc]
        else:
            disc += 1
    return least, least_x, least_y


@stage(inline=False)
def _reach_start(
    field: Clearances, body: BodyOutline, standing: StandingBody, end: Pose, spread: float
) -> tuple[int, float, float]:
    """_STOPPED at a path's first pose if the body could get there from where it stands."""
    start = standing.pose
    turn = short_way(end[2] - start[2]) if body.swing else 0.0
    steps = math.ceil((_apart(start, end) + abs(turn) * (body.swing + body.size)) / _RIM_STEP)
    for i in range(steps):
        step = (end[0] - start[0]) / steps, (end[1] - start[1]) / steps, turn / steps
        heading = start[2] + i * step[2] if body.swing else 0.0
        pose = start[0] + i * step[0], start[1] + i * step[1], heading
        move = RimMove(pose, step, spread, _is_near(standing, pose))
        free, x, y = rim_is_free(field, standing.detail, body, move)
        if not free:
            return _UNSTARTED, x, y
    return _STOPPED, end[0], end[1]

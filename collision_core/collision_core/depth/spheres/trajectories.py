"""Continuous checking of planar trajectories, by envelopes that cover their swept volume."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats, Indices
from ...jit import kernel, readonly
from ...paths import Paths, as_floats, short_ways
from ...verdict import InvalidInput, Reason, Status
from .perceiver import DepthResult, Perceiver

MAX_PIECES = 1_000_000
_PIECE = 0.1  # m that a point of the body, or of an obstacle, moves in one piece
_MOST_PER_MOVE = 256  # a longer move has longer pieces


@dataclass(frozen=True)
class TrajectoryResult(DepthResult):
    progress: Floats  # fractional pose index up to which it is proven; NaN for not at all
    proven_until: Floats  # the time there


class _Moves(NamedTuple):
    """A row for each pose, and for the move from it to the next. A path's last pose stands."""

    owner: Indices  # its path
    states: Floats  # x, y, yaw and time
    changes: Floats  # of those, over the move
    travel: Floats  # m that the gap between the body and an obstacle can shrink by
    pieces: Floats  # how many it is cut into


def check_trajectories(
    perceiver: Perceiver, paths: Paths, times: Floats, plane_to_world: Floats
) -> TrajectoryResult:
    """How far the frames of `perceiver` prove each of `paths`, whose poses are (x, y, yaw).

    Moves are cut into short pieces, and each piece is its middle pose, grown to cover it.
    `times` has one entry for each pose, in seconds on the frames' clock. `plane_to_world` is the
    4 x 4 pose of the plane in which the paths lie.
    """
    moves, invalid = _cut(perceiver, paths, times)
    status = np.where(invalid, Status.INVALID, Status.CLEAR).astype(np.uint8)
    reason = np.where(invalid, Reason.BAD_QUERY, Reason.NONE).astype(np.uint8)
    progress = np.where(invalid, np.nan, np.diff(paths.offsets) - 1.0)
    until = np.full(len(paths), np.nan)
    until[~invalid] = times[paths.offsets[1:][~invalid] - 1]
    first_piece = np.concatenate([[0], np.cumsum(moves.pieces, dtype=np.int64)])
    move_of = np.repeat(np.arange(len(moves.pieces)), np.diff(first_piece))
    begin, end = first_piece[paths.offsets[:-1]], first_piece[paths.offsets[1:]]
    # In ever longer waves, so that little is done past a trajectory's first unproven piece.
    done, wave = 0, 1
    while len(running := np.flatnonzero((status == Status.CLEAR) & (begin + done < end))):
        piece = begin[running, None] + done + np.arange(wave)
        piece = piece[piece < end[running, None]]
        move = move_of[piece]
        span = 1 / moves.pieces[move]
        start = (piece - first_piece[move]) * span
        middles = _middles(moves, move, start + span / 2, plane_to_world)
        found = perceiver.check(*middles, margin=moves.travel[move] * span / 2)
        failed = np.flatnonzero(found.reason)
        stopped, first = np.unique(moves.owner[move[failed]], return_index=True)
        at = failed[first]
        status[stopped], reason[stopped] = found.status[at], found.reason[at]
        progress[stopped] = move[at] - paths.offsets[stopped] + start[at]
        until[stopped] = moves.states[move[at], 3] + start[at] * moves.changes[move[at], 3]
        done, wave = done + wave, min(2 * wave, _MOST_PER_MOVE)
    unstarted = (status != Status.CLEAR) & (progress == 0)
    progress[unstarted] = until[unstarted] = np.nan
    return TrajectoryResult(status, reason, progress, until)


def _cut(perceiver: Perceiver, paths: Paths, times: Floats) -> tuple[_Moves, Flags]:
    """The moves, and which paths are malformed or too long. Those get no pieces."""
    count, lengths = len(paths), np.diff(paths.offsets)
    owner, states = np.repeat(np.arange(count), lengths), np.column_stack([paths.poses, times])
    malformed = np.flatnonzero(~(np.abs(states) < 1e12)) // 4
    states[malformed] = 0.0
    changes = np.empty_like(states)
    np.subtract(states[1:], states[:-1], out=changes[:-1])
    changes[paths.offsets[1:][lengths > 0] - 1] = 0.0
    wrapped = np.flatnonzero(np.abs(changes[:, 2]) >= np.pi)
    changes[wrapped, 2] = short_ways(changes[wrapped, 2])
    x, y, turn, duration = changes.T
    reach = max(part.reach for part in perceiver.parts)
    travel = np.sqrt(x * x + y * y) + np.abs(turn) * reach + np.abs(duration) * perceiver.v_max
    pieces = np.clip(np.ceil(travel / _PIECE), 1, _MOST_PER_MOVE)
    invalid = (lengths == 0) | (np.bincount(owner, pieces, count) > MAX_PIECES)
    invalid[owner[malformed]] = invalid[owner[duration < 0]] = True
    pieces[invalid[owner]] = 0
    if pieces.sum() > MAX_PIECES:
        raise InvalidInput(f"poses: the limit for a batch is {MAX_PIECES} pieces of {_PIECE} m")
    return _Moves(owner, states, changes, travel, pieces), invalid


def _middles(
    moves: _Moves, move: Indices, share: Floats, plane_to_world: Floats
) -> tuple[Floats, Floats]:
    """The time of each piece, and its (4, 4) pose in the world."""
    matrix = readonly(as_floats(plane_to_world, "plane_to_world"))
    if matrix.shape != (4, 4):
        raise InvalidInput(f"plane_to_world: expected shape (4, 4), got {matrix.shape}")
    times, poses = np.empty(len(move)), np.empty((len(move), 4, 4))
    _interpolate(moves, move, share, matrix, times, poses)
    return times, poses


@kernel(allocates=False)
def _interpolate(
    moves: _Moves,
    move: Indices,
    share: Floats,
    plane_to_world: Floats,
    times: Floats,
    poses: Floats,
) -> None:
    for i in range(len(move)):
        state, change, pose = moves.states[move[i]], moves.changes[move[i]], poses[i]
        x, y = state[0] + share[i] * change[0], state[1] + share[i] * change[1]
        yaw, times[i] = state[2] + share[i] * change[2], state[3] + share[i] * change[3]
        cos, sin = math.cos(yaw), math.sin(yaw)
        for k in range(4):
            row = plane_to_world[k]
            pose[k, 0], pose[k, 1] = row[0] * cos + row[1] * sin, row[1] * cos - row[0] * sin
            pose[k, 2], pose[k, 3] = row[2], row[0] * x + row[1] * y + row[3]

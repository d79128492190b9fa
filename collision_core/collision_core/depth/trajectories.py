"""Proves planar trajectories between their samples, piece by piece."""

from dataclasses import dataclass

import numpy as np

from ..paths import Paths
from ..verdict import InvalidInput, Reason, Status
from .perceiver import DepthResult, Perceiver
from .rigid import Floats, from_planar

MAX_PIECES = 1_000_000
_PIECE = 0.1  # m that a point of the body, or of an obstacle, moves in one piece
_MOST_PER_MOVE = 256  # a longer move has longer pieces


@dataclass(frozen=True)
class TrajectoryResult(DepthResult):
    progress: Floats  # fractional pose index up to which it is proven; NaN for not at all
    proven_until: Floats  # the time there


def check_trajectories(
    perceiver: Perceiver, paths: Paths, times: Floats, plane_to_world: Floats
) -> TrajectoryResult:
    """`times` has one entry for each pose. Each piece is its middle pose, grown to cover it."""
    count, lengths = len(paths), np.diff(paths.offsets)
    owner = np.repeat(np.arange(count), lengths)
    states = np.column_stack([paths.poses, times])
    finite = (np.abs(states) < 1e12).all(axis=1)
    states[~finite] = 0.0
    following = np.minimum(np.arange(len(owner)) + 1, paths.offsets[owner + 1] - 1)
    moves = states[following] - states
    moves[:, 2] = (moves[:, 2] + np.pi) % (2 * np.pi) - np.pi
    reach = max(part.reach for part in perceiver.parts)
    travel = np.hypot(moves[:, 0], moves[:, 1]) + np.abs(moves[:, 2]) * reach
    travel += np.abs(moves[:, 3]) * perceiver.v_max
    pieces = np.clip(np.ceil(travel / _PIECE), 1, _MOST_PER_MOVE)
    invalid = (lengths == 0) | (np.bincount(owner, pieces, count) > MAX_PIECES)
    invalid[owner[~finite | (moves[:, 3] < 0)]] = True
    pieces[invalid[owner]] = 0
    if pieces.sum() > MAX_PIECES:
        raise InvalidInput(f"poses: the limit for a batch is {MAX_PIECES} pieces of {_PIECE} m")

    status = np.where(invalid, Status.INVALID, Status.CLEAR).astype(np.uint8)
    reason = np.where(invalid, Reason.BAD_QUERY, Reason.NONE).astype(np.uint8)
    progress, until = np.where(invalid, np.nan, lengths - 1.0), np.full(count, np.nan)
    until[~invalid] = times[paths.offsets[1:][~invalid] - 1]
    first_piece = np.concatenate([[0], np.cumsum(pieces, dtype=np.int64)])
    begin, end = first_piece[paths.offsets[:-1]], first_piece[paths.offsets[1:]]
    # In ever longer waves, so that little is done past a trajectory's first unproven piece.
    done, wave = 0, 1
    while len(running := np.flatnonzero((status == Status.CLEAR) & (begin + done < end))):
        piece = begin[running, None] + done + np.arange(wave)
        piece = piece[piece < end[running, None]]
        sample = np.searchsorted(first_piece, piece, side="right") - 1
        span = 1 / pieces[sample]
        start = (piece - first_piece[sample]) * span
        middle = states[sample] + (start + span / 2)[:, None] * moves[sample]
        poses = plane_to_world @ from_planar(middle)
        found = perceiver.check(middle[:, 3], poses, margin=travel[sample] * span / 2)
        failed = np.flatnonzero(found.status != Status.CLEAR)
        stopped, first = np.unique(owner[sample[failed]], return_index=True)
        at = failed[first]
        status[stopped], reason[stopped] = found.status[at], found.reason[at]
        progress[stopped] = sample[at] - paths.offsets[stopped] + start[at]
        until[stopped] = states[sample[at], 3] + start[at] * moves[sample[at], 3]
        done, wave = done + wave, min(2 * wave, _MOST_PER_MOVE)
    unstarted = (status != Status.CLEAR) & (progress == 0)
    progress[unstarted] = until[unstarted] = np.nan
    return TrajectoryResult(status, reason, progress, until)

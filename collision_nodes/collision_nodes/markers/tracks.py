"""Predicted objects, as the path verifier sees them."""

import numpy as np
from numpy.typing import NDArray

from collision_core import Status
from collision_core.arrays import Indices
from collision_core.ragged import offsets_of, owners, ranges
from collision_core.tracks import TrackSet

from .. import msgs
from .shapes import LINE_LIST, Drawing, on_the_ground

_MOST_POSES = 20  # per predicted path


def placed_rings(
    tracks: TrackSet, chosen: Indices, poses: NDArray[np.float64]
) -> tuple[NDArray[np.complex128], Indices]:
    """The outlines of the `chosen` tracks at their `poses`, as x + iy, and where each begins."""
    rings = [tracks.outlines[shape].outline() for shape in tracks.shapes[chosen].tolist()]
    ends = offsets_of(map(len, rings))
    x, y, yaw = poses[owners(ends)].T
    corners = np.concatenate([np.empty((0, 2)), *rings]) @ np.array([1, 1j])
    return corners * np.exp(1j * yaw) + x + 1j * y, ends


def track_markers(header: msgs.Header, tracks: TrackSet) -> list[Drawing]:
    """Each object's outline at the start of its prediction, and the path that it takes."""
    if not len(tracks):
        return []
    starts, counts = tracks.offsets[:-1], np.diff(tracks.offsets)
    corners, ends = placed_rings(tracks, np.arange(len(tracks)), tracks.poses[starts])
    following = np.arange(1, len(corners) + 1)
    following[ends[1:] - 1] = ends[:-1]
    steps = np.minimum(counts, _MOST_POSES) - 1
    owner = owners(offsets_of(steps))[:, None]
    shown = ranges(0 * steps, steps)[:, None] + (0, 1)
    paths = tracks.poses[starts[owner] + shown * (counts[owner] - 1) // steps[owner]]
    pairs = np.column_stack([corners, corners[following]]), paths[..., 0] + 1j * paths[..., 1]
    points = on_the_ground(np.concatenate(pairs))
    return [Drawing(header, "objects", LINE_LIST, points, Status.INVALID)]

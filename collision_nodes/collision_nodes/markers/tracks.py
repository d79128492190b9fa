"""Predicted objects, as the path verifier sees them."""

import numpy as np

from collision_core import Status
from collision_core.ragged import offsets_of, owners, ranges
from collision_core.tracks import TrackSet

from .. import msgs
from .shapes import LINE_LIST, Drawing, on_the_ground

_MOST_POSES = 20  # per predicted path


def track_markers(header: msgs.Header, tracks: TrackSet) -> list[Drawing]:
    """Each object's outline at the start of its prediction, and the path that it takes."""
    if not len(tracks):
        return []
    starts, counts = tracks.offsets[:-1], np.diff(tracks.offsets)
    rings = [tracks.outlines[shape].outline() for shape in tracks.shapes.tolist()]
    ends = offsets_of(map(len, rings))
    x, y, yaw = tracks.poses[starts[owners(ends)]].T
    corners = np.concatenate(rings) @ np.array([1, 1j]) * np.exp(1j * yaw) + x + 1j * y
    following = np.arange(1, len(corners) + 1)
    following[ends[1:] - 1] = ends[:-1]
    steps = np.minimum(counts, _MOST_POSES) - 1
    owner = owners(offsets_of(steps))[:, None]
    shown = ranges(0 * steps, steps)[:, None] + (0, 1)
    paths = tracks.poses[starts[owner] + shown * (counts[owner] - 1) // steps[owner]]
    pairs = np.column_stack([corners, corners[following]]), paths[..., 0] + 1j * paths[..., 1]
    points = on_the_ground(np.concatenate(pairs))
    return [Drawing(header, "objects", LINE_LIST, points, Status.INVALID)]

"""The record of one remembered point of a surface."""

import math

import numpy as np
from numpy.typing import NDArray

from ....jit import stage

# What the newest reading says of a point.
HIDDEN = 0  # it is out of view, or behind something
MEASURED_AGAIN = 1
SEEN_THROUGH = 2  # an echo came from beyond it
MISSED = 3  # no echo came, where the ground is taken to be free
UNREAD = 4  # the rays there measured nothing
GONE = 5
TOO_NEAR = 6  # for the view to hold the band; within `look_at` only

NO_TRACK = -1

POINT = np.dtype(
    [
        ("x", "f8"),  # in the world
        ("y", "f8"),
        ("first", "f8"),  # the stamps at which it was first and last measured
        ("last", "f8"),
        ("missed_since", "f8"),
        ("z", "f4"),  # the lowest that was measured in its cell
        ("foot_x", "f4"),  # from it to where that was
        ("foot_y", "f4"),
        ("ray_x", "f4"),  # from the sensor that last measured it
        ("ray_y", "f4"),
        ("error", "f4"),  # m by which it may be misplaced
        ("swing", "f4"),  # the part of that which is round the sensor, from a doubt in its heading
        ("witness_x", "f4"),  # from it to a surface that may have been a sonar's echo; or NaN
        ("witness_y", "f4"),
        ("cell", "i4"),  # in the flattened field
        ("wedge", "i4"),  # of the newest reading, and its range there
        ("range", "f4"),
        ("misses", "i4"),  # readings that have missed it since it was last measured
        ("track", "i4"),  # of the object that it was last measured in
        ("passes", "u1"),  # readings that have seen through it since then
        ("sightings", "u1"),  # of a lone return, at about this place
        ("doubt", "u1"),  # the least of those in its hits, as in a Sight
        ("look", "u1"),
        ("is_spanned", "?"),  # the newest reading's fan holds it
        ("is_astray", "?"),  # it may have swung, and no echo has come from where it would then be
        ("is_tentative", "?"),  # a lone return that the filter does not believe yet
        ("has_moved", "?"),  # it is part of something that has been seen to move
        ("has_left", "?"),  # it was part of something that has moved on
        ("was_unwatched", "?"),  # it was out of sight for a while before it was first missed
    ],
    align=True,
)
Points = NDArray[np.void]  # (N,) of POINT


@stage
def may_lie_at(points: Points, index: int, x: float, y: float, tolerance: float) -> bool:
    """Whether its surface may be within `tolerance` m of a place. A swing keeps the range."""
    point = points[index]
    dx, dy = x - point.x, y - point.y
    if dx * dx + dy * dy > (point.error + tolerance) ** 2:
        return False
    farther = math.hypot(point.ray_x + dx, point.ray_y + dy) - math.hypot(point.ray_x, point.ray_y)
    return bool(abs(farther) <= point.error - point.swing + tolerance)

"""The envelopes that the depth perceiver has to see empty."""

import numpy as np
from numpy.typing import NDArray

from collision_core import Footprint, Status
from collision_core.footprint import MAX_EXTENT

from .. import msgs
from .shapes import LINE_LIST, Drawing, outline_lines

_MOST_ENVELOPES = 8


def envelope_marker(
    header: msgs.Header,
    footprint: Footprint,
    poses: NDArray[np.float64],
    growth: NDArray[np.float64],
    status: Status,
) -> Drawing:
    """The body at some of the poses, grown by what an obstacle can cover until it is there."""
    some = range(0, len(poses), 1 + len(poses) // _MOST_ENVELOPES)
    shown = [index for index in some if 0 <= growth[index] < MAX_EXTENT / 2]
    lines = [outline_lines(footprint.padded(growth[index]), poses[[index]]) for index in shown]
    return Drawing(
        header, "envelope", LINE_LIST, np.concatenate([np.empty((0, 3)), *lines]), status
    )

"""The speed guard's stopping run, and the place where the proof of a faster one ends."""

import numpy as np

from collision_core import Footprint, Status

from ..convert.basics import Make, header_message
from ..guard.decision import Ruling
from .shapes import LINE_LIST, Drawing, outline_lines

_MOST_OUTLINES = 6


def guard_markers(make: Make, ruling: Ruling, body: Footprint, now: int) -> list[Drawing]:
    header, drawings = header_message(make, now, ruling.frame), []
    if ruling.run is not None:
        poses = ruling.run[:: -(1 + len(ruling.run) // _MOST_OUTLINES)]
        drawings.append(("stopping_run", poses, Status.CLEAR))
    if np.isfinite(ruling.limit.place).all():
        drawings.append(("limit", np.array([ruling.limit.place]), Status.COLLISION))
    return [
        Drawing(header, name, LINE_LIST, outline_lines(body, poses), colour)
        for name, poses, colour in drawings
    ]

"""The speed guard's stopping run, and the place where the proof of a faster one ends."""

import numpy as np

from collision_core import Footprint, Status

from ..convert.basics import Make, header_message
from ..guard.decision import GuardDecision
from .shapes import LINE_LIST, Drawing, outline_lines

_MOST_OUTLINES = 6


def guard_markers(make: Make, decision: GuardDecision, body: Footprint, now: int) -> list[Drawing]:
    header, drawings = header_message(make, now, decision.frame), []
    if decision.run is not None:
        poses = decision.run[:: -(1 + len(decision.run) // _MOST_OUTLINES)]
        drawings.append(("stopping_run", poses, Status.CLEAR))
    if np.isfinite(decision.limit.place).all():
        drawings.append(("limit", np.array([decision.limit.place]), Status.COLLISION))
    return [
        Drawing(header, name, LINE_LIST, outline_lines(body, poses), colour)
        for name, poses, colour in drawings
    ]

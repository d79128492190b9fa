"""One frame, ready for queries."""

import numpy as np

from ...arrays import Bytes, Floats
from ...jit import readonly, workers_for
from ..assumptions import Assumptions
from ..image.frame import DepthFrame
from ..image.pyramid import build
from ..work_sharing import in_chunks
from .descent import descend_balls, empty_descents
from .filter import empty_batch, filter_balls
from .search import STACK, Envelopes, SearchOutput, search

# Covers rounding, and poses that are not quite rigid, m.
ROUNDING = 1e-4
MANY_BALLS = 2000  # fewer do not repay the time to compile and load the kernels for balls
# How many make a thread worth waking.
_BALLS_PER_THREAD, _BOXES_PER_THREAD, _CLEARANCES_PER_THREAD = 4000, 400, 100


class Sighting:
    def __init__(self, frame: DepthFrame, assumptions: Assumptions) -> None:
        self.stamp, self.free = frame.stamp, frame.free
        self.pyramid = build(frame, assumptions)
        self.world_to_camera = readonly(np.linalg.inv(frame.pose))

    def objections(self, envelopes: Envelopes) -> Bytes:
        """For each envelope, why it is not seen to be empty; 0 where it is."""
        grown = envelopes._replace(radii=envelopes.radii + ROUNDING, asked=envelopes.asked.copy())
        reasons, count = np.zeros(len(grown.poses), np.uint8), int(np.count_nonzero(grown.asked))
        are_balls = not any(grown.part.half) and not self.pyramid.optics.banded
        found, scene = (
            SearchOutput(reasons, np.empty(0)),
            (self.pyramid, self.world_to_camera, grown),
        )

        def answer(start: int, end: int) -> None:
            if are_balls and count >= MANY_BALLS:
                undecided = np.empty((end - start, 4))
                left = filter_balls(*scene, start, end, empty_batch(), reasons, undecided)
                descend_balls(*scene, undecided[:left], empty_descents(), reasons)
            search(*scene, start, end, np.empty(STACK), found)

        workers = workers_for(count, _BALLS_PER_THREAD if are_balls else _BOXES_PER_THREAD)
        in_chunks(answer, len(reasons), workers)
        return reasons

    def clearance(self, envelopes: Envelopes) -> Floats:
        """Metres from each envelope to what is not seen to be empty; never too many."""
        count = len(envelopes.poses)
        found = SearchOutput(np.empty(0, np.uint8), np.zeros(count))

        def answer(start: int, end: int) -> None:
            stack = np.empty(STACK)
            search(self.pyramid, self.world_to_camera, envelopes, start, end, stack, found)

        in_chunks(answer, count, workers_for(count, _CLEARANCES_PER_THREAD))
        return np.maximum(found.clearance - ROUNDING, 0.0)

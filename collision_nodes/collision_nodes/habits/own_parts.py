"""Returns that travel with the vehicle, just outside the outline that it was given."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from collision_core import Footprint

_CELL = 0.02  # m; more than the noise of a range
_ALWAYS = 0.8  # of the readings
_NEAR = 0.25  # of the body's circumradius; what is farther out calls for a truer outline
_FARTHEST = 0.3  # m, as of a car's mirror
_AROUND = np.array([x + 1j * y for x in (-1, 0, 1) for y in (-1, 0, 1)])  # a cell's neighbours


def own_margin(body: Footprint, returns: Sequence[NDArray[np.float64]]) -> float:
    """How far from the body its own parts reach, in m; 0 where none shows.

    `returns` has each reading's (N, 2) in the vehicle's frame. The vehicle must have driven well
    over its length between the first and the last, or a leg beside it would pass for its own.
    """
    near = min(_NEAR * body.circumradius, _FARTHEST)
    readings = [each[np.hypot(*each.T) < body.circumradius + 3 * near] for each in returns]
    points = np.concatenate(readings)
    cells = [np.rint(each / _CELL) @ np.array([1, 1j]) for each in readings]
    touched = [np.unique(np.add.outer(each, _AROUND)) for each in cells]
    places, counts = np.unique(np.concatenate(touched), return_counts=True)
    points = points[np.isin(np.concatenate(cells), places[counts >= _ALWAYS * len(cells)])]
    gaps = _gaps(body, points @ np.array([1, 1j]))
    # A wall that is followed keeps its place too, but it runs on out of reach.
    if not len(gaps) or not 0 < gaps.max() <= near:
        return 0.0
    return math.ceil(gaps.max() * 100 + 0.5) / 100


def _gaps(body: Footprint, points: NDArray[np.complex128]) -> NDArray[np.float64]:
    """From the outline to each point; 0 for those inside."""
    starts = body.outline() @ np.array([1, 1j]) - points[:, None]
    ends = np.roll(starts, -1, axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        along = np.nan_to_num((starts / (starts - ends)).real).clip(0, 1)
    is_inside = abs(np.angle(ends * starts.conj()).sum(axis=1)) > math.pi
    return np.where(is_inside, 0.0, abs(starts + along * (ends - starts)).min(axis=1))

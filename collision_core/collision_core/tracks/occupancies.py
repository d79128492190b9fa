"""Predictions given as a region for each time interval, as tracks that a Verifier takes.

A lane is covered with rectangles as in "On Time-Memory Trade-Off for Collision Detection", VI-B.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..footprint import Footprint
from ..paths import as_floats
from ..verdict import InvalidInput
from .track import Track

Placed = tuple[Footprint, tuple[float, float, float]]
_SHARPEST_BEND = 2.0  # rad; the lengthening grows without bound towards a half turn


def polygon_occupancy(times: ArrayLike, polygons: Sequence[ArrayLike]) -> list[Track]:
    """Tracks for regions that are each occupied for one interval of time.

    `polygons` holds K arrays of (V, 2) world points in m, and `times` is (K + 1,) in s. Polygon i
    is occupied from `times[i]` to `times[i + 1]`.
    """
    regions: list[list[Placed]] = []
    for polygon in polygons:
        points = as_floats(polygon, "polygons")
        if points.ndim != 2 or points.shape[1] != 2 or not len(points):
            raise InvalidInput(f"polygons: expected (x, y) points, got shape {points.shape}")
        x, y = points.mean(axis=0)
        regions.append([(Footprint.polygon(points - (x, y)), (x, y, 0.0))])
    return _standing(times, regions)


def lane_occupancy(
    times: ArrayLike, centreline: ArrayLike, width: float, stretches: ArrayLike
) -> list[Track]:
    """Tracks for an object that is somewhere within a stretch of a lane.

    The lane is `width` m wide, along the (V, 2) points of `centreline`. `stretches` is (K, 2): the
    rear and front in m along it. `times` is (K + 1,) in s, and stretch i is occupied in interval i.
    """
    line, spans = as_floats(centreline, "centreline"), as_floats(stretches, "stretches")
    if line.ndim != 2 or line.shape[1] != 2 or not np.isfinite(line).all():
        raise InvalidInput(f"centreline: expected finite (x, y) points, got shape {line.shape}")
    points = line @ np.array([1, 1j])
    points = points[np.diff(points, prepend=np.inf) != 0]
    along = np.append(0.0, np.cumsum(np.abs(np.diff(points))))
    if spans.ndim != 2 or spans.shape[1] != 2:
        raise InvalidInput(f"stretches: expected (rear, front) pairs, got shape {spans.shape}")
    if not ((spans[:, 0] >= 0) & (spans[:, 0] < spans[:, 1]) & (spans[:, 1] <= along[-1])).all():
        raise InvalidInput(f"stretches: expected 0 <= rear < front <= {along[-1]:g} m")
    return _standing(times, [_cover(points, along, width, *span) for span in spans])


def _cover(
    points: NDArray[np.complex128],
    along: NDArray[np.float64],
    width: float,
    rear: float,
    front: float,
) -> list[Placed]:
    """A rectangle on each segment, lengthened to close the wedge outside each bend."""
    directions = np.diff(points) / np.diff(along)
    bends = np.abs(np.angle(directions[1:] / directions[:-1]))
    if bends.max(initial=0) > _SHARPEST_BEND:
        raise InvalidInput(f"centreline: it bends by more than {_SHARPEST_BEND:g} rad at a point")
    extra = width * np.tan(bends.max(initial=0) / 2)
    rectangles = []
    for i in np.flatnonzero((along[1:] > rear) & (along[:-1] < front)):
        start, end = max(along[i], rear), min(along[i + 1], front)
        centre = points[i] + directions[i] * ((start + end) / 2 - along[i])
        pose = centre.real, centre.imag, float(np.angle(directions[i]))
        rectangles.append((Footprint.rectangle(max(end - start + extra, 1e-3), width), pose))
    return rectangles


def _standing(times: ArrayLike, regions: list[list[Placed]]) -> list[Track]:
    edges = as_floats(times, "times")
    if not regions or edges.shape != (len(regions) + 1,):
        raise InvalidInput("times: expected one more than there are intervals, and at least two")
    return [
        Track(shape, edges[i : i + 2], [pose, pose], ends=(i == 0, i == len(regions) - 1))
        for i, region in enumerate(regions)
        for shape, pose in region
    ]

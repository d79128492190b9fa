"""The footprint of a tracked object. One whose shape has no area is bounded generously."""

import numpy as np
from numpy.typing import NDArray

from collision_core import Footprint, InvalidInput
from collision_core.arrays import Floats, Indices
from collision_core.footprint import MAX_EXTENT
from collision_core.ragged import lengths, offsets_of, owners, some
from collision_core.tracks.outlines import Outlines, box_corners

from .columns import Lists
from .futures import BadObject

BOX, CYLINDER, POLYGON = 0, 1, 2  # alike in collision_msgs and Autoware
BOUNDED = "an object whose shape has no area lies within 0.5 m of it"
_MARGIN = 0.5  # m
_PLAIN = 1e-3  # m, the side from which a box surely has an area


def object_outlines(
    shapes: Indices, sizes: Floats, polygons: Lists
) -> tuple[Outlines, NDArray[np.bool_]]:
    """And which are only bounds. `shapes` is (O,), `sizes` (O, 3) and `polygons` O lists of (x, y).

    Boxes, cylinders and convex polygons of ordinary sizes are taken all at once.
    """
    bounded = np.zeros(len(shapes), bool)

    def unusual(index: int) -> Footprint:
        outline = polygons.values[polygons.offsets[index] : polygons.offsets[index + 1]]
        length, width, _ = sizes[index].tolist()
        try:
            footprint, bounded[index] = object_footprint(shapes[index], length, width, outline)
        except InvalidInput as error:
            raise BadObject(index, error) from error
        return footprint

    fair = (sizes > 0) & (sizes <= MAX_EXTENT)
    boxes, discs = (shapes == BOX) & fair[:, 0] & fair[:, 1], (shapes == CYLINDER) & fair[:, 0]
    is_polygon, sides = shapes == POLYGON, sizes[boxes, :2]
    counts = 4 * boxes + discs + lengths(polygons.offsets) * is_polygon
    offsets, radii = offsets_of(counts), np.where(discs, sizes[:, 0] / 2, 0.0)
    vertices = np.zeros((offsets[-1], 2))
    vertices[boxes.repeat(counts)] = box_corners(sides)
    if len(sides) + np.count_nonzero(radii) == len(shapes) and not some(sides < _PLAIN):
        return Outlines.of_convex(vertices, offsets, radii), bounded
    vertices[is_polygon.repeat(counts)] = polygons.values[is_polygon[owners(polygons.offsets)]]
    return Outlines(vertices, offsets, radii, unusual), bounded


def object_footprint(
    shape: int, length: float, width: float, outline: NDArray[np.float64]
) -> tuple[Footprint, bool]:
    """And whether it is only a bound. `outline` is (N, 2), for a polygon."""
    if shape == BOX and 0 in (length, width) and min(length, width) >= 0:
        return _bound(np.array([[length, width], [-length, -width]]) / 2), True
    if shape == BOX:
        return Footprint.rectangle(length, width), False
    if shape == CYLINDER:
        return Footprint.circle(length / 2 if length else _MARGIN), not length
    if shape != POLYGON:
        raise InvalidInput(f"shape: expected 0 (box), 1 (cylinder) or 2 (polygon), got {shape}")
    try:
        return Footprint.polygon(outline), False
    except InvalidInput:  # too few points or too many, on one line, or out of order
        if len(outline):
            return _bound(outline), True
        return object_footprint(BOX, length, width, outline)[0], True


def _bound(points: NDArray[np.float64]) -> Footprint:
    (rear, right), (front, left) = points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN
    return Footprint.polygon([[rear, right], [front, right], [front, left], [rear, left]])

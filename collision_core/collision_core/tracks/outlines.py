"""Many footprints in a few arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats, Indices
from ..footprint import MAX_EXTENT, MAX_VERTICES, Footprint
from ..jit import kernel, readonly
from ..paths import as_floats
from ..polygons import convex_rings
from ..ragged import as_offsets, offsets_of, owners, ranges
from ..verdict import InvalidInput

_CORNER_SIGNS = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_LEAST_SIDE = 1e-6  # m; Footprint refuses a square that is smaller


class Parts(NamedTuple):
    """Footprints cut into convex, anticlockwise parts."""

    vertices: Floats  # (V, 2)
    part_starts: Indices  # into vertices
    shape_starts: Indices  # into part_starts
    radii: Floats  # one per footprint


class Outlines:
    """Footprints, with no Python object for each. Indexing gives one as a Footprint.

    Outline i is the polygon or point `vertices[offsets[i]:offsets[i + 1]]`, grown by `radii[i]`.
    `vertices` is (V, 2), `offsets` (S + 1,) and `radii` (S,) or one number; all lengths in m.
    `unusual`, if given, supplies by index each outline that is not plainly convex and in range.
    """

    parts: Parts
    _known: dict[int, Footprint]  # holds at least every outline of several parts

    def __init__(
        self,
        vertices: ArrayLike,
        offsets: ArrayLike,
        radii: ArrayLike = 0.0,
        unusual: Callable[[int], Footprint] | None = None,
    ) -> None:
        points = as_floats(vertices, "vertices")
        if points.ndim != 2 or points.shape[1] != 2:
            raise InvalidInput(f"vertices: expected shape (V, 2), got {points.shape}")
        starts, grown = as_offsets(offsets, len(points), "vertices"), as_floats(radii, "radii")
        if grown.shape not in ((), (len(starts) - 1,)):
            raise InvalidInput(f"radii: expected one, or one per outline, got shape {grown.shape}")
        grown = np.full(len(starts) - 1, grown)
        rings, ring_starts, plain = plain_outlines(points, starts, grown)
        self.parts = Parts(rings, ring_starts, np.arange(len(starts)), grown)

        def checked(index: int) -> Footprint:
            try:
                return Footprint(points[starts[index] : starts[index + 1]], grown[index])
            except InvalidInput as error:
                raise InvalidInput(f"outlines[{index}]: {error}") from error

        self._known = {
            index: (unusual or checked)(index) for index in np.flatnonzero(~plain).tolist()
        }
        if self._known:
            self.parts = _with_parts_of(self._known, self.parts)

    @classmethod
    def rectangles(cls, sizes: ArrayLike) -> Outlines:
        """Centred on their poses. `sizes` is (S, 2): length and width in m."""
        sides = as_floats(sizes, "sizes")
        if sides.ndim != 2 or sides.shape[1] != 2:
            raise InvalidInput(f"sizes: expected shape (S, 2), got {sides.shape}")
        count = len(sides)
        starts = np.empty(count + 1, np.int64), np.empty(count + 1, np.int64)
        parts = Parts(np.empty((4 * count, 2)), *starts, np.empty(count))
        if not _set_rectangles(readonly(sides), *parts):
            raise InvalidInput(f"sizes: expected {_LEAST_SIDE:g} to {MAX_EXTENT:g} m")
        return cls._of_checked(parts)

    @classmethod
    def of_convex(cls, vertices: Floats, offsets: Indices, radii: Floats) -> Outlines:
        """As the constructor, with (S,) `radii`, but unchecked: each outline of the (V, 2)
        `vertices` and (S + 1,) `offsets` must be a point, or convex and anticlockwise."""
        return cls._of_checked(Parts(vertices, offsets, np.arange(len(offsets)), radii))

    @classmethod
    def of(cls, footprints: Iterable[Footprint]) -> Outlines:
        """Packs `footprints`, which are Footprint objects."""
        known = dict(enumerate(footprints))
        shapes = [footprint.parts for footprint in known.values()]
        rings = [ring for shape in shapes for ring in shape]
        parts = Parts(
            np.concatenate(rings) if rings else np.empty((0, 2)),
            offsets_of(map(len, rings)),
            offsets_of(map(len, shapes)),
            np.array([footprint.radius for footprint in known.values()], np.float64),
        )
        return cls._of_checked(parts, known)

    @classmethod
    def _of_checked(cls, parts: Parts, known: dict[int, Footprint] | None = None) -> Outlines:
        outlines = object.__new__(cls)
        outlines.parts, outlines._known = parts, known or {}
        return outlines

    def mirrored(self) -> Outlines:
        """As seen from below, with y negated."""
        vertices, starts, shape_starts, _ = self.parts
        backwards = (starts[:-1] + starts[1:] - 1)[owners(starts)] - np.arange(len(vertices))
        concave = {
            index: self[index] for index in np.flatnonzero(np.diff(shape_starts) > 1).tolist()
        }
        known = {
            index: Footprint(each.vertices * (1, -1), each.radius)
            for index, each in concave.items()
        }
        return self._of_checked(self.parts._replace(vertices=vertices[backwards] * (1, -1)), known)

    def __len__(self) -> int:
        return len(self.parts.radii)

    def __getitem__(self, index: int) -> Footprint:
        index = range(len(self))[index]
        if index not in self._known:
            vertices, part_starts, shape_starts, radii = self.parts
            first, stop = part_starts[shape_starts[index] :][:2]
            self._known[index] = Footprint.of_convex(vertices[first:stop], float(radii[index]))
        return self._known[index]


@kernel(allocates=False)
def _set_rectangles(
    sides: Floats, vertices: Floats, part_starts: Indices, shape_starts: Indices, radii: Floats
) -> bool:
    """Fills the fields of a Parts, and says whether all the sides are in range."""
    part_starts[0] = shape_starts[0] = 0
    for box in range(len(sides)):
        part_starts[box + 1], shape_starts[box + 1], radii[box] = 4 * box + 4, box + 1, 0.0
        for axis in range(2):
            if not _LEAST_SIDE <= sides[box, axis] <= MAX_EXTENT:
                return False
            for corner in range(4):
                vertices[4 * box + corner, axis] = sides[box, axis] * _CORNER_SIGNS[corner, axis]
    return True


def box_corners(sizes: Floats) -> Floats:
    """(4 S, 2) corners, anticlockwise, of centred rectangles whose sides are (S, 2)."""
    return (sizes[:, None] * _CORNER_SIGNS).reshape(-1, 2)


def plain_outlines(
    points: Floats, offsets: Indices, radii: Floats
) -> tuple[Floats, Indices, Flags]:
    """The rings as `convex_rings` tidies them, and which are sure to be footprints of one part."""
    inside = np.where(np.abs(points) <= MAX_EXTENT, points, np.nan)
    rings, starts, plain = convex_rings(inside, offsets)
    counts = np.diff(offsets)
    plain &= (counts <= MAX_VERTICES) & (radii >= 0) & (radii <= MAX_EXTENT)
    return rings, starts, plain & ((np.diff(starts) > 1) | ((counts == 1) & (radii > 0)))


def _with_parts_of(footprints: dict[int, Footprint], single: Parts) -> Parts:
    """In outlines of one part each, put the parts of these footprints in their places."""
    extra, replaced = Outlines.of(footprints.values()).parts, list(footprints)
    first, counts = np.arange(len(single.radii)), np.ones(len(single.radii), np.int64)
    first[replaced] = len(first) + extra.shape_starts[:-1]
    counts[replaced] = np.diff(extra.shape_starts)
    chosen = ranges(first, counts)
    starts = np.concatenate([single.part_starts, len(single.vertices) + extra.part_starts[1:]])
    lengths = np.diff(starts)[chosen]
    vertices = np.concatenate([single.vertices, extra.vertices])[ranges(starts[chosen], lengths)]
    radii = single.radii.copy()
    radii[replaced] = extra.radii
    return Parts(vertices, offsets_of(lengths), offsets_of(counts), radii)

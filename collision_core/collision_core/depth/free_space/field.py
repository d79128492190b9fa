"""The remembered ground: square layers of cells that roll with the vehicle.

Invariant: at the field's time no obstacle is within a cell's margin of it, where that is 0 or more,
nor deeper in the free cells than the field's `lag`.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from ...arrays import Bytes, Floats
from ...jit import kernel
from ...verdict import Reason
from ..outline import Pose, signed_distance
from .distance import UNITS, Clearances, Shorts, aligned_zeros, nearest_unfree, transform, workspace

FREE = 1  # the mark of a cell that a reading shows, or a declaration makes, free
# The bits of `Field.surfaces`.
MEASURED = 1  # a surface was measured in the cell, and has not been shown to have gone
UNVOUCHED = 2  # it may stand inside the newest scan's fan
SMEARED = 4  # a surface of the last reading may be here, as its timing is in doubt
LIFE = 30_000  # ticks for which a cell is remembered
SLIP = 8  # cells that the vehicle may be off centre before the field rolls


class Layers(NamedTuple):
    free: Bytes
    margin: Shorts  # in UNITS; negative where a cell is not free
    life: Shorts  # ticks until it is forgotten


class Field:
    def __init__(self, size: int, cell: float) -> None:
        self.size, self.cell, self._first = size, cell, (0, 0)
        self.marks = aligned_zeros((size, size), np.uint8)
        self.corners = aligned_zeros((size, size), np.int16)
        self.surfaces = aligned_zeros((size, size), np.uint8)
        self.indices = np.zeros(size * size, np.int32)  # scratch for `Surfaces.add`
        self._scratch = workspace(size)
        self.lag = 0.0  # m
        margin, life = aligned_zeros((size, size), np.int16), aligned_zeros((size, size), np.int16)
        self.layers = Layers(aligned_zeros((size, size), np.uint8), margin, life)

    def __deepcopy__(self, memo: dict[int, object]) -> "Field":
        """The marks and the scratch hold nothing between readings, so they are shared."""
        other = copy.copy(self)
        other.corners, other.surfaces = self.corners.copy(), self.surfaces.copy()
        other.layers = copy.deepcopy(self.layers)
        return other

    @property
    def _lines(self) -> Layers:
        free, margin, life = self.layers
        return Layers(free.ravel(), margin.ravel(), life.ravel())

    @property
    def corner(self) -> tuple[float, float]:
        """The outer corner of cell [0, 0] in the world."""
        return self._first[0] * self.cell, self._first[1] * self.cell

    @property
    def clearances(self) -> Clearances:
        return Clearances(self.corners, *self.corner, self.cell)

    def centre_on(self, x: float, y: float) -> None:
        """Roll the layers. The clearances are out of date until `measure`."""
        first = round(x / self.cell) - self.size // 2, round(y / self.cell) - self.size // 2
        right, up = first[0] - self._first[0], first[1] - self._first[1]
        if max(abs(right), abs(up)) > SLIP:
            self._first = first
            (rows, to_rows), (columns, to_columns) = self._overlap(up), self._overlap(right)
            for layer in self.layers:
                kept = layer[rows, columns].copy()
                layer.fill(0)
                layer[to_rows, to_columns] = kept

    def window(self, x: float, y: float, reach: float) -> tuple[tuple[slice, slice], Floats]:
        """The cells within `reach` of a place along each axis, and their (H, W, 2) centres."""
        spans, axes = [], []
        for middle, corner in zip((x, y), self.corner, strict=True):
            low, high = ((middle + side - corner) / self.cell for side in (-reach, reach))
            start, stop = (min(max(math.floor(end), 0), self.size) for end in (low, high + 1))
            spans.append(slice(start, stop))
            axes.append(corner + (np.arange(start, stop) + 0.5) * self.cell)
        centres = np.empty((len(axes[1]), len(axes[0]), 2))
        centres[..., 0], centres[..., 1] = axes[0], axes[1][:, None]
        return (spans[1], spans[0]), centres

    def shrink_marks(self, metres: float) -> None:
        """Unmark the free cells that are within `metres` of any other."""
        transform(self.marks, self.corners, self._scratch)
        depth = np.int16(self.units(metres))
        _keep_deep(self.corners.ravel(), self.size, depth, self.marks.ravel())

    def merge(self, fade: float, ticks: int, life: int) -> None:
        """Age the layers by `fade` m and by `ticks`, and add the marks, which have `life` left.

        Surfaces cancel both. The clearances are out of date until `measure`.
        """
        ageing = np.int16(self.units(fade)), np.int16(min(ticks, LIFE))
        _merge(self.marks.ravel(), self.surfaces.ravel(), ageing, np.int16(life), self._lines)

    def cancel(self) -> bool:
        """Take the surfaces out of the free ground. Returns whether any was in it."""
        return bool(_cancel(self.surfaces.ravel(), self._lines))

    def measure(self) -> None:
        transform(self.layers.free, self.corners, self._scratch)
        _raise_margins(self.corners.ravel(), self.size, np.int16(self.units(self.lag)), self._lines)

    def units(self, metres: float) -> int:
        return math.ceil(min(metres / self.cell * UNITS, 32_000))

    def _overlap(self, shift: int) -> tuple[slice, slice]:
        shift = min(max(shift, -self.size), self.size)
        return (
            slice(max(shift, 0), self.size + min(shift, 0)),
            slice(max(-shift, 0), self.size - max(shift, 0)),
        )


@kernel(allocates=False)
def _merge(
    marks: Bytes,
    surfaces: Bytes,
    ageing: tuple[np.int16, np.int16],
    fresh: np.int16,
    layers: Layers,
) -> None:
    short, (fade, ticks) = np.int16, ageing
    free, margins, lives = layers
    for i in range(len(marks)):
        margin, life = short(margins[i] - fade), short(lives[i] - ticks)
        kept = (margin >= 0) & (life > 0) & (surfaces[i] == 0)
        life = life if kept else short(0)
        life = max(life, fresh) if (marks[i] != 0) & (surfaces[i] == 0) else life
        margins[i], lives[i], free[i] = (margin if kept else short(-1)), life, life > 0


@kernel(allocates=False)
def _cancel(surfaces: Bytes, layers: Layers) -> bool:
    overlap = np.uint8(0)
    for i in range(len(surfaces)):
        overlap |= layers.free[i] if surfaces[i] else np.uint8(0)
    for i in range(len(surfaces) if overlap else 0):
        if surfaces[i]:
            layers.free[i], layers.margin[i], layers.life[i] = 0, -1, 0
    return bool(overlap)


@kernel(allocates=False)
def _raise_margins(corners: Shorts, size: int, lag: np.int16, layers: Layers) -> None:
    """Whole cells fade, so the distance to them falls by jumps. The aged margin does not, and is
    kept where it is larger, unless it is so much larger that something new must have come."""
    above, free, margins = corners[size:], layers.free, layers.margin
    for i in range(len(above) - 1):
        least = min(min(corners[i], corners[i + 1]), min(above[i], above[i + 1]))
        raised = min(max(margins[i], np.int16(least - lag)), np.int16(least + 2 * UNITS))
        margins[i] = raised if free[i] else np.int16(-1)


@kernel(allocates=False)
def _keep_deep(corners: Shorts, size: int, depth: np.int16, marks: Bytes) -> None:
    above = corners[size:]
    marks[len(above) - 1 :] = 0
    for i in range(len(above) - 1):
        least = min(min(corners[i], corners[i + 1]), min(above[i], above[i + 1]))
        marks[i] = marks[i] if least >= depth else np.uint8(0)


@kernel(allocates=False)
def mark_body(vertices: Floats, grown: float, pose: Pose, field: Clearances, marks: Bytes) -> None:
    """Mark the cells that lie wholly inside a polygon or point that is grown by `grown` m."""
    cos, sin, cell = math.cos(pose[2]), math.sin(pose[2]), field.cell
    x, y, reach = (pose[0] - field.x) / cell, (pose[1] - field.y) / cell, 0.0
    for i in range(len(vertices)):
        reach = max(reach, (math.hypot(vertices[i, 0], vertices[i, 1]) + grown) / cell)
    for row in range(int(max(y - reach, 0)), int(min(y + reach + 1, len(marks)))):
        for column in range(int(max(x - reach, 0)), int(min(x + reach + 1, len(marks)))):
            if marks[row, column]:
                continue
            dx, dy = (column + 0.5 - x) * cell, (row + 0.5 - y) * cell
            outside = signed_distance(vertices, cos * dx + sin * dy, cos * dy - sin * dx) - grown
            if outside <= -cell * math.sqrt(0.5):
                marks[row, column] = FREE


@kernel(allocates=False)
def find_obstructions(
    field: Clearances, free: Bytes, surfaces: Bytes, places: Floats, kinds: Bytes
) -> None:
    """Move each place, given in cells, to the nearest cell that is not free, in the world.

    Its kind is SURFACE beside one, OUT_OF_VIEW on any other cell, and stays as it is off the field.
    """
    for i in range(len(places)):
        if np.isnan(places[i, 0]):
            continue
        row, column = nearest_unfree(free, field.corners, places[i, 0], places[i, 1])
        if row >= 0:
            places[i, 0], places[i, 1], kinds[i] = column + 0.5, row + 0.5, Reason.OUT_OF_VIEW.value
            for y in range(row - 2, row + 3):
                for x in range(column - 2, column + 3):
                    if surfaces[np.uint64(y), np.uint64(x)]:
                        kinds[i] = Reason.SURFACE.value
        places[i, 0] = field.x + places[i, 0] * field.cell
        places[i, 1] = field.y + places[i, 1] * field.cell

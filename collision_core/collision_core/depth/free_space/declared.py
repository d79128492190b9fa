"""Marks the cells that are free by declaration: free zones, and the blind space round the body."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ...footprint import Footprint
from ...verdict import Reason
from ..parts import Part
from .fan import Fan, explain
from .field import FREE, Field
from .outline import Pose, distances_to


def mark_zones(field: Field, zones: Sequence[Part], band: tuple[float, float]) -> None:
    """A zone is convex, so it holds a cell's column through the band if it holds its corners."""
    for zone in zones:
        turn, centre = zone.pose[:3, :3], zone.pose[:3, 3]
        reach = float((np.abs(turn[:2]) @ zone.half).max()) + zone.radius
        window, centres = field.window(centre[0], centre[1], reach + field.cell)
        level = (centres - field.cell / 2 - centre[:2]) @ turn[:2]
        inside = np.ones(level.shape[:2], bool)
        for height in band:
            beyond = np.maximum(np.abs(level + (height - centre[2]) * turn[2]) - zone.half, 0)
            inside &= np.einsum("ijk,ijk->ij", beyond, beyond) <= zone.radius**2
        whole = inside[:-1, :-1] & inside[1:, :-1] & inside[:-1, 1:] & inside[1:, 1:]
        field.marks[window][:-1, :-1] |= whole * np.uint8(FREE)


class BlindSpace:
    """The cells within `reach` metres of the body at a pose."""

    def __init__(self, field: Field, body: Footprint, pose: Pose, reach: float) -> None:
        self._field, self.corner = field, field.corner
        self._window, centres = field.window(pose[0], pose[1], body.circumradius + reach)
        outside = distances_to(body, pose, centres.reshape(-1, 2)).reshape(centres.shape[:2])
        self._near = outside <= reach - field.cell * math.sqrt(0.5)
        self._places, self._outside = centres[self._near], outside[self._near] > 0

    def assume_free(self, fans: Iterable[Fan]) -> None:
        """What is in some sensor's view, but hidden from it, is not blind."""
        self._field.marks[self._window] |= (self._near & ~self._hidden(fans)) * np.uint8(FREE)

    def forget_hidden(self, fan: Fan) -> None:
        """Take back what was assumed before this sensor's first reading came."""
        self._field.layers.life[self._window][self._hidden([fan])] = 0

    def _hidden(self, fans: Iterable[Fan]) -> NDArray[np.bool_]:
        hidden, reasons = np.zeros_like(self._near), np.empty(len(self._places), np.uint8)
        for fan in fans:
            explain(fan, self._places, reasons)
            barred = (reasons == Reason.OCCLUDED.value) | (reasons == Reason.INVALID_PIXELS.value)
            hidden[self._near] |= barred & self._outside
        return hidden

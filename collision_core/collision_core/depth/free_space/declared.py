"""Marks the cells that are free by declaration: free zones, and the blind space round the body."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...arrays import Flags, Floats
from ...footprint import Footprint
from ...jit import kernel, stage
from ...verdict import Reason
from ..outline import Pose, distances_to
from ..parts import Part
from ..sensors.fan import Compass, Fan, compass_of, reason_at
from .field import FREE, Field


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
        np.copyto(field.marks[window][:-1, :-1], np.uint8(FREE), where=whole)


class BlindSpace:
    """The cells within `reach` metres of the body at a pose."""

    def __init__(self, field: Field, body: Footprint, pose: Pose, reach: float) -> None:
        self._field, self.corner = field, field.corner
        self._window, centres = field.window(pose[0], pose[1], body.circumradius + reach)
        outside = distances_to(body, pose, centres.reshape(-1, 2)).reshape(centres.shape[:2])
        self._near = outside <= reach - field.cell * math.sqrt(0.5)
        self._centres, self._outside = centres, outside > 0

    def assume_free(self, fans: Iterable[Fan]) -> None:
        """What is in some sensor's view, but hidden from it, is not blind."""
        marks = self._field.marks[self._window]
        unmarked = self._near & (marks == 0)
        np.copyto(marks, np.uint8(FREE), where=unmarked & ~self._hidden(fans, unmarked))

    def forget_hidden(self, fan: Fan) -> None:
        """Take back what was assumed before this sensor's first reading came."""
        self._field.layers.life[self._window][self._hidden([fan], self._near)] = 0

    def _hidden(self, fans: Iterable[Fan], among: Flags) -> Flags:
        hidden, asked = np.zeros_like(among), among & self._outside
        for fan in fans:
            _find_hidden(fan, self._centres.reshape(-1, 2), asked.ravel(), hidden.ravel())
        return hidden


@kernel(allocates=False)
def _find_hidden(fan: Fan, places: Floats, asked: Flags, hidden: Flags) -> None:
    compass = compass_of(fan)
    # Most places are nearer than anything can be hidden, and need no search for their wedge.
    nearest = math.inf
    for wedge in range(len(fan.counts)):
        if _is_barred(int(fan.causes[wedge])):
            nearest = min(nearest, _start_of_hidden(fan, compass, wedge))
    for i in range(len(places)):
        x, y = places[i, 0], places[i, 1]
        if asked[i] and (x - compass.x) ** 2 + (y - compass.y) ** 2 >= nearest**2:
            hidden[i] |= _is_barred(reason_at(fan, compass, x, y))


@stage
def _start_of_hidden(fan: Fan, compass: Compass, wedge: int) -> float:
    """No farther from the compass than any place in the wedge that is past its blind range."""
    x = (fan.origins[wedge, 0] + fan.origins[wedge + 1, 0]) / 2
    y = (fan.origins[wedge, 1] + fan.origins[wedge + 1, 1]) / 2
    dx = (fan.directions[wedge, 0] + fan.directions[wedge + 1, 0]) / 2
    dy = (fan.directions[wedge, 1] + fan.directions[wedge + 1, 1]) / 2
    aside = abs(x - compass.x) + abs(y - compass.y)
    return float(max(fan.blind[wedge] * math.sqrt(dx * dx + dy * dy) - aside, 0.0))


@stage
def _is_barred(reason: int) -> bool:
    return reason in (Reason.OCCLUDED.value, Reason.INVALID_PIXELS.value)

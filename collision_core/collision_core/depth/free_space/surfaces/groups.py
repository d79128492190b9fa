"""Keeps surfaces apart by kind and height of sensor: only a like one can show them gone."""

import math
from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Places
from ...sensors.readings import Range
from ...sensors.state import Reading, SensorState
from .points import MISSED, UNREAD
from .store import Surfaces

_SAME_PLANE = 0.05  # m by which the heights of two sensors of a group may differ
_MOST_GROUPS = 16  # of a kind, so that a sensor on a lift cannot fill the memory


class _SensorGroup(NamedTuple):
    kind: type
    band: tuple[float, float]
    proves: bool
    surfaces: Surfaces


class SurfaceGroups:
    def __init__(self) -> None:
        self.groups: list[_SensorGroup] = []

    def of(self, sensor: SensorState, reading: Reading, proves: bool) -> Surfaces:
        band = sensor.band(reading)
        like = [each for each in self.groups if (each.kind, each.proves) == (sensor.kind, proves)]
        nearest = min(like, key=lambda group: math.dist(group.band, band), default=None)
        if nearest and (
            math.dist(nearest.band, band) <= _SAME_PLANE * math.sqrt(2) or len(like) >= _MOST_GROUPS
        ):
            return nearest.surfaces
        surfaces = Surfaces(sensor.assumed.thinnest)
        self.groups.append(_SensorGroup(sensor.kind, band, proves, surfaces))
        return surfaces

    def sharp(self) -> Places:
        """What scanners, lidars and cameras have measured."""
        lists = [group.surfaces.points for group in self.groups if group.kind is not Range]
        places = [(each["x"] + 1j * each["y"])[~each["is_tentative"]] for each in lists]
        return np.concatenate([np.zeros(0, complex), *places])

    def missed(self) -> Floats:
        """(N, 2) points from which the last reading to look had no echo."""
        lists = [group.surfaces.points for group in self.groups]
        missed = [each[(each["look"] == MISSED) | (each["look"] == UNREAD)] for each in lists]
        return np.column_stack([np.concatenate([[], *(each[k] for each in missed)]) for k in "xy"])

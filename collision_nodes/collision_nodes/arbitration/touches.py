"""From the contacts that a check reports to how two boxes meet."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collision_core import Footprint
from collision_core.arrays import Flags, Floats, Indices, Places

from ..verdicts import Verdicts
from .motions import Motions

_AHEAD, _ASIDE = np.array([1, -1, -1, 1]), np.array([1j, 1j, -1j, -1j])  # a box's corners
_BITE = 0.005  # m by which an object is moved in, since a check's time is a little early


class Outline(NamedTuple):
    """A box in the vehicle's frame."""

    centre: complex
    half: complex  # half of its length and width

    @classmethod
    def of(cls, rear: float, right: float, front: float, left: float) -> "Outline":
        return cls(complex(front + rear, left + right) / 2, complex(front - rear, left - right) / 2)

    def footprint(self) -> Footprint:
        corners = self.centre + self.half.real * _AHEAD + self.half.imag * _ASIDE
        return Footprint.polygon(np.column_stack([corners.real, corners.imag]))


class Touches(NamedTuple):
    """Where the vehicle really meets something. Places are of the boxes' centres."""

    rows: Indices
    time: Floats
    ego_place: Places
    ego_yaw: Floats
    ego_velocity: Places
    place: Places
    yaw: Floats
    velocity: Places
    size: Floats
    names: NDArray[np.object_]
    kinds: NDArray[np.object_]
    closing: Floats  # m/s along the normal
    width: Floats  # the sideways shift that would miss

    def only(self, which: Flags | Indices) -> "Touches":
        return Touches._make(column[which] for column in self)


def objects(
    motions: Motions, body: Outline, rows: Indices, time: Floats, part: Verdicts
) -> Touches:
    """From a verdict for each of the plans `rows`, whose contacts are at their `time`."""
    state, size = part.column("object_state"), np.nan_to_num(part.column("object_size"))
    names, kinds = (
        np.array(texts.table, object)[texts.index] if texts else np.full(len(rows), "", object)
        for texts in (part.object_id, part.object_kind)
    )
    place, velocity = state[:, 0] + 1j * state[:, 1], state[:, 3] + 1j * state[:, 4]
    ego = motions.at(rows, time, body.centre)
    half = np.asarray((size[:, 0] + 1j * size[:, 1]) / 2, complex)
    axis, along, offset = np.exp(1j * ego.yaw), np.exp(1j * state[:, 2]), place - ego.place
    # The estimate takes a straight motion: that of the part that hits, such as a swinging tail.
    seen, (x, y) = offset / axis, (body.half.real, body.half.imag)
    nearest = axis * (np.clip(seen.real, -x, x) + 1j * np.clip(seen.imag, -y, y))
    ego_velocity = ego.velocity + 1j * ego.spin * nearest
    relative = ego_velocity - velocity
    lines = np.array([axis, 1j * axis, along, 1j * along, 1j * np.exp(1j * np.angle(relative))])
    apart = (offset / lines).real
    depths = _reach(body.half, lines / axis) + _reach(half, lines / along) - np.abs(apart)
    normal = (lines * np.sign(apart))[depths[:4].argmin(axis=0), np.arange(len(rows))]
    return Touches(
        rows, time, ego.place, ego.yaw, ego_velocity,
        place - _BITE * normal, state[:, 2], velocity, size, names, kinds,
        np.abs((relative * normal.conj()).real), depths[4],
    )  # fmt: skip


def walls(motions: Motions, body: Outline, rows: Indices, time: Floats) -> Touches:
    """A cell says nothing of its obstacle, so take the worst: a rigid wall, met squarely."""
    count, reach = len(rows), 2 * abs(body.half)
    place, yaw, velocity, _ = motions.at(rows, time, body.centre)
    course = np.angle(velocity)
    return Touches(
        rows=rows,
        time=time,
        ego_place=place,
        ego_yaw=yaw,
        ego_velocity=velocity,
        place=place + reach * np.exp(1j * course),
        yaw=course,
        velocity=np.zeros(count, complex),
        size=np.tile([reach, 4 * reach, 0.0], (count, 1)),
        names=np.full(count, "map", object),
        kinds=np.full(count, "barrier", object),
        closing=np.abs(velocity),
        width=np.full(count, np.inf),
    )


def _reach(half: Places | complex, direction: Places) -> Floats:
    """Of a box, along a unit vector in the box's frame."""
    return np.asarray(half.real * np.abs(direction.real) + half.imag * np.abs(direction.imag))

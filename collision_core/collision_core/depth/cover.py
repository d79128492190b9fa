"""Proves an envelope cell by cell, each by any camera or declared free zone."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..verdict import Reason
from .parts import Part
from .rigid import Floats
from .sighting import Sighting

_SMALLEST_HALF = 0.004  # m
_MOST_CELLS = 2048  # open at once for one envelope; beyond them it stays unproven
_ENVELOPES_AT_ONCE = 64
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


class Cover:
    """Envelopes are for the newest frame's time. An older frame proves a cell only with a margin
    for its age, or an obstacle could slip from one camera's view into another's between them."""

    def __init__(
        self, sightings: Sequence[Sighting], v_max: float, band: tuple[float, float]
    ) -> None:
        self.stamp = max(sighting.stamp for sighting in sightings)
        self.adds_proofs = len(sightings) > 1 or bool(sightings[0].free)
        self._sightings = [(each, v_max * (self.stamp - each.stamp)) for each in sightings]
        self._band = band

    def objections(self, poses: Floats, half: Floats, radius: Floats) -> NDArray[np.uint8]:
        reasons, worthwhile = np.zeros(len(poses), np.uint8), np.ones(len(poses), bool)
        if len(self._sightings) == 1:  # splitting gains nothing away from the zones
            sighting, reach = self._sightings[0][0], np.linalg.norm(half) + radius
            reasons, worthwhile = sighting.objections(poses, half, radius), ~worthwhile
            for zone in sighting.free:
                centres = (np.linalg.inv(zone.pose) @ poses)[:, :3, 3]
                worthwhile |= (reasons > 0) & (_outside(centres, zone.half) <= reach + zone.radius)
        left = np.flatnonzero(worthwhile)
        for start in range(0, len(left), _ENVELOPES_AT_ONCE):
            some = left[start : start + _ENVELOPES_AT_ONCE]
            reasons[some] = self._subdivide(poses[some], half, radius[some])
        return reasons

    def _subdivide(self, poses: Floats, core: Floats, radius: Floats) -> NDArray[np.uint8]:
        reasons, owner = np.zeros(len(poses), np.uint8), np.arange(len(poses))
        centre, half = np.zeros((len(poses), 3)), core + radius[:, None]
        while len(owner):
            cells = poses[owner]
            cells[:, :3, 3] += np.einsum("nij,nj->ni", cells[:, :3, :3], centre)
            doubt = np.zeros(len(owner), np.uint8)
            touched = _outside(centre, core + half) <= radius[owner]
            doubt[touched] = self._judge(cells[touched], half[touched])
            # One unseen point of the envelope settles it, with no more splitting.
            probed = (doubt > 0) & (_outside(centre, core) <= radius[owner])
            final = np.zeros_like(doubt)
            final[probed] = self._judge(cells[probed], np.zeros((probed.sum(), 3)))
            crowded = np.bincount(owner, doubt > 0)[owner] > _MOST_CELLS
            exhausted = (final == 0) & (crowded | (half.max(axis=1) < _SMALLEST_HALF))
            final[exhausted] = doubt[exhausted]
            reasons[owner[final > 0]] = final[final > 0]
            split = (doubt > 0) & (reasons[owner] == 0)
            owner, centre, half = _split(owner[split], centre[split], half[split])
        return reasons

    def _judge(self, cells: Floats, half: Floats) -> NDArray[np.uint8]:
        rise, height = (np.abs(cells[:, 2, :3]) * half).sum(axis=1), cells[:, 2, 3]
        in_band = (height + rise >= self._band[0]) & (height - rise <= self._band[1])
        doubt = np.where(in_band, Reason.OUT_OF_VIEW, Reason.NONE).astype(np.uint8)
        for sighting, margin in self._sightings:
            for zone in sighting.free:
                unproven = np.flatnonzero(doubt)
                doubt[unproven[_within(zone, cells[unproven], half[unproven] + margin)]] = 0
            unproven = np.flatnonzero(doubt)
            found = sighting.objections(cells[unproven], half[unproven], margin)
            doubt[unproven] = np.where(found == Reason.OUT_OF_VIEW, doubt[unproven], found)
        return doubt


def _outside(points: Floats, half: Floats) -> Floats:
    """Distances to a box about the origin."""
    return np.asarray(np.linalg.norm(np.maximum(np.abs(points) - half, 0.0), axis=-1))


def _within(zone: Part, cells: Floats, half: Floats) -> NDArray[np.bool_]:
    """A zone is convex, so the corners decide."""
    local = np.linalg.inv(zone.pose) @ cells
    corners = (_CORNERS * half[:, None]) @ local[:, :3, :3].transpose(0, 2, 1) + local[
        :, None, :3, 3
    ]
    return np.asarray((_outside(corners, zone.half) <= zone.radius).all(axis=1))


def _split(
    owner: NDArray[np.int64], centre: Floats, half: Floats
) -> tuple[NDArray[np.int64], Floats, Floats]:
    """Halve each cell's longest side."""
    step = np.eye(3)[half.argmax(axis=1)] * half / 2
    return (
        np.tile(owner, 2),
        np.vstack([centre - step, centre + step]),
        np.tile(half - step, (2, 1)),
    )

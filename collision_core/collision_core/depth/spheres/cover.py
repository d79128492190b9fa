"""Proves an envelope by k-d subdivision, each cell by any camera or declared free zone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Bytes, Floats
from ...jit import kernel, readonly, stage, workers_for
from ...verdict import Reason
from ..cuboid import ORIGIN, Cuboid, Vector, along, dot, moved, spread
from ..image.pyramid import Pyramid
from ..work_sharing import in_chunks
from .search import STACK, Envelopes, objection
from .sighting import ROUNDING, Sighting

MAX_CAMERAS = 6
_SMALLEST_HALF = 0.004  # m; a smaller cell that is still in doubt is not split again
_PER_THREAD = 16  # envelopes that make a thread worth waking
_MOST_CELLS = 8192  # tried for one envelope; beyond them it stays unproven


class _Sources(NamedTuple):
    pyramids: tuple[Pyramid, ...]  # filled up to MAX_CAMERAS, so that one compilation serves all
    to_cameras: Floats  # (C, 4, 4), from the world
    ages: Floats  # m that an obstacle may have moved since each frame
    to_zones: Floats  # (Z, 4, 4)
    zones: Floats  # (Z, 5): half sides, radius, and the age of its frame
    band: tuple[float, float]


class Cover:
    """Envelopes are for the newest frame's time. An older frame proves a cell only with a margin
    for its age, or an obstacle could slip from one camera's view into another's between them."""

    def __init__(
        self, sightings: Sequence[Sighting], v_max: float, band: tuple[float, float]
    ) -> None:
        self.stamp = max(sighting.stamp for sighting in sightings)
        ages = [v_max * (self.stamp - sighting.stamp) for sighting in sightings]
        zones = [
            (zone, age) for each, age in zip(sightings, ages, strict=True) for zone in each.free
        ]
        self._sources = _Sources(
            tuple(sightings[index % len(sightings)].pyramid for index in range(MAX_CAMERAS)),
            readonly([sighting.world_to_camera for sighting in sightings]),
            np.array(ages, np.float64),
            readonly(np.linalg.inv(np.reshape([zone.pose for zone, _ in zones], (-1, 4, 4)))),
            np.array([(*zone.half, zone.radius, age) for zone, age in zones]).reshape(-1, 5),
            (float(band[0]), float(band[1])),
        )

    def objections(self, envelopes: Envelopes) -> Bytes:
        """For each envelope, why the sources together do not prove it; 0 where they do."""
        reasons = np.zeros(len(envelopes.poses), np.uint8)

        def prove(start: int, end: int) -> None:
            cells = np.empty((2 * _MOST_CELLS + 1, 6))
            _prove(self._sources, envelopes, start, end, cells, np.empty(STACK), reasons)

        asked = int(np.count_nonzero(envelopes.asked))
        in_chunks(prove, len(reasons), workers_for(asked, _PER_THREAD))
        return reasons


@kernel(allocates=False)
def _prove(
    sources: _Sources,
    envelopes: Envelopes,
    start: int,
    end: int,
    cells: Floats,
    stack: Floats,
    reasons: Bytes,
) -> None:
    for i in range(start, end):
        if not envelopes.asked[i]:
            continue
        body, radius = moved(envelopes.poses[i], envelopes.part), envelopes.radii[i]
        if len(sources.ages) == 1 and not _near_a_zone(sources, body, radius):
            seen = moved(sources.to_cameras[0], body)
            reasons[i] = objection(sources.pyramids[0], seen, radius + ROUNDING, stack)
        else:
            unseen = _unseen_rim(sources, body, radius, stack)
            reasons[i] = unseen if unseen else _subdivide(sources, body, radius, cells, stack)


@stage
def _subdivide(sources: _Sources, body: Cuboid, radius: float, cells: Floats, stack: Floats) -> int:
    """Every point of the envelope is proven, or is in a cell that waits its turn.

    Large cells go first, as they find unseen space soonest. A row of `cells` is a centre and half
    sides, in the body's frame.
    """
    cells[0, 0], cells[0, 1], cells[0, 2] = ORIGIN
    cells[0, 3], cells[0, 4], cells[0, 5] = along(body.half, (1.0, 1.0, 1.0), radius)
    tried, count = 0, 1
    while tried < count:
        cell, tried = cells[tried], tried + 1
        offset, half = (cell[0], cell[1], cell[2]), (cell[3], cell[4], cell[5])
        if _outside(offset, along(body.half, half, 1.0)) > radius:
            continue
        doubt = _judge(sources, _cell_of(body, offset, half), stack)
        if not doubt:
            continue
        # One unseen point of the envelope decides it, with no more splitting.
        inside = _outside(offset, body.half) <= radius
        unseen = _judge(sources, _cell_of(body, offset, ORIGIN), stack) if inside else 0
        if unseen:
            return unseen
        if max(half) < _SMALLEST_HALF or count + 2 > len(cells):
            return doubt
        _halve(cell, cells[count], cells[count + 1])
        count += 2
    return Reason.NONE.value


@stage
def _unseen_rim(sources: _Sources, body: Cuboid, radius: float, stack: Floats) -> int:
    """Mostly one of eight points on the rim shows at once that there is nothing to prove."""
    for index in range(8):
        offset = _corner(along(body.half, (0.7, 0.7, 0.0), radius), index)
        unseen = _judge(sources, _cell_of(body, offset, ORIGIN), stack)
        if unseen:
            return unseen
    return Reason.NONE.value


@stage
def _halve(cell: Floats, low: Floats, high: Floats) -> None:
    """Across its longest side."""
    most = max(cell[3], cell[4], cell[5])
    longest = 0 if cell[3] == most else 1 if cell[4] == most else 2
    for k in range(6):
        low[k] = high[k] = cell[k]
    low[longest], high[longest] = cell[longest] - most / 2, cell[longest] + most / 2
    low[3 + longest] = high[3 + longest] = most / 2


@stage
def _cell_of(body: Cuboid, offset: Vector, half: Vector) -> Cuboid:
    centre = body.centre
    for k in range(3):
        centre = along(centre, body.axes[k], offset[k])
    return Cuboid(centre, body.axes, half)


@stage
def _corner(half: Vector, index: int) -> Vector:
    x, y, z = half
    return -x if index & 1 else x, -y if index & 2 else y, -z if index & 4 else z


@stage(inline=False)
def _judge(sources: _Sources, cell: Cuboid, stack: Floats) -> int:
    """0 if the band, one zone or one camera proves the whole cell; else why not."""
    rise = spread(cell)[2]
    if cell.centre[2] + rise < sources.band[0] or cell.centre[2] - rise > sources.band[1]:
        return Reason.NONE.value
    for zone in range(len(sources.zones)):
        if _within(sources.zones[zone], moved(sources.to_zones[zone], cell)):
            return Reason.NONE.value
    doubt = Reason.OUT_OF_VIEW.value
    for camera in range(len(sources.ages)):
        seen = moved(sources.to_cameras[camera], cell)
        found = objection(sources.pyramids[camera], seen, sources.ages[camera] + ROUNDING, stack)
        if not found:
            return found
        if found != Reason.OUT_OF_VIEW.value:
            doubt = found
    return doubt


@stage
def _near_a_zone(sources: _Sources, body: Cuboid, radius: float) -> bool:
    reach, near = math.sqrt(dot(body.half, body.half)) + radius, False
    for index in range(len(sources.zones)):
        zone, centre = sources.zones[index], moved(sources.to_zones[index], body).centre
        near |= _outside(centre, (zone[0], zone[1], zone[2])) <= reach + zone[3]
    return near


@stage
def _within(zone: Floats, cell: Cuboid) -> bool:
    """Of a cell in the zone's frame, grown for its age. A zone is convex, so the corners decide."""
    grown = along(cell.half, (1.0, 1.0, 1.0), zone[4])
    for index in range(8):
        corner = _cell_of(cell, _corner(grown, index), ORIGIN).centre
        if _outside(corner, (zone[0], zone[1], zone[2])) > zone[3]:
            return False
    return True


@stage
def _outside(point: Vector, half: Vector) -> float:
    """The distance to a box about the origin."""
    x, y, z = abs(point[0]) - half[0], abs(point[1]) - half[1], abs(point[2]) - half[2]
    return math.sqrt(max(x, 0.0) ** 2 + max(y, 0.0) ** 2 + max(z, 0.0) ** 2)

"""A sonar's reading: something is somewhere on an arc across its cone.

Where a sharper sensor has measured a surface on that arc, that is taken for the echo's source.
Otherwise all of the arc counts as a surface.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Places
from ...verdict import Reason
from ..assumptions import Assumptions
from .fan import Sight, empty_fan
from .readings import Range, failure_of
from .scan_rays import is_in_arc

_WEDGE = math.radians(2)
AGREEMENT = 0.05  # m by which two sensors' ranges to one surface differ
_FLOOR = 0.02  # m; an echo from lower than this is the floor's
_SAME_ECHO = 0.3  # m by which a true echo's range changes from one reading to the next
_SHORTEST = 0.01  # m


def echo_of(reading: Range, assumed: Assumptions) -> float:
    """The range of its echo; -inf if that is too close, inf if none came, and NaN if it failed."""
    distance = float(reading.distance)
    if distance == -math.inf or 0 < distance < reading.range_min:
        return -math.inf
    if 0 < distance < reading.range_max:
        return distance if distance <= assumed.max_range else math.inf
    return math.nan if failure_of(distance, assumed) else math.inf


def is_repeated(echo: float, before: float) -> bool:
    return echo == before or abs(echo - before) <= _SAME_ECHO


def cone_sight(
    reading: Range, echo: float, assumed: Assumptions, cell: float, known: Places
) -> Sight:
    """`known` holds the surfaces that sharper sensors have measured."""
    (ahead_x, ahead_y, rise), (x, y, z) = reading.pose[:3, 0].tolist(), reading.pose[:3, 3].tolist()
    heading, pitch = math.atan2(ahead_y, ahead_x), math.asin(min(abs(rise), 1.0))
    half = max(reading.field_of_view, _WEDGE) / 2
    # What answers from the cone's upper or lower edge is nearer on the ground than its range.
    level = math.cos(min(pitch + half, 1.5))

    # A point counts as looked at if it is about in the cone, as the last arc's ends are.
    wedges = math.ceil(2 * half / _WEDGE) + 2
    bearings = heading + np.linspace(-half - _WEDGE, half + _WEDGE, wedges + 1)
    fan = empty_fan(wedges, 1, False)
    fan.origins[:] = x, y
    fan.directions[:, 0], fan.directions[:, 1] = np.cos(bearings), np.sin(bearings)
    if echo > 0:
        fan.ends[:], fan.counts[:] = (0.0, min(echo * level - cell, reading.range_max, 1e6)), 2
        fan.ends[:, 1] += cell if echo == math.inf else 0.0
    if echo == math.inf and reading.range_min < reading.range_max:  # else it has no other word
        fan.echoed[:, 0] = math.inf
    elif not math.isnan(echo):
        fan.stops[:], fan.causes[:] = max(echo, 0.0), Reason.OCCLUDED.value

    ranges: Sequence[float] | Floats = ()
    if echo == -math.inf:
        ranges = np.arange(_SHORTEST, max(reading.range_min, _SHORTEST) + cell, cell)
    elif math.isfinite(echo) and _is_obstacle(z + echo * rise, rise, echo * half, assumed):
        offsets = (known - complex(x, y)) * complex(math.cos(heading), -math.sin(heading))
        if not _is_explained(offsets, half, echo * math.cos(pitch)):
            ranges = (echo * level,)
    arcs = [_arc(distance, heading, half, cell) for distance in ranges]
    flat = np.concatenate(arcs) if arcs else np.zeros(0, complex)
    is_masked = np.zeros(len(flat), bool)
    for start, end in assumed.masked_arcs:
        is_masked |= is_in_arc(np.angle(flat) - heading, start, end)
    hits = np.zeros((len(flat) - np.count_nonzero(is_masked), 3), np.float32)
    hits[:, 0], hits[:, 1] = flat.real[~is_masked], flat.imag[~is_masked]
    return Sight(fan, hits, (x, y, z), reading.stamp, 0.0, 0.0, 1.0, proves=False)


def _arc(distance: float, heading: float, half: float, cell: float) -> Places:
    count = 2 + int(min(4 * half * distance / cell, 10_000))
    return np.asarray(distance * np.exp(1j * (heading + np.linspace(-half, half, count))))


def _is_obstacle(height: float, rise: float, spread: float, assumed: Assumptions) -> bool:
    """Not the floor under a cliff sensor, nor a ceiling."""
    is_floor = rise < 0 and height <= _FLOOR
    return not is_floor and height - spread <= assumed.height_band[1]


def _is_explained(offsets: Places, half: float, distance: float) -> bool:
    """Whether a surface in the cone faces the sensor from that range. A wall that runs along the
    cone crosses every arc, but returns no echo from there."""
    offsets = offsets[np.abs(offsets) <= distance + AGREEMENT]
    bearings = np.angle(offsets)
    inside = np.abs(bearings) <= half + _WEDGE
    nearest = np.full(int(2 * half / _WEDGE) + 5, np.inf)
    wedges = ((bearings[inside] + half) / _WEDGE + 2).astype(np.intp)
    np.minimum.at(nearest, wedges, np.abs(offsets[inside]))
    beside = np.minimum(nearest[:-2], nearest[2:])
    is_there = np.abs(nearest[1:-1] - distance) <= AGREEMENT
    return bool((is_there & (beside >= distance - 2 * AGREEMENT)).any())

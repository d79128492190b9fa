"""The seam of a sweep: where its last ray meets its first, though a whole sweep lies between."""

import math
from typing import NamedTuple

import numpy as np

from .fan import Fan, Sight
from .readings import Scan
from .scans import seam_wedges

Span = tuple[float, float]  # of range, in m


class Swept(NamedTuple):
    scan: Scan
    sight: Sight


class _Seam(NamedTuple):
    wedge: int
    forward: bool  # the rays were taken in the order of their indices

    def ends(self, rays: int) -> tuple[int, int]:
        """The rays that were taken first and last."""
        after = (self.wedge + 1) % rays
        return (after, self.wedge) if self.forward else (self.wedge, after)


def guard_seam(now: Swept, before: Swept | None, speed: float, thinnest: float) -> None:
    """Cut a scan's closing wedge down to where nothing at `speed` m/s can have crossed unseen.

    Such a thing passes after the first rays and before the last. But the scan `before`, if it
    ended as this one began, saw the ground that it must have come from.
    """
    scan, fan = now.scan, now.sight.fan
    crossing = speed * _sweep(scan)
    if not (crossing and fan.closed):
        return
    if before and not (before.sight.fan.closed and len(_seams(before.scan)) == len(_seams(scan))):
        before = None
    for index, seam in enumerate(_seams(scan)):
        if not fan.counts[seam.wedge]:
            continue
        near, far = fan.ends[seam.wedge].tolist()
        first, last = seam.ends(len(scan.ranges))
        span = near, min(far, _tight_until(fan, first, fan, last, thinnest - crossing))
        if before and span[1] < far:
            start, end = _backed(now, first, before, _seams(before.scan)[index], speed, thinnest)
            backed = (near if start <= span[1] else max(near, start)), min(far, end)
            span = max(span, backed, key=lambda each: each[1] - each[0])
        fan.ends[seam.wedge], fan.counts[seam.wedge] = span, 2 if span[0] < span[1] else 0


def _seams(scan: Scan) -> list[_Seam]:
    """Each that the scan may have."""
    orders = (True, False) if scan.unordered_sweep else (scan.duration >= 0,)
    return [_Seam(wedge, forward) for wedge in seam_wedges(scan) for forward in orders]


def _sweep(scan: Scan) -> float:
    return scan.unordered_sweep or abs(scan.duration)


def _backed(
    now: Swept, first: int, before: Swept, old_seam: _Seam, speed: float, thinnest: float
) -> Span:
    """The span of the ray `first` that nothing can have reached from what the scan before hid."""
    fan, old = now.sight.fan, before.sight.fan
    sweep, old_sweep = _sweep(now.scan), _sweep(before.scan)
    pause = abs(now.sight.stamp - before.sight.stamp - (sweep + old_sweep) / 2)
    old_last = old_seam.ends(len(before.scan.ranges))[1]
    joined = _tight_until(fan, first, old, old_last, thinnest - speed * pause)
    reach, turn = speed * (sweep + pause + old_sweep / 4), 0.0
    for doubt in filter(None, (now.sight.misplacement, before.sight.misplacement)):
        reach += doubt.farthest + doubt.aside
        turn += doubt.widest_turn
    start, end = _clear_of_shadows(fan, first, before, old_seam, (reach, turn))
    return start, min(joined, end)


def _ray(fan: Fan, ray: int) -> tuple[complex, complex]:
    return complex(*fan.origins[ray]), complex(*fan.directions[ray])


def _tight_until(one: Fan, ray: int, other: Fan, other_ray: int, gap: float) -> float:
    """The range up to which two rays are less than `gap` m apart."""
    (origin, direction), (other_origin, other_direction) = _ray(one, ray), _ray(other, other_ray)
    aside = abs(((other_origin - origin) * direction.conjugate()).imag)
    return (gap - aside) / max(abs(other_direction - direction), 1e-12)


def _clear_of_shadows(
    fan: Fan, ray: int, before: Swept, seam: _Seam, room: tuple[float, float]
) -> Span:
    """A span of the ray that has `room`, in m and rad, from all that the last quarter turn
    `before` hid."""
    (origin, direction), scan, old = _ray(fan, ray), before.scan, before.sight.fan
    rays, length = len(scan.ranges), max(abs(direction), 1e-12)
    count = math.ceil(math.pi / 2 / abs(scan.angle_increment))
    if count >= rays:
        return 0.0, 0.0
    wedges = (seam.wedge + np.arange(1, count + 1) * (-1 if seam.forward else 1)) % rays
    free = np.where(old.counts[wedges] > 0, old.ends[wedges, 1], 0.0)
    # Along the ray and across it. A shadow runs outwards from where its wedge ends.
    to_ray = direction.conjugate() / length
    ways = old.directions[wedges] @ (to_ray, 1j * to_ray)
    tips = (old.origins[wedges] - (origin.real, origin.imag)) @ (to_ray, 1j * to_ray) + free * ways
    wide = room[0] + free * (room[1] + abs(scan.angle_increment))  # a wedge has a width
    left = wide - np.abs(tips.imag)
    closing = np.where(tips.imag * ways.imag < 0, 2 * np.abs(tips.imag), 0.0)
    overhang = np.abs(ways.real) * (left + closing) / np.maximum(np.abs(ways.imag), 1e-12)
    shading = left + closing > 0
    starts, ends = (tips.real - wide)[shading], (tips.real + overhang + wide)[shading]
    start = float(ends[starts <= 0].max(initial=0.0))
    return start / length, float(starts[ends > start].min(initial=math.inf)) / length

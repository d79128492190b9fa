"""What a lidar's own motion during a sweep does to its fan."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Places, Singles
from ...jit import kernel, stage
from .cloud_bins import CHUNK
from .fan import Fan
from .readings import Cloud
from .shadows import Shadows


class LidarMotion(NamedTuple):
    travels: Floats  # (K, 3) in m, from the sensor's place at the stamp
    turned: float  # rad, at most
    tilted: float
    times: tuple[float, float]  # of the earliest and latest point, in s from the stamp
    is_tracked: bool  # `travels` are at even steps between those, and each point has its time


class _Travel(NamedTuple):
    places: Places  # its travels on the ground, at even steps
    start: float
    end: float
    eye: complex  # in the world, from where they count


def motion_of(cloud: Cloud) -> LidarMotion:
    times = -cloud.sweep, cloud.sweep
    if cloud.times is not None and len(cloud.times):
        times = float(cloud.times.min()), float(cloud.times.max())
    is_tracked = cloud.track is not None and times[1] - times[0] > 1e-6
    ends = cloud.end_pose if cloud.track is None else cloud.track
    if ends is None:
        return LidarMotion(np.zeros((1, 3)), 0.0, 0.0, times, False)
    ends = ends.reshape(-1, 4, 4)
    turned = tilted = 0.0
    for end in ends:
        change = end[:3, :3] @ (ends[0] if is_tracked else cloud.pose)[:3, :3].T
        tilt = math.atan2(math.hypot(change[0, 2], change[1, 2]), change[2, 2])
        turned = max(turned, abs(math.atan2(change[1, 0], change[0, 0])) + tilt)
        tilted = max(tilted, tilt)
    return LidarMotion(ends[:, :3, 3] - cloud.pose[:3, 3], turned, tilted, times, is_tracked)


def allow_for_sweep(
    points: Singles, pose: Floats, motion: LidarMotion, thinnest: float, shadows: Shadows
) -> float:
    """For points without times. Returns the m by which the fan may be misplaced.

    Rays that seem neighbours at the seam lie as far apart as the sensor turned and moved aside.
    """
    moved = float(np.hypot(*motion.travels.T[:2]).max())
    wedges = len(shadows.reach)
    width = math.tau / wedges
    for bearing in _seams(points, pose) if moved or motion.turned else ():
        aside = np.abs(motion.travels[:, :2] @ (-math.sin(bearing), math.cos(bearing))).max()
        middle, half = int((bearing + math.pi) / width), 2 + math.ceil(motion.turned / width)
        near = np.arange(middle - half, middle + half + 1) % wedges
        tight = (thinnest - aside) / (motion.turned + width)
        shadows.reach[near] = np.minimum(shadows.reach[near], tight)
    return moved


def _seams(points: Singles, pose: Floats) -> Iterator[float]:
    """The bearings in the world of the first and the last return, between which a sweep closes."""
    for ordered in points, points[::-1]:
        for start in range(0, len(ordered), CHUNK):
            chunk = ordered[start : start + CHUNK]
            if len(returns := chunk[np.isfinite(chunk).all(axis=1) & chunk.any(axis=1)]):
                x, y = pose[:2, :3] @ returns[0]
                yield math.atan2(y, x)
                break


def follow_track(
    moments: Singles, motion: LidarMotion, across: float, thinnest: float, fan: Fan
) -> float:
    """Start each ray of a finished fan where the sensor stood when it looked that way.

    `moments` is as in `RayBins`, and rays are `across` rad apart. Returns the m by which the fan
    may still be misplaced.
    """
    wedges, (start, end) = len(moments), motion.times
    spans = np.empty((wedges, 2))
    filled = _spans_around(moments, motion.times, spans)
    if not filled:
        return 0.0
    # Most wedges were taken in a moment, or over the whole sweep if the lidar does not spin.
    median = np.partition(spans[:, 1] - spans[:, 0], filled // 2)[filled // 2]
    usual = min(1.5 * median, end - start)
    path = _Travel(
        np.asarray(motion.travels[:, :2] @ (1, 1j)), start, end, complex(*fan.origins[0])
    )
    # A wider gap than this has left a wedge empty.
    opening = across + min(motion.turned, 2 * math.tau / wedges)
    _move_origins(moments, path, fan)
    misplaced = _trim_seams(moments, spans, usual, path, opening, float(thinnest), fan)
    speed = np.abs(np.diff(path.places)).max() * (len(path.places) - 1) / (end - start)
    return max(float(speed * usual), misplaced)


@stage
def _place_at(path: _Travel, time: float) -> complex:
    legs = len(path.places) - 1
    along = (time - path.start) / (path.end - path.start) * legs
    leg = min(max(int(along), 0), legs - 1)
    return complex(path.places[leg] + (along - leg) * (path.places[leg + 1] - path.places[leg]))


@kernel(allocates=False)
def _spans_around(moments: Singles, sweep: tuple[float, float], spans: Floats) -> int:
    """When the rays of each wedge were taken, with those of its neighbours, which shade it too.

    Returns how many wedges have any. The others may be of any time in the sweep.
    """
    wedges, filled = len(moments), 0
    for wedge in range(wedges):
        spans[wedge, 0], spans[wedge, 1] = sweep
        if moments[wedge, 0] < np.inf:
            before, own, after = moments[wedge - 1], moments[wedge], moments[wedge + 1 - wedges]
            spans[wedge, 0] = min(before[0], own[0], after[0])
            spans[wedge, 1] = -min(before[1], own[1], after[1])
            filled += 1
    return filled


@kernel(allocates=False)
def _move_origins(moments: Singles, path: _Travel, fan: Fan) -> None:
    wedges, time = len(moments), path.start
    for ray in range(wedges + 1):
        before, after = moments[ray - 1 if ray else wedges - 1], moments[ray % wedges]
        earliest, latest = min(before[0], after[0]), -min(before[1], after[1])
        if earliest <= latest:
            time = (earliest + latest) / 2
        place = _place_at(path, time)
        fan.origins[ray, 0] += place.real
        fan.origins[ray, 1] += place.imag
    fan.origins[wedges, 0], fan.origins[wedges, 1] = fan.origins[0, 0], fan.origins[0, 1]


@kernel(allocates=False)
def _trim_seams(
    moments: Singles,
    spans: Floats,
    usual: float,
    path: _Travel,
    opening: float,
    thinnest: float,
    fan: Fan,
) -> float:
    """Shorten the wedges whose rays are more than `usual` s apart, as they start at different
    places. Returns the m by which those that are left may lie aside."""
    misplaced = 0.0
    for wedge in range(len(spans)):
        if spans[wedge, 1] - spans[wedge, 0] <= usual + 1e-6:
            continue
        way = complex(fan.directions[wedge, 0], -fan.directions[wedge, 1])  # turns its ray onto x
        first = _place_at(path, spans[wedge, 0]) * way
        last = _place_at(path, spans[wedge, 1]) * way
        aside = abs((last - first).imag)
        ahead = behind = 0.0  # how far its rays may start from the fan's
        for ray in wedge, wedge + 1:
            origin = ((complex(fan.origins[ray, 0], fan.origins[ray, 1]) - path.eye) * way).real
            ahead = max(ahead, max(first.real, last.real) - origin)
            behind = max(behind, origin - min(first.real, last.real))
        ends, kept = fan.ends[wedge], 0
        for span in range(0, fan.counts[wedge], 2):
            near = ends[span] + ahead
            far = min(ends[span + 1], (thinnest - aside) / opening) - behind
            if near < far:
                ends[kept], ends[kept + 1] = near, far
                kept += 2
        fan.counts[wedge] = kept
        fan.blind[wedge] += ahead
        if kept and moments[wedge, 0] < np.inf:
            misplaced = max(misplaced, aside)
    return misplaced

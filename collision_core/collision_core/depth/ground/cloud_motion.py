"""What a lidar's own motion during a sweep does to its fan."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import kernel
from ..rigid import Floats
from .cloud_bins import CHUNK
from .fan import Fan, Singles
from .readings import Cloud
from .shadows import Shadows


class Motion(NamedTuple):
    travels: Floats  # (K, 3) in m, from the sensor's place at the stamp
    turned: float  # rad, at most
    tilted: float
    times: tuple[float, float]  # of the earliest and latest point, in s from the stamp
    is_tracked: bool  # `travels` are at even steps between those, and each point has its time


def motion_of(cloud: Cloud) -> Motion:
    times = -cloud.sweep, cloud.sweep
    if cloud.times is not None and len(cloud.times):
        times = float(cloud.times.min()), float(cloud.times.max())
    is_tracked = cloud.track is not None and times[1] - times[0] > 1e-6
    ends = cloud.end_pose if cloud.track is None else cloud.track
    if ends is None:
        return Motion(np.zeros((1, 3)), 0.0, 0.0, times, False)
    ends = ends.reshape(-1, 4, 4)
    turned = tilted = 0.0
    for end in ends:
        change = end[:3, :3] @ (ends[0] if is_tracked else cloud.pose)[:3, :3].T
        tilt = math.atan2(math.hypot(change[0, 2], change[1, 2]), change[2, 2])
        turned = max(turned, abs(math.atan2(change[1, 0], change[0, 0])) + tilt)
        tilted = max(tilted, tilt)
    return Motion(ends[:, :3, 3] - cloud.pose[:3, 3], turned, tilted, times, is_tracked)


def allow_for_sweep(
    points: Singles, pose: Floats, motion: Motion, thinnest: float, shadows: Shadows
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
    moments: Singles, motion: Motion, across: float, thinnest: float, fan: Fan
) -> float:
    """Start each ray of a finished fan where the sensor stood when it looked that way.

    `moments` is as in `Bins`, and rays are `across` rad apart. Returns the m by which the fan may
    still be misplaced.
    """
    wedges, (start, end) = len(moments), motion.times
    filled = np.flatnonzero(moments[:, 0] < np.inf)
    if not len(filled):
        return 0.0
    # A wedge is shaded by its neighbours' rays, and shares an origin with each.
    padded = np.concatenate([moments[-1:], moments, moments[:1]])
    around = np.minimum(np.minimum(padded[:-2], padded[2:]), moments)
    earliest, latest = np.full(wedges, start), np.full(wedges, end)
    earliest[filled], latest[filled] = around[filled, 0], -around[filled, 1]
    middles = (moments[filled, 0] - moments[filled, 1]) / 2
    at_rays = np.interp(np.arange(wedges + 1) % wedges - 0.5, filled, middles, period=wedges)

    knots, path = np.linspace(start, end, len(motion.travels)), motion.travels[:, :2] @ (1, 1j)
    fan.origins[:] += np.interp(at_rays, knots, path)[:, None].view(np.float64)
    taken = latest - earliest
    # Most wedges were taken in a moment, or over the whole sweep if the lidar does not spin.
    usual = min(1.5 * float(np.median(taken[filled])), end - start)
    speed = float(np.abs(np.diff(path)).max() / (knots[1] - knots[0]))
    seam = np.flatnonzero(taken > usual + 1e-6)
    ways = fan.directions[seam] @ (1, -1j)
    apart = (np.interp(latest[seam], knots, path) - np.interp(earliest[seam], knots, path)) * ways
    aside = np.abs(apart.imag)
    # A wider gap than this has left a wedge empty.
    opening = across + min(motion.turned, 2 * math.tau / wedges)
    tight = (thinnest - aside) / opening
    _trim(seam, np.abs(apart.real), tight, fan)
    misplaced = aside[(fan.counts[seam] > 0) & (moments[seam, 0] < np.inf)].max(initial=0.0)
    return max(speed * usual, float(misplaced))


@kernel(allocates=False)
def _trim(wedges: NDArray[np.intp], lengths: Floats, reaches: Floats, fan: Fan) -> None:
    """Take a length off both ends of each span of some wedges, and end them at a reach."""
    for i, wedge in enumerate(wedges):
        ends, kept = fan.ends[wedge], 0
        for span in range(0, fan.counts[wedge], 2):
            near, far = ends[span] + lengths[i], min(ends[span + 1], reaches[i]) - lengths[i]
            if near < far:
                ends[kept], ends[kept + 1] = near, far
                kept += 2
        fan.counts[wedge] = kept

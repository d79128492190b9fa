"""Whether a cloud shows that a remembered surface has gone.

Free ground alone does not: a bar that one ring measured may have slipped between two.
"""

import math

import numpy as np

from ...arrays import Flags, Floats
from ...jit import kernel, readonly, stage
from .cloud_bins import HIGHEST, LOWEST, RANGE, RayBins
from .fan import BEYOND, SAME_RAY, Compass, Fan, compass_of, range_in, wedge_at

# A remembered point is the lowest that was measured of its surface, so a ray that passes under it
# shows nothing. One that passes a little over it would have met that surface.
_UNDER, _OVER = 2e-4, 0.05  # rad, for rounding; m
_CELL = 0.1  # m along a falling ray, by which that height may be from elsewhere in the point's cell


def echoes_through(bins: RayBins, fan: Fan, altitude: float, points: Floats) -> Flags:
    """For (N, 3) points in the world that the fan spans. The sensor is at the height `altitude`."""
    passed = np.zeros(len(points), bool)
    _find_echoes(bins, fan, altitude, readonly(points, np.float64), passed)
    return passed


def echoes_at(bins: RayBins, fan: Fan, altitude: float, points: Floats) -> Flags:
    """As `echoes_through`, for points that are nearer than the view. A ray that passes over one
    shows nothing there, since a low box drops under the lowest ring."""
    passed = np.zeros(len(points), bool)
    _find_same_rays(bins, fan, altitude, readonly(points, np.float64), passed)
    return passed


@kernel(allocates=False)
def _find_same_rays(
    bins: RayBins, fan: Fan, altitude: float, points: Floats, passed: Flags
) -> None:
    compass = compass_of(fan)
    for i in range(len(points)):
        wedge, distance, slope = _aim(fan, compass, altitude, points[i])
        if wedge < 0:
            continue
        play = SAME_RAY / distance
        for row in bins.rows[wedge, bins.used[0] : bins.used[1]]:
            if row[RANGE] < math.inf and slope - play <= -row[HIGHEST]:
                passed[i] = row[LOWEST] <= slope + play and row[RANGE] > distance + BEYOND
                break


@kernel(allocates=False)
def _find_echoes(bins: RayBins, fan: Fan, altitude: float, points: Floats, passed: Flags) -> None:
    compass = compass_of(fan)
    for i in range(len(points)):
        wedge, distance, slope = _aim(fan, compass, altitude, points[i])
        if wedge < 0:
            continue
        least = slope - _UNDER + min(slope, 0.0) * _CELL / distance
        most = slope + _OVER / distance
        for row in bins.rows[wedge, bins.used[0] : bins.used[1]]:
            if row[RANGE] < math.inf and least <= -row[HIGHEST]:
                if row[RANGE] > distance:
                    passed[i] = row[LOWEST] <= most
                    break
                if row[RANGE]:
                    # It was measured down a slope that the vehicle has since tipped onto, and now
                    # seems to lie under the ground. The lowest ray that passes must do.
                    most = math.inf


@stage
def _aim(fan: Fan, compass: Compass, altitude: float, point: Floats) -> tuple[int, float, float]:
    """A point's wedge, or -1; its range; and its slope."""
    wedge = wedge_at(fan, compass, point[0], point[1])
    distance = max(range_in(fan, max(wedge, 0), point[0], point[1]), 1e-3)
    return wedge, distance, (point[2] - altitude) / distance

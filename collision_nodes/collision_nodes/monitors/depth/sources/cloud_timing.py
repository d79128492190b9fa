"""When a cloud's points were taken. What its time field leaves in doubt is covered in full."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....convert.clouds import PointTimes
from ..parameters import DepthParameters

_SLOWEST_SWEEP = 0.2  # s; lidars spin at 5 to 20 Hz
_CLOCK_ERROR = 0.2  # of a sweep, by which a cloud may seem to arrive before its last point


class CloudTiming(NamedTuple):
    """Times are in s from the stamp."""

    elapsed: NDArray[np.float32] | None  # from `first` to each point, where that is known
    first: float  # of the earliest point that there may be
    last: float
    guesses: tuple[str, ...] = ()


def comes_too_soon(times: PointTimes | None, delay: float) -> bool:
    """Whether times that count from the sweep's start cannot count from the stamp too, because the
    cloud arrived only `delay` s after that."""
    if times is None or times.start is None or not times.is_relative:
        return False
    return times.start + times.span > max(delay, 0.0) + _CLOCK_ERROR * times.span


def timing_of(settings: DepthParameters, times: PointTimes | None, is_doubted: bool) -> CloudTiming:
    """With `is_doubted`, a cloud of this source has come too soon."""
    sweep = settings.cloud_sweep
    if times is None:
        guesses = () if sweep else ("a cloud was taken at its stamp, or has been deskewed to it",)
        return CloudTiming(None, -sweep, sweep, guesses)
    field = f"a cloud's field '{times.field}'"
    if math.isnan(times.span):
        sweep = sweep or _SLOWEST_SWEEP
        guess = f"{field} makes no sense, so its points are within {sweep:g} s of its stamp"
        return CloudTiming(None, -sweep, sweep, (guess,))
    start = times.start
    if settings.cloud_times == "until_stamp":
        start, meaning = -times.span, "ends at its stamp"
    elif start is None or (is_doubted and settings.cloud_times == "auto"):
        guess = f"{field} does not fit its stamp, which may be at either end; see cloud_times"
        return CloudTiming(None, -max(sweep, times.span), max(sweep, times.span), (guess,))
    else:
        meaning = "counts from its stamp" if times.is_relative else "is on its stamp's clock"
    guess = f"{field} {meaning}, and its points have not been deskewed"
    return CloudTiming(times.elapsed, start, start + times.span, (guess,))

"""When a scan's rays were taken. What neither the settings nor the data say is covered in full."""

import math
from collections import deque
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from collision_core.depth.sensors.readings import LONGEST_SWEEP

from .... import msgs
from ..parameters import DepthParameters

_STAMPS = 10  # enough that a few lost scans do not change the median gap
_SWEEPS_LATE = 2  # a driver that polls stamps a scan up to one sweep after the sweep's end
_FASTEST_SWEEP = 0.005  # s; a scanner that claims less is wrong about its units
_SLOWEST_USUAL = 0.2  # s for one turn of a cheap scanner
_CREDIBLE = 0.8  # of the time that the period implies, a claim above which is the motor's jitter
_ROUNDING = 1000  # ns by which a time that was once kept as a float may be off
_UNITS = 1e-9, 1e-6, 1e-3  # s, in which drivers write a time_increment by mistake


class Pace(NamedTuple):
    """What the data says of a scan's duration, in s; 0 where it says nothing."""

    rays: float  # from the first to the last, by time_increment
    scan_time: float
    period: float  # between the stamps
    fraction: float  # of a whole turn that the rays span

    @property
    def is_timeless(self) -> bool:
        return self.rays == 0 and self.scan_time == 0

    @property
    def sweep(self) -> float:
        """The longest that anything says."""
        longest = max(filter(_is_sane, (self.rays, self.scan_time, self.period)), default=0.0)
        return longest if longest >= _FASTEST_SWEEP else _SLOWEST_USUAL

    def likely_sweep(self) -> float:
        """From the first ray to the last, where time_increment is absurd."""
        turn = next(filter(_is_sane, (self.period, self.scan_time)), 0.0)
        rescaled = (self.rays * unit for unit in _UNITS)
        fitting = (each for each in rescaled if _FASTEST_SWEEP <= each <= LONGEST_SWEEP)
        return next(fitting, (turn or _SLOWEST_USUAL) * self.fraction)


class PaceMeter:
    def __init__(self) -> None:
        self._stamps: deque[int] = deque(maxlen=_STAMPS)

    def measure(self, message: msgs.LaserScan, stamp: int) -> Pace:
        self._stamps.append(stamp)
        gaps = [(later - earlier) / 1e9 for earlier, later in pairwise(self._stamps)]
        period = median_low([*filter(_is_sane, gaps)] or [0.0])
        steps = len(message.ranges) - 1
        fraction = min(abs(message.angle_increment) * steps / math.tau, 1.0)
        return Pace(abs(message.time_increment) * steps, message.scan_time, period, fraction)


class Span(NamedTuple):
    """The times at which a ray may have been taken, in ns."""

    earliest: int
    latest: int

    @property
    def middle(self) -> int:
        return (self.earliest + self.latest) // 2


class Timing(NamedTuple):
    first_ray: Span  # by index
    last_ray: Span
    unordered_sweep: float = 0.0  # s, where any ray may have been taken at any of those times


def is_instant(settings: DepthParameters, pace: Pace) -> bool:
    return settings.scan_stamp == "instant" or (pace.is_timeless and not settings.scan_sweep)


def is_too_soon_for_start(settings: DepthParameters, pace: Pace, stamp: int, arrival: int) -> bool:
    """Whether a scan that is said to be stamped at its start came before it was half done.

    One that arrives at its very stamp comes from a recording that has no times of arrival.
    """
    if settings.scan_stamp != "start" or arrival <= stamp + _ROUNDING or is_instant(settings, pace):
        return False
    return (arrival - stamp) / 1e9 + settings.scan_delay < _durations(settings, pace)[0] / 2


def timing_of(settings: DepthParameters, pace: Pace, stamp: int, arrival: int) -> Timing:
    """`arrival` is 0 where it is not known."""
    moment = stamp - _ns(settings.scan_delay)
    if is_instant(settings, pace):
        return Timing(Span(moment, moment), Span(moment, moment))
    shortest, longest = map(_ns, _durations(settings, pace))
    if settings.scan_stamp == "unknown" or is_too_soon_for_start(settings, pace, stamp, arrival):
        sweep = _ns(settings.scan_sweep or pace.sweep)
        # With no time_increment it was cut from a cloud or a log, and has a stamp from its sweep.
        late = _SWEEPS_LATE * sweep if pace.rays else sweep
        first, last = moment - late, moment + sweep
        if arrival:
            last = min(last, max(arrival, moment))
        start, end = Span(first, last - shortest), Span(first + shortest, last)
    elif settings.scan_stamp == "start":
        start, end = Span(moment, moment), Span(moment + shortest, moment + longest)
    else:
        start, end = Span(moment - longest, moment - shortest), Span(moment, moment)
    if settings.ray_order == "unknown":
        whole = Span(start.earliest, end.latest)
        return Timing(whole, whole, longest / 1e9)
    return Timing(end, start) if settings.ray_order == "reversed" else Timing(start, end)


def _durations(settings: DepthParameters, pace: Pace) -> tuple[float, float]:
    """The least and the most seconds from the ray taken first to that taken last."""
    if settings.scan_sweep:
        return settings.scan_sweep, settings.scan_sweep
    if _CREDIBLE * pace.sweep * pace.fraction <= pace.rays <= pace.sweep:
        return pace.rays, pace.rays
    return min(pace.rays, pace.sweep), pace.sweep


def _is_sane(seconds: float) -> bool:
    return 0 < seconds <= LONGEST_SWEEP


def _ns(seconds: float) -> int:
    return round(seconds * 1e9)

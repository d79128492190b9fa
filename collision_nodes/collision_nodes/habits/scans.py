"""The habits of one scanner and its driver, from LaserScans that are spread over a drive."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collision_core.arrays import Flags

from .. import msgs
from ..convert.basics import numbers
from ..monitors.depth.sources.scan_timing import PaceMeter

Arc = tuple[float, float]  # bearings in rad, anticlockwise

_RARE = 0.002  # of the rays; a value that is written less often is no habit
_FILTERED = 1.0  # m over range_max, which laser_filters writes into an arc that it masks
_OFTEN = 0.3  # of the scans
_NEARLY_OUT_OF_RANGE = 0.8  # of range_max
_GLANCING = math.radians(15)  # a wall that rays meet at less than this is running out of sight
_SLOPE_BASE = math.radians(2)  # over which that angle is measured
_LONE = 0.2  # m by which a lone return is nearer than both its neighbours
_FOLLOWS_NEAREST = 0.002  # m; a range_min this near to the nearest return was taken from it


class ScanRays(NamedTuple):
    """One message's rays."""

    bearings: NDArray[np.float64]
    ranges: NDArray[np.float64]
    range_min: float
    range_max: float

    @classmethod
    def of(cls, message: msgs.LaserScan) -> "ScanRays":
        with np.errstate(invalid="ignore"):  # a signalling NaN
            ranges = numbers(message.ranges).astype(np.float64)
        bearings = message.angle_min + message.angle_increment * np.arange(len(ranges), dtype=float)
        return cls(bearings, ranges, message.range_min, message.range_max)

    @property
    def is_echo(self) -> Flags:
        is_measured = np.isfinite(self.ranges) & (self.ranges > 0)
        return is_measured & (self.ranges >= self.range_min) & (self.ranges <= self.range_max)

    @property
    def returns(self) -> NDArray[np.float64]:
        """(N, 3) in the scanner's frame."""
        bearings, ranges = self.bearings[self.is_echo], self.ranges[self.is_echo]
        return np.column_stack([ranges * np.cos(bearings), ranges * np.sin(bearings), 0 * ranges])

    def written_as(self, spelling: str) -> Flags:
        """The rays that hold one of the values that `no_echo` can name."""
        is_finite = np.isfinite(self.ranges)
        return {
            "inf": np.isposinf(self.ranges),
            "zero": is_finite & (self.ranges <= 0),
            "nan": np.isnan(self.ranges),
            "over": is_finite & (self.ranges > self.range_max),
        }[spelling]


def is_readable(message: msgs.LaserScan) -> bool:
    """Whether its rays have bearings."""
    is_spaced = 1e-5 < abs(message.angle_increment) <= 0.5
    return is_spaced and abs(message.angle_min) < 100 and len(message.ranges) > 2


class ScanHabits:
    def __init__(self, messages: Sequence[msgs.LaserScan]) -> None:
        """At least one message, each of which `is_readable`."""
        self._messages = messages
        self.sweeps = [ScanRays.of(message) for message in messages]
        self._step = float(np.median([abs(message.angle_increment) for message in messages]))
        self._count = round(math.tau / self._step)  # of the bins round a whole turn
        self._origin = float(messages[0].angle_min)  # the bearing of bin 0

    def writes(self, spelling: str) -> bool:
        """Whether rays with no echo are written so, other than in its `masked_arcs`."""
        rays = self._tally([sweep.written_as(spelling) for sweep in self.sweeps])
        is_open = ~self._masked(spelling)
        return bool(self._echoes.any() and rays[is_open].sum() > _RARE * self._rays.sum())

    def masked_arcs(self, spelling: str) -> list[Arc]:
        """The arcs that are written so because a filter or a cover blinds them."""
        arcs = []
        for first, length in _runs(self._masked(spelling)):
            start = math.remainder(self._origin + (first - 0.5) * math.tau / self._count, math.tau)
            end = start + length * math.tau / self._count
            arcs.append((start, end) if end < math.tau else (start - math.tau, end - math.tau))
        return arcs

    def farthest_echo(self) -> float:
        """In m, but for the odd outlier; 0 if there is none."""
        ranges = np.concatenate([sweep.ranges[sweep.is_echo] for sweep in self.sweeps])
        return float(np.percentile(ranges, 99.5)) if len(ranges) else 0.0

    def range_min_follows_the_scene(self) -> bool:
        """Whether the driver sends each scan's nearest range, and not the scanner's least one."""
        gaps = [s.ranges[s.is_echo].min() - s.range_min for s in self.sweeps if s.is_echo.any()]
        return bool(gaps) and float(np.median(gaps)) <= _FOLLOWS_NEAREST

    def true_sweep(self, period: float) -> float | None:
        """The seconds of a sweep, where time_increment cannot be true of scans `period` s apart."""
        paces = (PaceMeter().measure(message, 0) for message in self._messages)
        usual = sorted(paces)[len(self._messages) // 2]._replace(period=period)
        # A driver that times each turn may well be somewhat over.
        return None if usual.rays <= 1.5 * period else usual.likely_sweep()

    def lone_returns(self) -> float:
        """How many returns of a scan, on average, stand well before both their neighbours."""
        counts = []
        for sweep in self.sweeps:
            ranges = np.where(sweep.is_echo, sweep.ranges, np.inf)
            counts.append((ranges[1:-1] + _LONE < np.minimum(ranges[:-2], ranges[2:])).sum())
        return float(np.mean(counts))

    def _masked(self, spelling: str) -> Flags:
        """By bin. Rays that never echo look alike down a long corridor and behind a filter. But
        the corridor's walls run out of range beside them, and a filter cuts a surface off."""
        written = self._tally([sweep.written_as(spelling) for sweep in self.sweeps])
        is_silent = (self._echoes == 0) & (2 * written > self._rays)
        masked = np.zeros(self._count, bool)
        for first, length in _runs(is_silent):
            if self._is_cut_off(first - 1, -1) or self._is_cut_off(first + length, 1):
                masked[(first + np.arange(length)) % self._count] = True
        if spelling == "over":
            with np.errstate(invalid="ignore"):
                marked = [abs(s.ranges - s.range_max - _FILTERED) < 1e-3 for s in self.sweeps]
            masked |= (self._echoes == 0) & (self._tally(marked) > 0)
        return masked

    def _is_cut_off(self, edge: int, outwards: int) -> bool:
        """Whether a surface usually ends at this bin, well in range and not at a glancing angle."""
        bins = max(round(_SLOPE_BASE / self._step), 1)
        edge, farther = edge % self._count, (edge + outwards * bins) % self._count
        if self._echoes[edge] <= _OFTEN * self._rays[edge]:
            return False
        here, there = self._usual_range(edge), self._usual_range(farther)
        is_glancing = (here - there) / there > bins * self._step / math.tan(_GLANCING)
        range_max = max(sweep.range_max for sweep in self.sweeps)
        return not is_glancing and here < _NEARLY_OUT_OF_RANGE * range_max

    def _usual_range(self, index: int) -> float:
        pairs = zip(self.sweeps, self._bins, strict=True)
        ranges = np.concatenate([s.ranges[s.is_echo & (bins == index)] for s, bins in pairs])
        return float(np.median(ranges)) if len(ranges) else math.nan

    @cached_property
    def _bins(self) -> list[NDArray[np.intp]]:
        """Of each ray. Some drivers change their count of rays from scan to scan."""
        turns = ((sweep.bearings - self._origin) / math.tau for sweep in self.sweeps)
        return [np.rint(each * self._count).astype(np.intp) % self._count for each in turns]

    @cached_property
    def _rays(self) -> NDArray[np.intp]:
        return np.bincount(np.concatenate(self._bins), minlength=self._count)

    @cached_property
    def _echoes(self) -> NDArray[np.intp]:
        return self._tally([sweep.is_echo for sweep in self.sweeps])

    def _tally(self, chosen: Sequence[Flags]) -> NDArray[np.intp]:
        bins = np.concatenate(self._bins)[np.concatenate(chosen)]
        return np.bincount(bins, minlength=self._count)


def _runs(flags: Flags) -> Iterator[tuple[int, int]]:
    """The first index and the length of each run of True, round the circle."""
    if flags.all():
        yield 0, len(flags)
        return
    shift = int(np.argmin(flags))
    edges = np.flatnonzero(np.diff(np.roll(flags, -shift), prepend=False, append=False))
    for start, end in edges.reshape(-1, 2).tolist():
        yield (start + shift) % len(flags), end - start

"""A planar scanner's LaserScan."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from collision_core import InvalidInput, Reason
from collision_core.arrays import Floats
from collision_core.depth import Assumptions, Scan
from collision_core.depth.sensors.readings import LONGEST_SWEEP, failure_of
from collision_core.depth.sensors.state import Reading
from collision_core.frames import Matrix

from .... import msgs
from ....convert.basics import nanoseconds
from ....convert.ranging import from_laser_scan
from ..parameters import DepthParameters
from .base import Capture, Setup, Source
from .placing import Placer, Window
from .scan_timing import Pace, PaceMeter, Span, Timing, is_too_soon_for_start, timing_of

INSTANT = "a scan with no time_increment and no scan_time was taken in an instant"
_ROUNDING = 1e-9  # m and rad by which two placings of a scanner at rest differ


class _Content(NamedTuple):
    scan: Scan
    pace: Pace


class ScanSource(Source):
    kind = role = noun = "scan"
    flag_help = "a LaserScan; repeat it for more scanners"
    type_names = ("sensor_msgs/msg/LaserScan",)
    flat_lists = {"topic": "scan_topics"}  # noqa: RUF012
    overridable = (
        *("max_range", "scan_min_range", "no_echo", "no_return", "masked_arcs", "own_margin"),
        *("scan_stamp", "scan_delay", "scan_order", "scan_sweep"),
        *("drop_lone_returns", "obstacles_reach_scan_plane"),
    )
    hints = {  # noqa: RUF012
        Reason.INVALID_PIXELS: ("no_echo", "no_return", "thinnest"),
        Reason.OUT_OF_VIEW: ("scan_min_range", "masked_arcs", "scan_stamp", "scan_order"),
    }
    queue = 4  # a scan is quickly taken in
    most_waiting = 64

    def __init__(self, setup: Setup, warn: Callable[[str], None]) -> None:
        super().__init__(setup, warn)
        self._meter = PaceMeter()

    @classmethod
    def assumed(cls, settings: DepthParameters) -> Assumptions:
        least = settings.scan_min_range
        return replace(settings.assumptions(), noise=0.0, hole_width=0, min_range=least)

    @staticmethod
    def examples() -> list[Reading]:
        scan = Scan(np.full(90, 0.4), 0.0, math.tau / 90)
        doubt = np.array([[0.1, 0.0, 0.1], [-0.1, 0.0, -0.1]])
        return [
            scan,
            replace(scan, time_increment=1e-3, end_pose=scan.pose),
            replace(scan, timing_error=0.1, pose_errors=doubt, unordered_sweep=0.1),
            replace(scan, ranges=np.full(90, math.inf)),
        ]

    def decode(self, message: msgs.LaserScan, type_name: str) -> _Content:
        scan, settings = from_laser_scan(message), self.settings
        pace = self._meter.measure(message, nanoseconds(message.header.stamp))
        is_stated = settings.scan_sweep or settings.scan_stamp == "instant"
        if not (pace.rays <= LONGEST_SWEEP or is_stated):
            raise InvalidInput(
                f"time_increment: expected a sweep of up to {LONGEST_SWEEP:g} s, got "
                f"{len(scan.ranges)} rays {message.time_increment:g} s apart; "
                f"set {self.setup.parameter('scan_sweep')} to {pace.likely_sweep():.3g}"
            )
        return _Content(scan, pace)

    def window(self, capture: Capture) -> Window:
        first_ray, last_ray, _ = self._timing(capture)
        return Window(min(*first_ray, *last_ray), first_ray.middle, max(*first_ray, *last_ray))

    def failure_in(self, content: _Content) -> str:
        ranges = content.scan.ranges
        if self.settings.obstacles_reach_scan_plane or (ranges > 0).any():
            return ""
        return min(failure_of(each, self.setup.assumed) for each in np.unique(ranges).tolist())

    def guesses(self, capture: Capture) -> tuple[str, ...]:
        is_stated = self.settings.scan_sweep or self.settings.scan_stamp == "instant"
        return (INSTANT,) if capture.content.pace.is_timeless and not is_stated else ()

    def reading(self, capture: Capture, placer: Placer) -> Scan:
        (scan, pace), settings, frame = capture.content, self.settings, capture.frame
        if is_too_soon_for_start(settings, pace, capture.stamp, capture.arrival):
            self.warn(
                f"a scan on {self.topic} came before its sweep could have ended, so it was not "
                f"stamped at its start; check {self.setup.parameter('scan_stamp')}"
            )
        first_ray, last_ray, unordered_sweep = self._timing(capture)
        start = placer.stamp
        end = start + last_ray.middle - first_ray.middle
        pose, end_pose = placer(frame, start), None
        doubts = _errors(placer, frame, pose, first_ray, quarters=end == start)
        if end != start:
            end_pose = placer(frame, end)
            doubts += _errors(placer, frame, end_pose, last_ray, quarters=False)
        return replace(
            scan,
            pose=pose,
            end_pose=end_pose,
            stamp=placer.seconds,
            time_increment=(end - start) / 1e9 / (len(scan.ranges) - 1),
            free=placer.zones,
            range_min=min(scan.range_min, settings.scan_min_range or math.inf),
            timing_error=max(_farthest(first_ray, start), _farthest(last_ray, end)) / 1e9,
            pose_errors=_unless_still(doubts),
            unordered_sweep=unordered_sweep,
        )

    def clear(self) -> None:
        super().clear()
        self._meter = PaceMeter()

    def _timing(self, capture: Capture) -> Timing:
        return timing_of(self.settings, capture.content.pace, capture.stamp, capture.arrival)


def _farthest(span: Span, moment: int) -> int:
    return max(moment - span.earliest, span.latest - moment)


def _errors(
    placer: Placer, frame: str, pose: Matrix, span: Span, quarters: bool
) -> list[tuple[float, float, float]]:
    """The x, y and yaw by which the scanner stood off `pose` at the span's ends."""
    moments = [*span] if span.earliest < span.latest else []
    if quarters:
        moments += [(moment + span.middle) // 2 for moment in moments]
    (a, b, c, x), (d, e, f, y) = pose[:2].tolist()
    errors = []
    for moment in moments:
        (g, h, i, other_x), (j, k, m, other_y) = placer(frame, moment)[:2].tolist()
        # About the world's z, however the scanner is mounted: from `other @ pose.T`.
        sin = j * a + k * b + m * c - (g * d + h * e + i * f)
        cos = g * a + h * b + i * c + j * d + k * e + m * f
        errors.append((other_x - x, other_y - y, math.atan2(sin, cos)))
    return errors


def _unless_still(errors: list[tuple[float, float, float]]) -> Floats | None:
    if all(abs(value) <= _ROUNDING for error in errors for value in error):
        return None
    return np.array([(0.0, 0.0, 0.0), *errors])

"""AABB an object's swept volume over one slab of time by a sliding oriented box.

Within a slab, every body stays inside its sweep: its box, at one heading, sliding along a straight
line at a steady pace, and grown by a slack.
"""

from typing import NamedTuple, Protocol

from ..angles import cos_sin
from ..jit import stage
from .exact import TOLERANCE
from .records import Range, Records, Span
from .segments import Segment, segment_pose, segment_radius
from .shapes import BodyShape

ROUNDING = 1e-5  # of the broad phase's float32, many times over, as a share of the numbers' size

AABB = tuple[float, float, float, float]  # left, bottom, right, top
Line = tuple[float, float, float, float]  # x and y of its start, then of its end


class BlockFrame(Protocol):
    """At a pose of one plan: float32 is precise there, and bounds lie along the road."""

    x: float
    y: float
    yaw: float
    cos: float
    sin: float


class SweptBox(NamedTuple):
    """The box's centre goes from (x - dx, y - dy) to (x + dx, y + dy), in a BlockFrame."""

    x: float
    y: float
    dx: float
    dy: float
    cos: float
    sin: float
    slack: float


@stage
def in_frame(frame: BlockFrame, x: float, y: float) -> tuple[float, float]:
    x, y = x - frame.x, y - frame.y
    return frame.cos * x + frame.sin * y, frame.cos * y - frame.sin * x


@stage
def off_line(line: Line, span: Span, time: float, x: float, y: float) -> float:
    """At least the distance from (x, y) to a point that follows the line in the span, at `time`."""
    (x0, y0, x1, y1), (start, end) = line, span
    if not start < time < end:
        return 0.0
    share = (time - start) / (end - start)
    return abs(x - x0 - share * (x1 - x0)) + abs(y - y0 - share * (y1 - y0))


@stage
def bounds_of(sweep: SweptBox, body: BodyShape) -> AABB:
    cos, sin = abs(sweep.cos), abs(sweep.sin)
    wide = abs(sweep.dx) + cos * body.half_x + sin * body.half_y + sweep.slack
    high = abs(sweep.dy) + sin * body.half_x + cos * body.half_y + sweep.slack
    return sweep.x - wide, sweep.y - high, sweep.x + wide, sweep.y + high


@stage
def chain_sweep(
    segments: Records[Segment], chain: Range, span: Span, body: BodyShape, frame: BlockFrame
) -> SweptBox:
    """Of a chain, from its segment at the span's start on. It must be there in the span.

    Outside its own times, the chain counts as standing at its ends.
    """
    (first, stop), last = chain, chain[0]
    while last + 1 < stop and segments[last].end < span[1]:
        last += 1
    begin, finish = max(span[0], segments[first].start), min(span[1], segments[last].end)
    x0, y0, yaw = segment_pose(segments[first], begin)
    x1, y1, _ = segment_pose(segments[last], finish)
    line, turned = (x0, y0, x1, y1), 0.0
    stray = off_line(line, span, begin, x0, y0)
    for index in range(first, last + 1):
        segment = segments[index]
        until = min(segment.end, finish)
        x, y, _ = segment_pose(segment, until)
        stray = max(stray, off_line(line, span, until, x, y))
        turn = segment.spin * (until - max(segment.start, begin))
        yaw, turned = yaw + turn / 2, turned + abs(turn)
    radius = max(segment_radius(segments[first], begin), segment_radius(segments[last], finish))
    slack = stray + body.arm * min(turned / 2, 2.0) + radius + 2 * TOLERANCE
    return _slide(line, yaw, slack, body, frame)


@stage
def _slide(line: Line, yaw: float, slack: float, body: BodyShape, frame: BlockFrame) -> SweptBox:
    """Of a body whose pose follows a line in the world."""
    (x0, y0), (x1, y1) = in_frame(frame, line[0], line[1]), in_frame(frame, line[2], line[3])
    cos, sin = cos_sin(yaw - frame.yaw)
    x, y = (x0 + x1) / 2 + cos * body.x - sin * body.y, (y0 + y1) / 2 + sin * body.x + cos * body.y
    size = abs(x0) + abs(y0) + abs(x1) + abs(y1) + body.arm + slack
    return SweptBox(x, y, (x1 - x0) / 2, (y1 - y0) / 2, cos, sin, slack + ROUNDING * size)


@stage
def is_far(segment: Segment, span: Span, bounds: AABB, frame: BlockFrame) -> bool:
    """Whether a chain, on this segment at the span's start, cannot reach the bounds in it."""
    if segment.start > span[1] or segment.end < span[0]:
        return True
    x, y, _ = segment_pose(segment, max(span[0], segment.start))
    x, y = in_frame(frame, x, y)
    reach = (
        max(segment_radius(segment, span[0]), segment_radius(segment, span[1]))
        + segment.arm
        + 2 * TOLERANCE
    )
    reach += segment.top_speed * (span[1] - span[0])
    return not overlap(bounds, (x - reach, y - reach, x + reach, y + reach))


@stage
def overlap(a: AABB, b: AABB) -> bool:
    return (a[0] <= b[2]) & (b[0] <= a[2]) & (a[1] <= b[3]) & (b[1] <= a[3])

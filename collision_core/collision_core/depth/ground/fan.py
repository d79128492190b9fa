"""What any sensor shows, seen from above: a fan of wedges, each free over some spans of range."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import kernel, stage
from ...verdict import Reason
from ..rigid import Floats

Bytes = NDArray[np.uint8]
Singles = NDArray[np.float32]


class Fan(NamedTuple):
    """Wedge i lies between rays i and i + 1. A span of it is the quadrilateral whose corners lie
    on those rays, at `origin + range * direction`, and no obstacle is inside."""

    origins: Floats  # (W + 1, 2) in the world
    directions: Floats  # (W + 1, 2)
    ends: Floats  # (W, 2 S): the near and far range of each span, rising
    counts: NDArray[np.int64]  # (W,) of ends in use
    blind: Floats  # (W,) the range at which the view begins
    stops: Floats  # (W,) the range at which something first cuts it short
    causes: Bytes  # (W,) what does, as a Reason
    # (W, 2) the least and greatest slope between which the spans rest on echoes from beyond them.
    # Only there do they show that a surface has gone.
    echoed: Floats
    closed: bool  # the last ray is the first


class Sight(NamedTuple):
    """One reading, reduced to the ground."""

    fan: Fan
    hits: Singles  # (H, 3) measured points of obstacles, from `eye`
    eye: tuple[float, float, float]  # the sensor's place in the world
    stamp: float
    spread: float  # s from the stamp within which every ray was taken
    blur: float  # m by which the fan may be misplaced
    echo_share: float  # of the rays; a sensor that is covered loses it at once


def empty_fan(wedges: int, spans: int, closed: bool) -> Fan:
    return Fan(
        np.empty((wedges + 1, 2)),
        np.empty((wedges + 1, 2)),
        np.empty((wedges, 2 * spans)),
        np.zeros(wedges, np.int64),
        np.zeros(wedges),
        np.full(wedges, math.inf),
        np.full(wedges, Reason.OUT_OF_RANGE, np.uint8),
        np.full((wedges, 2), (-math.inf, math.inf)),
        closed,
    )


def is_working(fan: Fan) -> bool:
    """Whether most wedges hold a measurement, as those of a covered or dazzled sensor do not."""
    measured = np.count_nonzero((fan.counts > 0) | (fan.causes == Reason.OCCLUDED.value))
    failed = np.count_nonzero((fan.counts == 0) & (fan.causes == Reason.INVALID_PIXELS.value))
    return bool(measured > 0 and measured >= failed)


@stage
def turns(x: np.float32, y: np.float32) -> np.float32:
    """The bearing of (x, y) from -pi, in turns, to within 2e-6. Unlike atan2, it vectorises.

    Abramowitz and Stegun, 4.4.47.
    """
    f = np.float32
    t = min(abs(x), abs(y)) / max(max(abs(x), abs(y)), f(1e-30))
    s = t * t
    angle = f(0.1801410) + s * (f(-0.0851330) + s * f(0.0208351))
    angle = t * (f(0.9998660) + s * (f(-0.3302995) + s * angle)) * f(1 / math.tau)
    angle = f(0.25) - angle if abs(y) > abs(x) else angle
    angle = f(0.5) - angle if x < 0 else angle
    return f(0.5) - angle if y < 0 else f(0.5) + angle


def explain(fan: Fan, places: Floats, reasons: Bytes) -> None:
    """Why the fan does not show each of (N, 2) places free; NONE where it does."""
    room = np.empty(len(fan.directions)), np.empty(len(places), np.float32)
    _explain(fan, places.ravel(), room, reasons)


@kernel(allocates=False)
def _explain(fan: Fan, places: Floats, room: tuple[Floats, Singles], reasons: Bytes) -> None:
    """`places` is flat. `room` is for the turns round the fan of each ray, and of each place."""
    (rays, bearings), eye_x, eye_y = room, fan.origins[0, 0], fan.origins[0, 1]
    f, wedges, first, second = np.float32, len(fan.counts), fan.directions[0], fan.directions[1]
    sense = 1.0 if first[0] * second[1] >= first[1] * second[0] else -1.0
    start = before = turns(f(first[0]), f(first[1]))
    for ray in range(wedges + 1):
        bearing = turns(f(fan.directions[ray, 0]), f(fan.directions[ray, 1]))
        step = sense * (bearing - before)
        rays[ray], before = (rays[ray - 1] if ray else 0.0) + step - np.rint(step), bearing
    per_turn = wedges / max(rays[-1], 1e-9)
    for i in range(len(bearings)):  # alone, so that it vectorises
        bearings[i] = turns(f(places[2 * i] - eye_x), f(places[2 * i + 1] - eye_y))
    for i in range(len(bearings)):
        x, y = places[2 * i] - eye_x, places[2 * i + 1] - eye_y
        turn = sense * (bearings[i] - start)
        turn += turn < 0
        wedge = min(int(turn * per_turn), wedges)
        while wedge > 0 and rays[np.uint64(wedge)] > turn:
            wedge -= 1
        while wedge < wedges and rays[np.uint64(wedge + 1)] <= turn:
            wedge += 1
        in_fan = wedge < wedges or fan.closed
        reasons[i] = (
            _along(fan, np.uint64(min(wedge, wedges - 1)), x, y)
            if in_fan
            else Reason.OUT_OF_VIEW.value
        )


@stage
def _along(fan: Fan, wedge: np.uint64, x: float, y: float) -> int:
    distance = math.sqrt(x * x + y * y)
    reason = Reason.OUT_OF_VIEW.value if distance < fan.blind[wedge] else fan.causes[wedge]
    for end in range(0, fan.counts[wedge], 2):
        if fan.ends[wedge, end] <= distance <= fan.ends[wedge, end + 1]:
            reason = Reason.NONE.value
    return reason

"""What any sensor shows, seen from above: a fan of wedges, each free over some spans of range."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Bytes, Flags, Floats, Indices, Singles
from ...jit import kernel, stage
from ...verdict import Reason

# How far a hit is doubted.
SOLID = 0
LONE = 1  # at most one ray beside it met the same
SUSPECT = 2  # and it may be false
FILTERED = 3  # and it counts only once it is measured again

SAME_RAY = 0.002  # m over or under a point, within which a ray passes through it
BEYOND = 0.05  # m behind a point from which an echo is not its own, whatever the noise


class Fan(NamedTuple):
    """Wedge i lies between rays i and i + 1. A span of it is the quadrilateral whose corners lie
    on those rays, at `origin + range * direction`, and no obstacle is inside."""

    origins: Floats  # (W + 1, 2) in the world
    directions: Floats  # (W + 1, 2)
    ends: Floats  # (W, 2 S): the near and far range of each span, rising
    counts: Indices  # (W,) of ends in use
    blind: Floats  # (W,) the range at which the view begins
    stops: Floats  # (W,) the range at which something first cuts it short
    causes: Bytes  # (W,) what does, as a Reason
    # (W, 2) the least and greatest slope between which the spans rest on echoes from beyond them.
    # Only there do they show that a surface has gone.
    echoed: Floats
    closed: bool  # the last ray is the first


class Misplacement(NamedTuple):
    """How a reading whose timing is in doubt may lie against where it was placed."""

    samples: Floats  # (K, 3) of x, y and yaw about the eye, each next to its nearest
    slide: Floats  # (2, 2) the ends of a segment that passes near all their shifts
    aside: float  # m; how near
    turns: tuple[float, float]  # rad; the least and the greatest

    @property
    def farthest(self) -> float:
        """The longest shift along the slide, in m."""
        return float(np.hypot(*self.slide.T).max())

    @property
    def widest_turn(self) -> float:
        """Either way, in rad."""
        return max(-self.turns[0], self.turns[1])


class Sight(NamedTuple):
    """One reading, reduced to the ground."""

    fan: Fan
    hits: Singles  # (H, 3) measured points of obstacles, from `eye`
    eye: tuple[float, float, float]  # the sensor's place in the world
    stamp: float
    spread: float  # s from the stamp within which every ray was taken
    blur: float  # m by which the fan may be misplaced
    echo_share: float  # of the rays; a sensor that is covered loses it at once
    proves: bool = True  # if not, its spans only show where its own surfaces have gone
    doubts: Bytes | None = None  # (H,) in each hit: SOLID, LONE, SUSPECT or FILTERED
    misplacement: Misplacement | None = None
    # Where `Fan.echoed` cannot say it: whether an echo came through each of (N, 3) world points.
    echoes_through: Callable[[Floats], Flags] | None = None
    # The same of points that are nearer than the view, and only by the very ray through each.
    echoes_at: Callable[[Floats], Flags] | None = None
    has_silent_rings: bool = False  # over those that `Fan.echoed` holds


class Compass(NamedTuple):
    """For a first guess at the wedge that holds a place."""

    x: float  # where the middle ray starts
    y: float
    start: float  # the first ray's bearing, in turns
    sense: float  # 1 if the rays go round anticlockwise, else -1
    wedges_per_turn: float


def empty_fan(wedges: int, spans: int, closed: bool) -> Fan:
    origins, directions = np.empty((wedges + 1, 2)), np.empty((wedges + 1, 2))
    ends, counts = np.empty((wedges, 2 * spans)), np.zeros(wedges, np.int64)
    blind, stops, causes = np.zeros(wedges), np.empty(wedges), np.empty(wedges, np.uint8)
    echoed = np.empty((wedges, 2))
    _open_up(stops, causes, echoed)
    return Fan(origins, directions, ends, counts, blind, stops, causes, echoed, closed)


@kernel(allocates=False)
def _open_up(stops: Floats, causes: Bytes, echoed: Floats) -> None:
    for wedge in range(len(stops)):
        stops[wedge], causes[wedge] = math.inf, Reason.OUT_OF_RANGE.value
        echoed[wedge, 0], echoed[wedge, 1] = -math.inf, math.inf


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


@stage
def compass_of(fan: Fan) -> Compass:
    (ax, ay), (bx, by) = fan.directions[0], fan.directions[1]
    step = math.atan2(ax * by - ay * bx, ax * bx + ay * by)
    start = np.float64(turns(np.float32(ax), np.float32(ay)))
    x, y = fan.origins[len(fan.counts) // 2]
    return Compass(x, y, start, math.copysign(1.0, step), math.tau / max(abs(step), 1e-9))


@stage
def past_ray(fan: Fan, compass: Compass, ray: int, x: float, y: float) -> float:
    """How far a place lies to the side of a ray on which the next one is."""
    at = np.uint64(ray)
    dx, dy = x - fan.origins[at, 0], y - fan.origins[at, 1]
    return float(compass.sense * (fan.directions[at, 0] * dy - fan.directions[at, 1] * dx))


@stage
def range_in(fan: Fan, wedge: int, x: float, y: float) -> float:
    """A place's range in a wedge, as its spans count it."""
    left, right = np.uint64(wedge), np.uint64(wedge + 1)
    dx = fan.directions[left, 0] + fan.directions[right, 0]
    dy = fan.directions[left, 1] + fan.directions[right, 1]
    x = 2 * x - fan.origins[left, 0] - fan.origins[right, 0]
    y = 2 * y - fan.origins[left, 1] - fan.origins[right, 1]
    return float((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-12))


@stage
def wedge_towards(compass: Compass, wedges: int, x: float, y: float) -> int:
    """By a place's bearing. A moving sensor's rays have no common origin, so this is a guess."""
    bearing = turns(np.float32(x - compass.x), np.float32(y - compass.y))
    turn = compass.sense * (bearing - compass.start)
    wedge = int((turn + 1 if turn < 0 else turn) * compass.wedges_per_turn)
    nearer_end = wedges - 1 if 2 * wedge < wedges + compass.wedges_per_turn else 0
    return wedge if wedge < wedges else nearer_end


@stage
def wedge_at(fan: Fan, compass: Compass, x: float, y: float) -> int:
    """The wedge that holds a place, or -1."""
    return wedge_from(fan, compass, wedge_towards(compass, len(fan.counts), x, y), x, y)


@stage
def wedge_from(fan: Fan, compass: Compass, wedge: int, x: float, y: float) -> int:
    """The same, from a guess."""
    wedges = len(fan.counts)
    for _ in range(2 + wedges // 4):
        if past_ray(fan, compass, wedge, x, y) < 0:
            wedge -= 1
        elif past_ray(fan, compass, wedge + 1, x, y) >= 0:
            wedge += 1
        else:
            return wedge
        if not 0 <= wedge < wedges:
            if not fan.closed:
                break
            wedge %= wedges
    return -1


@stage
def is_spanned(fan: Fan, wedge: int, near: float, far: float) -> bool:
    """Whether one span of the wedge holds all these ranges."""
    at, spanned = np.uint64(wedge), False
    for span in range(fan.counts[at] // 2):
        start, end = fan.ends[at, np.uint64(2 * span)], fan.ends[at, np.uint64(2 * span + 1)]
        spanned |= (start <= near) & (far <= end)
    return spanned


@stage
def holds_disc(fan: Fan, compass: Compass, x: float, y: float, radius: float) -> bool:
    """Whether the spans hold all of a disc."""
    wedges, middle = len(fan.counts), wedge_at(fan, compass, x, y)
    if middle < 0:
        return False
    for step in (-1, 1):
        wedge, aside = middle, 0.0
        while aside <= radius:
            distance, depth = range_in(fan, wedge, x, y), math.sqrt(radius**2 - aside**2)
            if not is_spanned(fan, wedge, distance - depth, distance + depth):
                return False
            aside = abs(past_ray(fan, compass, wedge + max(step, 0), x, y))
            wedge += step
            if aside <= radius and not (fan.closed or 0 <= wedge < wedges):
                return False
            wedge %= wedges
            if wedge == middle:
                return False
    return True


@kernel(allocates=False)
def explain(fan: Fan, places: Floats, reasons: Bytes) -> None:
    """Why the fan does not show each of (N, 2) places free; NONE where it does."""
    compass = compass_of(fan)
    for i in range(len(places)):
        reasons[i] = reason_at(fan, compass, places[i, 0], places[i, 1])


@stage
def reason_at(fan: Fan, compass: Compass, x: float, y: float) -> int:
    wedge = wedge_at(fan, compass, x, y)
    if wedge < 0:
        return Reason.OUT_OF_VIEW.value
    distance = range_in(fan, wedge, x, y)
    if is_spanned(fan, wedge, distance, distance):
        return Reason.NONE.value
    return int(fan.causes[wedge]) if distance >= fan.blind[wedge] else Reason.OUT_OF_VIEW.value

"""A depth image as a fan."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats, Singles
from ...jit import kernel, readonly, stage
from ...verdict import Reason
from ..assumptions import Assumptions
from ..cuboid import Vector
from ..image.frame import DepthFrame
from ..image.pyramid import usable_depths
from .fan import BEYOND, Sight, turns
from .shadows import Shadows, cast, greater, in_band, keep_unshaded, lesser, no_shadows

_WEDGES = 1024
_BLOCK = 0.008  # rad: pixels cast their shadows together, in square blocks about this wide
_DEAD_BORDER = 1 / 8  # of an image's sides: in real cameras, much of this never has a depth
_SAMPLING = 8  # one pixel in so many, each way, tells the share that has a depth
_Rows = tuple[Singles, Singles, Singles]


class _PixelRays(NamedTuple):
    """Pixel (u, v) sees `first + u * across + v * down` times its depth, in the world's axes."""

    first: Vector
    across: Vector
    down: Vector
    low: float  # of the height band, over the camera
    high: float
    far: float  # the greatest depth that counts
    shrink: float  # of depths, for what may poke between two rays


def image_sight(frame: DepthFrame, assumed: Assumptions, reach: float) -> Sight:
    """`reach` is the range in metres beyond which nothing is needed."""
    camera, turn = frame.camera, frame.pose[:3, :3]
    height, width = frame.metres.shape
    focal, altitude = min(camera.fx, camera.fy), float(frame.pose[2, 3])
    left, top = -camera.cx / camera.fx, -camera.cy / camera.fy
    right, bottom = left + (width - 1) / camera.fx, top + (height - 1) / camera.fy
    first, across, down = (
        turn @ [[left, 1 / camera.fx, 0], [top, 0, 1 / camera.fy], [1, 0, 0]]
    ).T.tolist()
    low, high = (edge - altitude for edge in assumed.height_band)
    far, shrink = float(min(assumed.max_range, 1e6)), 1 - 0.5 / focal
    rays = _PixelRays(tuple(first), tuple(across), tuple(down), low, high, far, shrink)

    eye = float(frame.pose[0, 3]), float(frame.pose[1, 3])
    shadows = no_shadows(eye, _WEDGES, reach)
    deepest = min(far, assumed.thinnest * focal) * shrink
    sides = np.array(
        [
            [1, 0, -left, 0],
            [-1, 0, right, 0],
            [0, 1, -top, 0],
            [0, -1, bottom, 0],
            [0, 0, 1, -assumed.min_range],
            [0, 0, -1, deepest],
        ]
    )
    sides[:, :3] = sides[:, :3] @ turn.T
    _frame_view(sides, low, high, shadows)
    block = min(max(int(_BLOCK * focal), 1), 16)
    scratch = tuple(np.empty((3, width), np.float32))
    _shade(usable_depths(frame, assumed), rays, block, scratch, shadows)
    keep_unshaded(shadows)
    hits = np.empty((frame.metres.size + 1, 3), np.float32)
    found = _list_hits(readonly(frame.metres, np.float32), rays, hits)
    sample = frame.metres[::_SAMPLING, ::_SAMPLING]
    return Sight(
        shadows.fan,
        hits[:found],
        eye=(*eye, altitude),
        stamp=frame.stamp,
        spread=0.0,
        blur=0.0,
        echo_share=np.count_nonzero(_are_measured(sample)) / sample.size,
        echoes_through=partial(_echoes_through, frame),
        echoes_at=partial(_echoes_at, frame, assumed),
    )


def _are_measured(metres: Floats | Singles) -> Flags:
    return (metres > 0) & (metres < np.inf)


def _echoes_through(frame: DepthFrame, points: Floats) -> Flags:
    """Whether each point's own pixel has a depth, and is not one that was filled in."""
    return _are_measured(_pixels_of(frame, points)[0])


def _echoes_at(frame: DepthFrame, assumed: Assumptions, points: Floats) -> Flags:
    """Whether each point is in the image, and its own pixel has a depth well beyond it."""
    metres, depths, is_inside = _pixels_of(frame, points)
    measured = np.where(_are_measured(metres), metres, 0.0)
    is_beyond = measured * (1 - assumed.noise * measured) > depths + BEYOND
    return np.asarray(is_inside & is_beyond & (depths >= assumed.min_range))


def _pixels_of(frame: DepthFrame, points: Floats) -> tuple[Singles, Floats, Flags]:
    """What the pixel nearest to each point holds, the point's depth, and if it is in the image."""
    camera, (height, width) = frame.camera, frame.metres.shape
    x, y, z = ((points - frame.pose[:3, 3]) @ frame.pose[:3, :3]).T
    z = np.maximum(z, 1e-6)
    u, v = np.rint(camera.cx + camera.fx * x / z), np.rint(camera.cy + camera.fy * y / z)
    columns, rows = u.clip(0, width - 1).astype(np.intp), v.clip(0, height - 1).astype(np.intp)
    return frame.metres[rows, columns], z, (columns == u) & (rows == v)


@kernel(allocates=False)
def _frame_view(sides: Floats, low: float, high: float, shadows: Shadows) -> None:
    """The ranges at which the whole band is inside the view, where each of `sides` is positive."""
    fan = shadows.fan
    for wedge in range(len(fan.counts)):
        near, far = 0.0, shadows.reach[wedge]
        for side in sides:
            offset = side[3] + min(side[2] * low, side[2] * high)
            for ray in (wedge, wedge + 1):
                gain = side[0] * fan.directions[ray, 0] + side[1] * fan.directions[ray, 1]
                if gain > 0:
                    near = max(near, -offset / gain)
                elif gain < 0 or offset < 0:
                    far = min(far, -offset / gain if gain < 0 else 0.0)
        fan.blind[wedge], shadows.reach[wedge] = near, far


@kernel(allocates=False)
def _shade(depths: Singles, rays: _PixelRays, block: int, scratch: _Rows, shadows: Shadows) -> None:
    (height, width), (first, last, hole) = depths.shape, scratch
    for top in range(0, height, block):
        bottom = min(top + block, height)
        for u in range(width):
            first[u], last[u], hole[u] = np.inf, 0.0, np.inf
        for v in range(top, bottom):
            _shade_row(depths[v], v, rays, first, last, hole)
        for left in range(0, width, block):
            right = min(left + block, width)
            start, end, invalid = first[left], last[left], hole[left]
            for u in range(np.uint64(left + 1), np.uint64(right)):
                start, end = lesser(start, first[u]), greater(end, last[u])
                invalid = lesser(invalid, hole[u])
            if start < end:
                inset = min(min(left, width - right) / width, min(top, height - bottom) / height)
                cause = Reason.INVALID_PIXELS.value if invalid <= start else Reason.OCCLUDED.value
                if invalid == start and inset < _DEAD_BORDER:
                    cause = Reason.OUT_OF_VIEW.value
                _shade_block(rays, (left - 1, right, top - 1, bottom), start, end, cause, shadows)


@stage(inline=False)
def _shade_row(
    depths: Singles, v: int, rays: _PixelRays, first: Singles, last: Singles, hole: Singles
) -> None:
    """Widen each column's unseen depths. A pixel answers for all up to its neighbours' rays.

    `hole` is where those of invalid pixels start, or -1 if something is too close to measure.
    """
    f = np.float32
    rise, step = f(rays.first[2] + v * rays.down[2]), f(rays.across[2])
    spread = f(abs(rays.across[2]) + abs(rays.down[2]))
    low, high, far, shrink = f(rays.low), f(rays.high), f(rays.far), f(rays.shrink)
    for u in range(len(depths)):
        middle = rise + f(np.int32(u)) * step
        start, end = in_band(middle - spread, middle + spread, low, high, depths[u] * shrink)
        end = lesser(end, far)
        start, end = (start if start < end else f(np.inf)), (end if start < end else f(0))
        first[u], last[u] = lesser(first[u], start), greater(last[u], end)
        too_close = (depths[u] > 0) & (depths[u] < f(1e-5)) & (end > 0)
        invalid = start if depths[u] == 0 else f(np.inf)
        hole[u] = lesser(hole[u], f(-1) if too_close else invalid)


@stage
def _shade_block(
    rays: _PixelRays,
    box: tuple[int, int, int, int],
    start: float,
    end: float,
    cause: int,
    shadows: Shadows,
) -> None:
    """`box` is the rays that bound the block: left, right, top, bottom."""
    u, v = (box[0] + box[1]) / 2, (box[2] + box[3]) / 2
    wide, tall = (box[1] - box[0]) / 2, (box[3] - box[2]) / 2
    (ax, ay, _), (dx, dy, _) = rays.across, rays.down
    x, y = rays.first[0] + u * ax + v * dx, rays.first[1] + u * ay + v * dy
    length = max(math.sqrt(x * x + y * y), 1e-12)
    along = (wide * abs(ax * x + ay * y) + tall * abs(dx * x + dy * y)) / length
    aside = (wide * abs(ax * y - ay * x) + tall * abs(dx * y - dy * x)) / length
    shortest, longest = max(length - along, 0.0), length + along + aside
    half = 0.5  # turns: a block that looks straight down shades every bearing
    if shortest > aside:
        half = aside / shortest / math.tau + 1e-5
    else:
        longest += wide * (abs(ax) + abs(ay)) + tall * (abs(dx) + abs(dy))
    bearing = turns(np.float32(x), np.float32(y)) + 1.0
    for wedge in range(int((bearing - half) * _WEDGES), int((bearing + half) * _WEDGES) + 1):
        cast(shadows, wedge % _WEDGES, start * shortest, end * longest, cause)


@kernel(allocates=False)
def _list_hits(metres: Singles, rays: _PixelRays, hits: Singles) -> int:
    """The measured points inside the band."""
    f, found = np.float32, np.uint64(0)
    low, high, far = f(rays.low), f(rays.high), f(rays.far)
    ax, ay, az = f(rays.across[0]), f(rays.across[1]), f(rays.across[2])
    for v in range(len(metres)):
        x, y = f(rays.first[0] + v * rays.down[0]), f(rays.first[1] + v * rays.down[1])
        z, row = f(rays.first[2] + v * rays.down[2]), metres[v]
        any_hit = False
        for u in range(len(row)):  # vectorises, and rules out most rows
            any_hit |= _is_hit(row[u], z + f(np.int32(u)) * az, low, high, far)
        for u in range(len(row) if any_hit else 0):
            depth, column = row[u], f(np.int32(u))
            if _is_hit(depth, z + column * az, low, high, far):
                hits[found, 0] = depth * (x + column * ax)
                hits[found, 1] = depth * (y + column * ay)
                hits[found, 2] = depth * (z + column * az)
                found += np.uint64(1)
    return int(found)


@stage
def _is_hit(depth: float, rise: float, low: float, high: float, far: float) -> bool:
    return (depth > 0) & (depth <= far) & (depth * rise >= low) & (depth * rise <= high)

"""A point cloud as a fan.

The spacing of its rays is measured, and they are sorted by bearing into wedges and by slope into
rows. In each wedge the ground is traced, and the returns cast their shadows on the band over it.
"""

import functools
import math

import numpy as np

from ...arrays import Flags, Floats, Singles
from ...jit import readonly
from ...verdict import Reason
from ..assumptions import Assumptions
from ..outline import OwnParts
from .cloud_bins import MASKED, RETURN, CloudRays, RayBins, is_silence_free, place_hits, sort_rays
from .cloud_echoes import echoes_at, echoes_through
from .cloud_ground import Band, empty_column, empty_profile
from .cloud_motion import LidarMotion, allow_for_sweep, follow_track, motion_of
from .cloud_pattern import Pattern, measure_pattern
from .cloud_shading import HitList, Slack, close_holes, no_views, shade, slope_ranges
from .fan import Fan, Sight
from .readings import Cloud
from .shadows import keep_unshaded, no_shadows

FINEST_WEDGE = 0.007  # rad: finer rays share a wedge, which saves time and rides out a lost one
_CAMERA_CURVE = 0.25  # the slope that a level camera's rows of pixels have, seen from its centre
_LIDAR_CURVE = 0.05  # that of the rings of a lidar whose lasers sit a little apart
# Margins for posts that only just reach the band. Against a ray caster, with such posts in 15,000
# proven places, two thirds of the first let one through, and a third of the second three.
_SAG = 0.03  # m by which uneven ground may lie under its profile, between rings
_STRAY = 1.5  # of a post's top that rays without rings may miss at full range, in their spacings
_SAMPLED = 8  # one wedge in this many is enough to find the highest ring


def cloud_sight(cloud: Cloud, assumed: Assumptions, reach: float, own: OwnParts) -> Sight:
    """`reach` is the range in metres beyond which nothing is needed."""
    x, y, altitude = cloud.pose[:3, 3].tolist()
    motion = motion_of(cloud)
    rays = _rays_of(cloud, motion, assumed)
    pattern = measure_pattern(cloud, rays.points)
    # A turn against the lidar's spin draws its columns apart.
    across = (pattern.across or FINEST_WEDGE) * (1 + motion.turned / math.tau)
    # A little wide, so that each gets a ray of each ring.
    wedges = max(int(math.tau / (1.05 * max(across, FINEST_WEDGE))), 8)
    width = math.tau / wedges

    bins = sort_rays(rays, wedges, own, (x, y))

    far = float(min(assumed.max_range, 1e6))
    shrink = 1 - width / 2
    apart = width if pattern.scatter else 1.05 * across
    shadows = no_shadows((x, y), wedges, min(reach, min(far, assumed.thinnest / apart) * shrink))
    fan = shadows.fan
    slack = _slack(pattern, motion, assumed, fan, shrink)
    if is_silence_free(bins.kinds, assumed):
        slack = slack._replace(tops=_tops(bins, pattern, slack.leans))
    low, high = map(float, assumed.height_band)
    risen = float(np.abs(motion.travels[:, 2]).max())
    band = Band(low, high, altitude, risen, float(assumed.max_grade), _SAG)
    views = no_views(wedges)
    most = bins.rows[..., 0].size  # a hit for each bin
    listed = HitList(
        np.empty(most, np.int32), np.empty((most, 2), np.float32), float(min(far, reach))
    )
    scratch = empty_column(), empty_profile(), empty_profile().ground
    fan.echoed[:] = math.inf, -math.inf
    found = shade(bins, band, slack, scratch, views, listed, shadows)
    fan.blind[:] = assumed.min_range
    longest = max(int(assumed.ray_spacing[0] / width), 1)
    close_holes(views, longest, assumed.thinnest / width, slack, shadows)
    if assumed.masked_arcs:
        shadows.reach[_masked(cloud, rays.masks, motion, slack, fan)] = 0.0

    blur = 0.0
    if not motion.is_tracked:
        points = rays.points.reshape(-1, 3)
        blur = allow_for_sweep(points, cloud.pose, motion, assumed.thinnest, shadows)
    keep_unshaded(shadows)
    if motion.is_tracked:
        blur = follow_track(bins.moments, motion, apart, assumed.thinnest, fan)
    # What lies behind an obstacle is not blind space, even where the band is not all in view.
    hidden = (views.faces < fan.blind) | ((views.faces < math.inf) & (shadows.reach <= 0))
    fan.blind[hidden] = fan.stops[hidden] = views.faces[hidden]
    fan.causes[hidden] = Reason.OCCLUDED

    return Sight(
        fan,
        hits=place_hits(rays, listed.indices[:found], listed.heights),
        eye=(x, y, altitude),
        stamp=cloud.stamp,
        spread=max(map(abs, motion.times)),
        blur=blur,
        echo_share=float(bins.kinds[RETURN]),
        echoes_through=functools.partial(echoes_through, bins, fan, altitude),
        echoes_at=functools.partial(echoes_at, bins, fan, altitude),
        has_silent_rings=bool(len(slack.tops) and (fan.echoed[:, 1] < 0).any()),
    )


def cloud_words(assumed: Assumptions) -> list[str]:
    """What a proof from a cloud assumes, each as a phrase."""
    across, up = assumed.ray_spacing
    words = [
        "nothing hides between a cloud's neighbouring rays, or between returns "
        f"{max(across, FINEST_WEDGE):g} rad across and {up:g} rad up"
    ]
    if assumed.max_grade:
        words.append(
            f"the ground runs evenly between a cloud's rings, and a rise of up to "
            f"{assumed.max_grade:.0%} that several of them show is no obstacle"
        )
    if assumed.no_return_is_free:
        words.append("a lidar whose upper rings return nothing looks as far up as down")
    return words


def _rays_of(cloud: Cloud, motion: LidarMotion, assumed: Assumptions) -> CloudRays:
    with np.errstate(over="ignore", invalid="ignore"):
        points = readonly(cloud.points, np.float32).reshape(-1)
    times: Floats | Singles = np.empty(0)
    track, rate = np.empty((0, 3, 4)), 0.0
    if motion.is_tracked and cloud.times is not None and cloud.track is not None:
        times, track = cloud.times, cloud.track[:, :3].copy()
        track[..., 3] = motion.travels
        rate = (len(track) - 1) / (motion.times[1] - motion.times[0])
    turn = readonly(cloud.pose[:3, :3], np.float32)
    return CloudRays(
        points,
        turn,
        readonly(times, np.float32),
        float(motion.times[0]),
        rate,
        track.astype(np.float32),
        _masks(tuple(map(tuple, assumed.masked_arcs))),
    )


@functools.lru_cache(16)
def _masks(arcs: tuple[tuple[float, ...], ...]) -> Singles:
    """As in `CloudRays`."""
    starts, ends = np.reshape(arcs, (-1, 2)).T / math.tau
    lengths = np.where(ends < starts, (ends - starts) % 1, ends - starts)
    return readonly(np.column_stack([starts + 0.5, lengths]), np.float32)


def _slack(
    pattern: Pattern, motion: LidarMotion, assumed: Assumptions, fan: Fan, shrink: float
) -> Slack:
    wedges, axis = len(fan.counts), pattern.axis
    width = math.tau / wedges
    lean = math.hypot(axis[0], axis[1]) / axis[2]
    curve = _LIDAR_CURVE if pattern.all_round else _CAMERA_CURVE
    # A deskewed ray points where it did. Any other may be out by all that the sensor turned.
    turned, tilted = (0.0, 0.0) if motion.is_tracked else (motion.turned, motion.tilted)
    gaps, filled = np.tan(pattern.gaps), assumed.thinnest / (2 * width)
    return Slack(
        widest=math.tan(assumed.ray_spacing[1]),
        gaps=gaps,
        finest=float(gaps.min()),
        leans=np.arctan(fan.directions[:-1] @ -axis[:2] / axis[2]),
        tops=np.empty(0),
        ring=width * (lean + curve + motion.tilted - tilted) + pattern.scatter / 2,
        stray=_STRAY * pattern.scatter / filled,
        filled=filled,
        tilt=tilted,
        shrink=shrink,
        noise=float(assumed.noise),
        neighbours=min(1 + math.ceil(turned / width), wedges // 2),
    )


def _tops(bins: RayBins, pattern: Pattern, leans: Floats) -> Floats:
    """The slope of each wedge's highest ray, whether or not it came back."""
    top = pattern.top
    # Where points are left out, so may be whole rings.
    if math.isnan(top) or bins.kinds[RETURN] + bins.kinds[MASKED] == bins.kinds.sum():
        sampled = leans[::_SAMPLED]
        slopes = np.empty((len(sampled), 2))
        slope_ranges(bins, _SAMPLED, slopes)
        filled = slopes[:, 0] <= slopes[:, 1]
        lowest, highest = np.sort(np.arctan(slopes[filled].T) - sampled[filled])
        if not len(lowest):
            return np.zeros(len(leans))
        # Among buildings the highest ring shows itself. In the open it does not.
        top = highest[len(highest) * 9 // 10]
        if pattern.all_round and highest[len(highest) // 2] <= 0:
            top = max(top, -lowest[len(lowest) // 2])
    return np.asarray(np.tan(np.clip(top + leans, -1.5, 1.5)))


def _masked(cloud: Cloud, masks: Singles, motion: LidarMotion, slack: Slack, fan: Fan) -> Flags:
    """The wedges that a masked arc reaches into. Its lack of points is no lack of echoes."""
    x, y = (fan.directions[:-1] @ cloud.pose[:2, :2]).T
    margin = 1 / len(x) + motion.turned / math.tau
    if len(slack.tops):  # a tilted arc's upper rays lie in other wedges than its lower
        margin += float(np.abs(slack.leans).max()) / math.tau
    along = (np.arctan2(y, x)[:, None] / math.tau + 0.5 - masks[:, 0] + margin) % 1
    return np.asarray((along <= masks[:, 1] + 2 * margin).any(axis=1))

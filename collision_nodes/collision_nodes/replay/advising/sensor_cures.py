"""Cures for the depth check, from the habits of its sensors. A trial says whether each helps."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from collision_core import InvalidInput, Reason
from collision_core.depth.assumptions import NO_ECHO
from collision_core.frames import NoTransform

from ... import msgs
from ...convert.clouds import cloud_points
from ...habits.own_parts import own_margin
from ...habits.scans import ScanHabits, ScanRays, is_readable
from ...monitors.depth.settings import DepthSettings
from ...monitors.depth.sources.base import Setup
from ..starts import FIRST_STEP, Still, starts
from .cures import SLIGHT, Cure, Value
from .evidence import Evidence

# What a cure must be worth, by how much it takes on trust.
_FREES_UNSEEN, _FREES_BLIND, _SLOWS_OBSTACLES = 2 * SLIGHT, 0.1, 0.25
_LEAST_RANGE = 0.05  # m; the floor that SICK's driver puts under the range_min that it computes
_SOME_LONE_RETURNS = 0.1  # in a scan
_APART = 0.1  # m between two stills that count as different places
_FEWEST_PLACES = 5
_BLIND_REACHES = 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0  # m
_FEW_STILLS = 4


class _Scanner(NamedTuple):
    setup: Setup
    habits: ScanHabits


def of_habits(settings: DepthSettings, evidence: Evidence) -> Iterator[Cure]:
    """What the messages themselves suggest."""
    stills = evidence.stills
    scanners = []
    for setup in settings.setups_of("scan"):
        if messages := list(filter(is_readable, _messages(stills, setup.topic))):
            scanners.append(_Scanner(setup, ScanHabits(messages)))
            yield from _of_scanner(*scanners[-1], evidence.period_of(setup.topic))
    ranging = (*settings.setups_of("scan"), *settings.setups_of("cloud"))
    for name in dict.fromkeys(setup.name for setup in ranging):
        yield from _no_echo([setup for setup in ranging if setup.name == name], scanners, stills)
    margin = _own_margin(settings, stills)
    if margin > settings.own_margin:
        claim = "all that is so near to the body is its own part, as some returns travel with it"
        yield Cure({"own_margin": margin}, claim, _FREES_UNSEEN)


def of_reasons(settings: DepthSettings, reasons: set[Reason]) -> Iterator[Cure]:
    """What the reasons for which plans are unproven suggest."""
    if not settings.remembers and Reason.OUT_OF_VIEW in reasons:
        yield Cure({"depth_method": "memory"}, "the odometry holds for as long as `memory`")
    if settings.cameras and not settings.assumptions().banded and not settings.remembers:
        band = {"band_low": min(0.1, settings.vehicle.height / 2)}
        claim = "every obstacle reaches into that band, so that the floor is none"
        yield Cure(band | {"band_high": settings.vehicle.height}, claim, _FREES_UNSEEN)
    if settings.cameras and Reason.INVALID_PIXELS in reasons:
        claim = "a run of so many invalid pixels hides nothing nearer than its ends"
        widths = [width for width in (2, 4, 8, 16) if width > settings.hole_width]
        yield from _ladder([Cure({"hole_width": each}, claim, _FREES_UNSEEN) for each in widths])
    if Reason.OUT_OF_RANGE in reasons and 0 < settings.field_reach < settings.max_range:
        reach = min(2 * settings.field_reach, settings.max_range)
        yield Cure({"field_reach": reach}, "there is time for a larger field")


def slower_obstacles(settings: DepthSettings, reasons: set[Reason]) -> Iterator[Cure]:
    """A last resort: no recording shows that nothing faster will come."""
    if settings.v_max and reasons & {Reason.SURFACE, Reason.OCCLUDED, Reason.OUT_OF_VIEW}:
        claim = "nothing moves faster, in m/s, not even someone who walks by"
        speeds = settings.v_max / 2, settings.v_max / 4, 0.0
        slower = [Cure({"v_max": v}, claim, _SLOWS_OBSTACLES, lead="a lower") for v in speeds]
        yield from _ladder(slower)


def blind_zone(settings: DepthSettings, stills: Sequence[Still]) -> Iterator[Cure]:
    """The least blind_reach from which the vehicle gets out into its sensors' view."""
    few, shares = stills[:: len(stills) // _FEW_STILLS + 1], {}
    for reach in (each for each in _BLIND_REACHES if each > settings.blind_reach):
        declared = replace(settings, blind_reach=reach)
        found = starts(few, declared, ahead=reach + 2 * FIRST_STEP)
        shares[reach] = found["share"] if found else 0.0
        if shares[reach] > 0.5:
            break
    if any(shares.values()):
        claim = "nothing stands that near to the body, where no sensor sees, at start-up"
        # Under way, doubt about a reading's timing widens the blind zone.
        least = _BLIND_REACHES.index(max(shares, key=shares.__getitem__))
        reaches = _BLIND_REACHES[least : least + 3]
        yield from _ladder([Cure({"blind_reach": each}, claim, _FREES_BLIND) for each in reaches])


def _ladder(cures: list[Cure]) -> Iterator[Cure]:
    """The last, with the others as its milder forms."""
    for cure in cures[-1:]:
        yield replace(cure, milder=tuple(cures[:-1]))


def _of_scanner(setup: Setup, habits: ScanHabits, period: float | None) -> Iterator[Cure]:
    settings, topic = setup.settings, setup.topic
    if period and not settings.scan_sweep and (sweep := habits.true_sweep(period)):
        claim = f"a sweep of {topic} takes that long; its time_increment cannot be true"
        yield Cure({setup.parameter("scan_sweep"): float(f"{sweep:.3g}")}, claim)
    if not settings.scan_min_range and habits.range_min_follows_the_scene():
        claim = f"{topic} sees from there on; its range_min is only each scan's nearest range"
        yield Cure({setup.parameter("scan_min_range"): _LEAST_RANGE}, claim)
    if not settings.drop_lone_returns and habits.lone_returns() > _SOME_LONE_RETURNS:
        claim = "a return that has no neighbour, and is not measured again, is false"
        yield Cure({setup.parameter("drop_lone_returns"): True}, claim)


def _no_echo(
    setups: Sequence[Setup], scanners: Sequence[_Scanner], stills: Sequence[Still]
) -> Iterator[Cure]:
    """How sources that share their settings write no echo, and that it means free space."""
    first, settings = setups[0], setups[0].settings
    written, farthest = list(settings.no_echo), []
    for setup, habits in scanners:
        if setup in setups:
            written += filter(habits.writes, NO_ECHO)
            farthest.append(habits.farthest_echo())
    for setup in (each for each in setups if each.source_type.kind == "cloud"):
        for points in filter(len, map(_points, _messages(stills, setup.topic)[:1])):
            # A lidar that leaves such rays out cannot be told from one that has none.
            written += ["nan", "zero"] if (points == 0).all(axis=1).any() else ["nan"]
            farthest.append(float(np.percentile(np.linalg.norm(points, axis=1), 99.5)))
    spellings = tuple(dict.fromkeys(written))
    values: dict[str, Value] = {}
    freed = [each for each in spellings if each not in settings.no_echo]
    if freed:
        values[first.parameter("no_echo")] = spellings
    if settings.no_return != "free" and any(farthest):
        values[first.parameter("no_return")], freed = "free", list(spellings)
        if not settings.max_range:
            values[first.parameter("max_range")] = math.floor(min(filter(None, farthest)) * 10) / 10
    claim = "a ray that is written so met nothing within max_range, and no black or shiny thing"
    # A flat parameter is the default of the named sources too.
    bearing = [each for each in scanners if each.setup in setups or not first.name]
    if masks := _masks(bearing, freed):
        claim += "; the masked arcs never echo, and stay unseen"
    if values:
        yield Cure(values | masks, claim, _FREES_UNSEEN)


def _masks(scanners: Sequence[_Scanner], freed: Sequence[str]) -> dict[str, Value]:
    """For the blinded arcs that would be shown free with these spellings of no echo."""
    masks: dict[str, tuple[float, ...]] = {}
    for setup, habits in scanners:
        name = setup.parameter("masked_arcs")
        for start, end in (arc for spelling in freed for arc in habits.masked_arcs(spelling)):
            known = masks.get(name, setup.settings.masked_arcs)
            masks[name] = (*known, round(start, 4), round(end, 4))
    return dict(masks)


def _own_margin(settings: DepthSettings, stills: Sequence[Still]) -> float:
    places: list[NDArray[np.float64]] = []
    returns = []
    for still in stills:
        with contextlib.suppress(NoTransform):
            place = still.frames.lookup(settings.world_frame, settings.base_frame, 0)[:2, 3]
            if not places or math.dist(place, places[-1]) > _APART:
                returns.append(_returns(settings, still))
                places.append(place)
    if len(places) < _FEWEST_PLACES:
        return 0.0
    body = stills[-1].vehicle.bare_shape
    has_left = max(math.dist(place, places[0]) for place in places) > 2 * body.circumradius
    return own_margin(body, returns) if has_left else 0.0


def _returns(settings: DepthSettings, still: Still) -> NDArray[np.float64]:
    """(N, 2) in the vehicle's frame, of the scans, and of the clouds in the height band."""
    found = [np.empty((0, 2))]
    for record, _, message in still.arrivals:
        topic, (low, high) = record.topic.name, (-math.inf, math.inf)
        if isinstance(message, Exception):
            continue
        if topic in settings.clouds:
            points, (low, high) = _points(message), settings.banded_assumptions().height_band
        elif topic in settings.scans and is_readable(message):
            points = ScanRays.of(message).returns
        else:
            continue
        to_base = still.frames.lookup(settings.base_frame, message.header.frame_id, 0)
        with np.errstate(invalid="ignore"):
            points = points @ to_base[:3, :3].T + to_base[:3, 3]
        found.append(points[(low < points[:, 2]) & (points[:, 2] < high), :2])
    return np.concatenate(found)


def _points(cloud: msgs.PointCloud2) -> NDArray[np.floating]:
    """The finite ones; none of a message that is refused."""
    try:
        points = cloud_points(cloud)
    except InvalidInput:
        return np.empty((0, 3))
    return points[np.isfinite(points).all(axis=1)]


def _messages(stills: Sequence[Still], topic: str) -> list[Any]:
    arrivals = (arrival for still in stills for arrival in still.arrivals)
    messages = {id(e.message): e.message for e in arrivals if e.record.topic.name == topic}
    return [each for each in messages.values() if not isinstance(each, Exception)]

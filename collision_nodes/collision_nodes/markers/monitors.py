"""The markers of a verdict on the watched plan. Each check registers one `draw_` function."""

from __future__ import annotations

import pkgutil
from typing import TYPE_CHECKING, Any

from collision_core import Status

from ..checks import REGISTRY
from ..convert.basics import Make, header_message
from ..plans import Plans
from ..verdicts import Verdicts
from .damage import damage_markers
from .depth import envelope_marker
from .shapes import Drawing, plan_markers
from .tracks import track_markers

if TYPE_CHECKING:  # a node must not import the other checks
    from ..monitors.base import PlanWatcher
    from ..monitors.damage import DamageMonitor
    from ..monitors.depth import DepthMonitor
    from ..monitors.tracks import TracksMonitor
    from ..msgs import Header


def draw(make: Make, monitor: PlanWatcher[Any], verdicts: Verdicts, now: int) -> list[Drawing]:
    if (plan := monitor.plan) is None:
        return []
    draw_own = pkgutil.resolve_name(REGISTRY[monitor.check_name].markers)
    return list(draw_own(make, monitor, plan, verdicts, header_message(make, now, plan.frame)))


def draw_plan(
    make: Make, monitor: PlanWatcher[Any], plan: Plans, verdicts: Verdicts, header: Header
) -> list[Drawing]:
    return plan_markers(header, plan.paths[0], monitor.footprint(), verdicts)


def draw_tracks(
    make: Make, monitor: TracksMonitor, plan: Plans, verdicts: Verdicts, header: Header
) -> list[Drawing]:
    markers = draw_plan(make, monitor, plan, verdicts, header)
    if monitor.freshness.stamp is not None:
        header = header_message(make, monitor.freshness.stamp, monitor.frame)
        markers += track_markers(header, monitor.verifier.track_set)
    return markers


def draw_envelope(
    make: Make, monitor: DepthMonitor, plan: Plans, verdicts: Verdicts, header: Header
) -> list[Drawing]:
    body, status = monitor.footprint(), Status(verdicts.status[0])
    envelope = envelope_marker(header, body, plan.paths.poses, monitor.growth(plan), status)
    return [*draw_plan(make, monitor, plan, verdicts, header), envelope]


def draw_crash(
    make: Make, monitor: DamageMonitor, plan: Plans, verdicts: Verdicts, header: Header
) -> list[Drawing]:
    is_current = verdicts.status[0] in (Status.CLEAR, Status.COLLISION)
    return damage_markers(monitor.judgement, header) if monitor.judgement and is_current else []

"""The markers of a monitor's verdict on its watched plan."""

from typing import Any

from collision_core import Status

from ..convert.basics import Make, header_message
from ..verdicts import Verdicts
from .damage import damage_markers
from .depth import envelope_marker
from .shapes import Drawing, plan_markers
from .tracks import track_markers


def draw(make: Make, monitor: Any, verdicts: Verdicts, now: int) -> list[Drawing]:
    """It goes by the check's name, so that a node need not import the other checks."""
    plan, status = monitor.plan, Status(verdicts.status[0])
    if plan is None:
        return []
    header, body = header_message(make, now, plan.frame), monitor.footprint()
    if monitor.check_name == "damage":
        current = monitor.judgement if status in (Status.CLEAR, Status.COLLISION) else None
        return damage_markers(current, header) if current else []
    markers = plan_markers(header, plan.paths[0], body, verdicts)
    if monitor.check_name == "depth":
        growth = monitor.growth(plan)
        markers.append(envelope_marker(header, body, plan.paths.poses, growth, status))
    if monitor.check_name == "tracks" and monitor.freshness.stamp is not None:
        header = header_message(make, monitor.freshness.stamp, monitor.frame)
        markers += track_markers(header, monitor.verifier.track_set)
    return markers

"""Cures that need no trial: limits that fit an input's pace, and the policies of the checks."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from collision_core import Reason

from ...inputs.freshness import timeout_for
from ...monitors.depth.settings import DepthSettings
from ...shared_settings import Settings
from ..selecting.selection import Selection
from .cures import Cure
from .evidence import AgeLimit, Evidence
from .troubles import GUARD, Troubles

_DELIVERY = 0.09  # s that a live message may be late, although the recorded ones were not
_LONGEST_LAG = 2.0  # s; an input that is later keeps another clock, which no limit mends
_COMMON = 0.1  # of a check's verdicts
_POLICIES = {
    Reason.UNKNOWN_CELLS: Cure({"unknown": "free"}, "unknown cells may count as free"),
    Reason.OFF_MAP: Cure({"off_map": "free"}, "space off the map may count as free"),
    Reason.PREDICTION_TOO_SHORT: Cure(
        {"beyond_prediction": "continue"}, "objects keep their velocity after their predictions end"
    ),
}


class Slow(NamedTuple):
    """An input that is older than its limit allows before its next message comes."""

    limit: AgeLimit
    cause: str
    needs: float  # s; 0 for no limit

    @property
    def cure(self) -> Cure:
        values = {self.limit.parameter: self.needs}
        habit = "is meant to come so seldom" if self.needs else "is a static map"
        return Cure(values, f"{self.limit.name} {habit}", sure_for=self.limit.check)


def slow_inputs(selection: Selection, evidence: Evidence, troubles: Troubles) -> list[Slow]:
    """For each parameter, the input that needs most of it."""
    slowest: dict[str, Slow] = {}
    for limit in evidence.limits():
        allowed = _in_force(selection.every[limit.check], limit.parameter)
        is_unlimited = not allowed and limit.parameter != "transform_tolerance"
        slow = None if is_unlimited else _slow(limit, allowed, troubles)
        if slow and slow.needs >= slowest.get(limit.parameter, slow).needs:
            slowest[limit.parameter] = slow
    return list(slowest.values())


def _in_force(settings: Settings, parameter: str) -> float:
    name, is_of_a_source, _ = parameter.partition(".")
    if is_of_a_source and isinstance(settings, DepthSettings):
        return float(next(s.settings.depth_timeout for s in settings.setups if s.name == name))
    return float(getattr(settings, parameter))


def _slow(limit: AgeLimit, allowed: float, troubles: Troubles) -> Slow | None:
    period, lag = limit.pace.period, limit.pace.lag
    in_force = f"{limit.parameter} is {allowed:g} s"
    if period is None:
        is_stale = limit.check in troubles and troubles[limit.check].reasons[Reason.STALE]
        is_static = limit.parameter == "map_timeout" and is_stale and lag < _LONGEST_LAG
        return Slow(limit, f"{limit.name} stops coming; {in_force}", 0.0) if is_static else None
    # A link that is dated ahead holds for so much longer.
    oldest = period + (max(lag, _DELIVERY) if lag > -_DELIVERY else lag)
    if oldest <= allowed or lag > _LONGEST_LAG:
        return None
    late = f", {lag:.2f} s late" if lag > _DELIVERY else ""
    needs = timeout_for(period) + (math.ceil(lag * 20) / 20 if late else 0.0)
    return Slow(limit, f"{limit.name} comes every {period:.3g} s{late}; {in_force}", needs)


def policies(troubles: Troubles, top_speed: float) -> Iterator[Cure]:
    """For the reasons that are common, or that are a check's main one."""
    for check, trouble in troubles.items():
        if check == GUARD:
            continue
        for reason, count in trouble.reasons.items():
            is_common = 2 * count > trouble.failed or count > _COMMON * trouble.asked
            if is_common and (cure := _POLICIES.get(reason)):
                yield Cure(cure.values, cure.declares, sure_for=check)
        if top_speed and any("set plan_speed" in cause.message for cause, _ in trouble.causes()):
            speed = math.ceil(top_speed * 10) / 10
            yield Cure({"plan_speed": speed}, "plans are driven at that speed", sure_for=check)

"""Nav2's IsPathValid, whose fields differ from one distribution to the next."""

import math
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from collision_core import Reason, Status

from .. import msgs
from ..convert.grids import NAV2_VALUES
from ..convert.plans import from_path
from ..ego.plan_trimming import PlanTrimmer, Trimmed
from ..monitors.base import Terms
from ..vehicle import parse_footprint
from ..verdicts import TROUBLE, Verdicts
from .asking import Checks
from .monitor import ArbiterMonitor
from .sequence import judge_trimmed

_LETHAL = 254


class _Request(Protocol):
    path: msgs.Path  # the one field that every distribution has


class Validity(NamedTuple):
    success: bool  # the question could be answered
    is_valid: bool
    invalid_pose_indices: list[int]
    cause: str = ""


async def judge_path(
    arbiter: ArbiterMonitor, checks: Checks, request: _Request, now: int
) -> Validity:
    """From the vehicle's place on, as a watched plan is judged."""
    try:
        terms, ahead = _terms(request), getattr(request, "max_lookahead_distance", 0.0)
        body = terms.body or arbiter.ego.footprint(now)
        trimmer = PlanTrimmer(from_path(request.path, now), nearest=True)
        trimmed = trimmer.trim(
            arbiter.ego, arbiter.settings, body, now, ahead if ahead > 0 else math.inf
        )
        verdicts = await judge_trimmed(arbiter, checks, trimmed, now, terms)
    except Exception as error:
        return Validity(False, False, [], arbiter.refusal(1, error).word())
    if verdicts.status[0] == Status.CLEAR:
        return Validity(True, True, [])
    answered = verdicts.reason[0] not in (*TROUBLE, Reason.BAD_QUERY)
    indices = _failing(verdicts)
    if answered and not getattr(request, "stop_at_first_collision", True):
        indices |= await _each_failing(arbiter, checks, trimmed, now, terms)
    return Validity(answered, False, sorted(indices), "" if answered else verdicts.word())


def _terms(request: _Request) -> Terms:
    """Where a distribution lacks a field, its planner acts as the field's default says."""
    outline, highest = getattr(request, "footprint", ""), getattr(request, "max_cost", _LETHAL)
    return Terms(
        parse_footprint(outline) if outline else None,
        max(int(NAV2_VALUES[highest]), 1) if highest < _LETHAL else 0,
        "lethal" if getattr(request, "consider_unknown_as_obstacle", False) else "free",
    )


def _failing(verdicts: Verdicts) -> set[int]:
    progress = verdicts.column("progress")[verdicts.status != Status.CLEAR]
    return set(np.ceil(progress[progress >= 0]).astype(int).tolist())


async def _each_failing(
    arbiter: ArbiterMonitor, checks: Checks, trimmed: Trimmed, now: int, terms: Terms
) -> set[int]:
    plans, indices = arbiter.with_times(trimmed.plans, now), trimmed.indices
    each = await judge_trimmed(arbiter, checks, Trimmed(plans.each_pose()), now, terms)
    return _failing(replace(each, progress=indices))

"""The summary's advice: each finding, with all the settings that together would mend it."""

import math
import re
from collections.abc import Iterator, Sequence

from collision_core import Reason, Status

from ...checks import CHECK_NODES, HARM_CHECK
from ...checks import GUARD as GUARD_NODE
from ...config import parameter_names
from ...monitors.depth.sources.base import Setup
from ..assumed import VEHICLE_FLAGS, is_vehicle_guessed
from ..coverage import WAITING
from ..options import Options
from ..selecting.selection import Selection
from ..starts import ENOUGH_STARTS, Starts
from . import sensor_cures
from .cures import SLIGHT, Cure
from .input_cures import Slow, policies, slow_inputs
from .trials import STARTS, TrialResult, Trials
from .troubles import GUARD, Cause, Trouble, Troubles

Entry = dict[str, str | int]
_START_UP = 5.0  # s for which a recording may run before its inputs do
_MOST_ROUNDS = 4  # a cure may uncover a cause that lay behind the one that it mends
_STATE_TIMING = (
    "state scan_stamp and scan_order, as your scanner's driver has them; until then each scan "
    "covers all that its stamp could mean, which slows the vehicle"
)


def advise(
    selection: Selection,
    options: Options,
    troubles: Troubles,
    starts: Starts | None = None,
    trials: Trials | None = None,
) -> list[Entry]:
    """Without `trials`, only what is certain to help."""
    is_guessed, played = is_vehicle_guessed(selection, options), TrialResult(troubles, starts)
    slow = slow_inputs(selection, trials.evidence, troubles) if trials else []
    paced = [each.cure for each in slow]
    words: dict[str, list[str]] = {name: [] for name in _failing(played)}
    if trials is None:
        needed = [(cure, cure.sure_for) for cure in policies(troubles, 0.0)]
    else:
        # Nothing is learnt of the sensors from a vehicle that is not the real one.
        has_sensors = "depth" in selection.settings and not is_guessed
        needed = trials.needed(_proposed(trials, played, paced, has_sensors))
    for cure, helped in needed:
        if cure not in paced and words:
            words.get(helped, next(iter(words.values()))).append(cure.in_words())
    cures = [cure for cure, _ in needed]
    if trials and not is_guessed and (slowed := _slowed_by_timing(selection, trials, cures, words)):
        words[slowed].append(_STATE_TIMING)
    entries = [_of_slow(each) for each in slow]
    for name, said in words.items():
        if name == STARTS:
            entries += _of_starts(starts, said)
        else:
            entries += _of_trouble(name, troubles[name], said, is_guessed, is_cured=bool(cures))
    return entries


def _failing(outcome: TrialResult) -> list[str]:
    names = [name for name, trouble in outcome.troubles.items() if trouble.failed]
    return [*names, STARTS] if outcome.starts and outcome.starts["share"] < 1 else names


def _depth_reasons(outcome: TrialResult) -> set[Reason]:
    """None where the depth check, the guard and the starts all do well enough."""
    reasons = set()
    for name in {"depth", GUARD} & outcome.troubles.keys():
        trouble = outcome.troubles[name]
        # Each recording, and each trial, begins by waiting for its first reading.
        if trouble.failed - trouble.reasons[Reason.NO_INPUT] > SLIGHT * trouble.asked:
            reasons |= set(trouble.reasons)
    if outcome.starts and outcome.starts["share"] < ENOUGH_STARTS:
        reasons.add(Reason[outcome.starts["reason"].upper() or "NONE"])
    return reasons


def _proposed(
    trials: Trials, played: TrialResult, paced: list[Cure], has_sensors: bool
) -> list[Cure]:
    """All that might help. No two set the same parameter."""
    cures, outcome = list(paced), played

    def add(found: Iterator[Cure]) -> bool:
        count = len(cures)
        for cure in found:
            is_new = not any(cure.values.keys() & each.values.keys() for each in cures)
            if is_new and trials.is_valid([*cures, cure]):
                cures.append(cure)
        return len(cures) > count

    has_grown = bool(cures and _failing(played))
    if has_sensors and _depth_reasons(played):
        has_grown |= add(sensor_cures.of_habits(trials.depth_settings([]), trials.evidence))
    for _ in range(_MOST_ROUNDS):
        outcome = trials.run(cures) if has_grown else outcome
        has_grown = add(policies(outcome.troubles, trials.evidence.top_speed))
        if has_sensors and (reasons := _depth_reasons(outcome)):
            has_grown |= add(sensor_cures.of_reasons(trials.depth_settings(cures), reasons))
            settings = trials.depth_settings(cures)
            if "depth" in trials.selection.settings["arbiter"].required:  # else it stops nothing
                has_grown |= add(sensor_cures.slower_obstacles(settings, reasons))
            is_blind = outcome.starts and outcome.starts["share"] < ENOUGH_STARTS
            is_declared = any("blind_reach" in cure.values for cure in cures)
            if is_blind and settings.remembers and not is_declared:
                has_grown |= add(sensor_cures.blind_zone(settings, trials.stills))
        if not has_grown:
            break
    return cures


def _slowed_by_timing(
    selection: Selection, trials: Trials, cures: Sequence[Cure], failing: dict[str, list[str]]
) -> str:
    """What would gain most if the scans' timing were in no doubt; empty where nothing would."""
    settings, moving = selection.settings.get("depth"), sorted({"depth", GUARD} & failing.keys())
    doubtful = list(filter(_is_timing_open, settings.setups_of("scan"))) if settings else []
    if not (doubtful and moving):
        return ""
    outcome = trials.run(cures)
    if not _depth_reasons(outcome):
        return ""
    # Only ever tried, for it is seldom true.
    no_doubt = Cure({setup.parameter("scan_stamp"): "instant" for setup in doubtful}, "")
    gains = trials.run([*cures, no_doubt]).gains_over(outcome)
    best = max(moving, key=lambda name: gains.get(name, 0.0))
    return best if gains.get(best, 0.0) > 2 * SLIGHT else ""


def _is_timing_open(setup: Setup) -> bool:
    stamp = setup.settings.scan_stamp
    return stamp == "unknown" or (stamp != "instant" and setup.settings.ray_order == "unknown")


def _entry(check: str, count: int, of: int, finding: str, cause: str, cure: str) -> Entry:
    return {
        "check": check,
        "count": count,
        "of": of,
        "finding": finding,
        "cause": cause,
        "cure": cure,
    }


def _of_slow(slow: Slow) -> Entry:
    count, finding = slow.limit.pace.count, "An input grows too old before its next message comes"
    return _entry(slow.limit.check, count, count, finding, slow.cause, slow.cure.in_words())


def _of_starts(starts: Starts | None, said: list[str]) -> list[Entry]:
    if not (starts and said):
        return []
    failed, of = starts["readings"] - starts["proven"], starts["readings"]
    finding = f"The vehicle could not have started from {failed} of {of} readings"
    return [_entry("depth", failed, of, finding, starts["cause"], " and ".join(said))]


def _of_trouble(
    check: str, trouble: Trouble, said: list[str], is_guessed: bool, is_cured: bool
) -> list[Entry]:
    cause, count = trouble.causes()[0]
    cure, is_main = " and ".join(said), 2 * count > trouble.failed
    if is_main and check != GUARD:
        is_of_the_scene = cause.status == Status.COLLISION or cause.reason >= Reason.UNKNOWN_CELLS
        if is_guessed and is_of_the_scene and check != HARM_CHECK:
            own = f"your own vehicle in place of the default car: {VEHICLE_FLAGS}"
            cure = f"{own}; then {cure}" if cure else own
        elif not cure and cause.reason in WAITING and trouble.ready - trouble.first < _START_UP:
            start = math.ceil(trouble.ready * 10 + 1e-6) / 10
            cure = f"--start {start:g}, as the recording begins before its inputs do"
    if is_main and not (cure or is_cured):
        cure = _where_to_look(check, cause)
    if check == GUARD:
        finding = f"{count} of the speed guard's {trouble.failed} objections have one cause"
    elif trouble.failed > 1:
        finding = (
            f"{count} of the {trouble.failed} {check} verdicts that are not CLEAR have one cause"
        )
    else:
        finding = f"One {check} verdict is not CLEAR"
    entry = _entry(check, count, trouble.failed, finding, cause.message or "contact", cure)
    return [entry] if cure else []


def _where_to_look(check: str, cause: Cause) -> str:
    """For a fault to which the recording suggests no value."""
    if cause.status == Status.COLLISION or cause.reason >= Reason.UNKNOWN_CELLS:
        return ""
    if cause.reason == Reason.STALE or (check == GUARD and cause.reason in WAITING):
        return ""  # an input has stopped or not begun, which no setting mends
    known = parameter_names(CHECK_NODES.get(check, GUARD_NODE))
    # Only names of two words are surely meant as parameters.
    named = [name for name in re.findall(r"[\w.]*\w_\w+", cause.message) if name in known]
    if cause.reason == Reason.NO_TRANSFORM and set(named) <= {"tf_topic"}:
        return "record the transforms, or check tf_topic, base_frame, fixed_frames and map_frame"
    return f"check {' and '.join(dict.fromkeys(named))}" if named else ""

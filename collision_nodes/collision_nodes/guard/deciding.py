"""From a command, or the measured motion alone, to a decision. Neither function raises."""

import math
from dataclasses import replace

from collision_core import Reason
from collision_core.stopping import Runs, handover_runs, stopping_runs

from ..arbitration.asking import PlanChecks
from ..checks import REGISTRY
from ..verdicts import Unverified
from .decision import REST, Action, GuardDecision, Limit, Velocity, pace
from .hysteresis import Hysteresis, PastLimit
from .monitor import GuardMonitor, MeasuredMotion
from .required_checks import RequiredChecks
from .search import Floats, Question, Search, ShareRange

_LEAST_PACE = 0.02  # m/s; a command that must be slowed further becomes zero
_STEP = 0.01  # s of braking by which two neighbouring shares differ
_LONGEST_STOP = 20.0  # s of braking; a faster command is cut down before it is checked
_HEADROOM = 1.25  # a command that would be safe even so much faster passes at once
_TOO_FAST = Limit(Reason.BAD_QUERY, f"the command would need over {_LONGEST_STOP:g} s of braking")


async def judge_command(
    guard: GuardMonitor, required: RequiredChecks, checks: PlanChecks, command: Velocity, now: int
) -> GuardDecision:
    """The share of `command` that may go to the wheels, which the caller must then send.

    The decision stands for `proof_lifetime` seconds. By then the caller must have sent the next.
    """
    try:
        decision = await _decision(guard, required, checks, command, now)
    except Exception as error:
        return halt(guard, command, error, now)
    guard.command_history.add(decision.velocity, now, guard.settings)
    return decision


def halt(guard: GuardMonitor, command: Velocity, error: Exception, now: int) -> GuardDecision:
    """Zero, because of `error`."""
    guard.command_history.add(REST, now, guard.settings)
    return _refusal(guard, command, error)


async def judge_motion(
    guard: GuardMonitor, required: RequiredChecks, checks: PlanChecks, now: int
) -> GuardDecision:
    """Whether the vehicle can run on for its reaction time and then brake, all in proven space.

    If not, the action is STOPPED, and the share is that of its velocity at which it could.
    """
    try:
        motion = guard.motion(now)
        question, measured = _question(guard, required, checks, motion, now), motion.velocity
        if not any(measured):
            return GuardDecision(Action.PASSED, 1.0, REST, frame=motion.frame)
        brakes = guard.settings.brakes((now - motion.stamp) / 1e9)

        def runs_of(shares: Floats) -> Runs:
            return stopping_runs(motion.pose, shares[:, None] * measured, brakes)

        share_range = _share_range(guard, measured, motion.reach)
        await (search := Search(question, runs_of, share_range)).narrow()
        action = Action.PASSED
        if search.best() < 1 <= _creeping_share(guard, question, search, measured, motion.reach):
            await (
                search := Search(question._replace(creeping=True), runs_of, share_range)
            ).narrow()
            action = Action.CREEPING
    except Exception as error:
        return _refusal(guard, REST, error)
    share, assumed = search.best(), _assumptions(guard, motion, search)
    action = action if share == 1 else Action.STOPPED
    return GuardDecision(
        action, share, measured, _limit(search), assumed, motion.frame, search.run(1.0)
    )


async def _decision(
    guard: GuardMonitor, required: RequiredChecks, checks: PlanChecks, command: Velocity, now: int
) -> GuardDecision:
    if not all(map(math.isfinite, command)):
        raise Unverified(Reason.BAD_INPUT, "the command holds a NaN or an infinity")
    if left := guard.suspension_left(now):
        limit = Limit(message=f"suspended for another {left:.0f} s")
        return GuardDecision(Action.SUSPENDED, 1.0, command, limit)
    motion = guard.motion(now)
    question = _question(guard, required, checks, motion, now)
    if not any(command):
        return GuardDecision(Action.PASSED, 1.0, command, frame=motion.frame)
    share_range = _share_range(guard, command, motion.reach)
    search = Search(question, _Handover(guard, motion, command, now), share_range)
    decision = await _with_hysteresis(guard, search, guard.hysteresis, command, motion, now)
    creeping = min(
        _creeping_share(guard, question, search, command, motion.reach), share_range.most
    )
    if decision.share >= creeping:
        return decision
    share_range = share_range._replace(least=min(share_range.least, creeping), most=creeping)
    search = Search(
        question._replace(creeping=True), _Handover(guard, motion, command, now), share_range
    )
    crept = await _with_hysteresis(guard, search, guard.creep_hysteresis, command, motion, now)
    if crept.share <= decision.share:
        return crept if crept.limit.is_fault else decision
    limit = decision.limit if crept.share == creeping else crept.limit
    return replace(crept, action=Action.CREEPING, limit=limit)


async def _with_hysteresis(
    guard: GuardMonitor,
    search: Search,
    hysteresis: Hysteresis,
    command: Velocity,
    motion: MeasuredMotion,
    now: int,
) -> GuardDecision:
    """The largest share that is proven, and no larger than any that was lately allowed."""
    hysteresis.turn_to(command, motion.reach, now)
    whole, lowest, (least, most, _) = (
        pace(command, motion.reach),
        hysteresis.lowest,
        search.share_range,
    )
    ceiling = lowest.pace / whole if lowest else math.inf
    probes = [share for share in (ceiling, most * _HEADROOM) if share >= least]
    await search.narrow(hysteresis.last_pace / whole, probes if ceiling < most else ())
    allowed, limit = search.best(), _limit(search)
    if allowed == most and search.is_proven(most * _HEADROOM):
        hysteresis.clear()
        ceiling = math.inf
    if not search.fault:
        hysteresis.note(PastLimit(now, math.inf if allowed == most else allowed * whole, limit))
    share = search.best(ceiling)
    if lowest and share < allowed:
        limit = lowest.limit
    action = Action.PASSED if share == 1 else Action.SLOWED if share else Action.STOPPED
    assumed = _assumptions(guard, motion, search)
    return GuardDecision(action, share, command, limit, assumed, motion.frame, search.run(share))


class _Handover:
    """The runs that shares of one command may lead to."""

    def __init__(
        self, guard: GuardMonitor, motion: MeasuredMotion, command: Velocity, now: int
    ) -> None:
        self._motion, self._command, settings = motion, command, guard.settings
        self._brakes, self._age = settings.brakes(), (now - motion.stamp) / 1e9
        self._earlier = guard.command_history.since(motion.velocity, motion.stamp, now, settings)
        self._margin = settings.stop_margin / pace(command, motion.reach)  # s, at the whole

    def __call__(self, shares: Floats) -> Runs:
        # While the guard slows down, the faster commands that are underway take the vehicle
        # farther than this one would. Room for that keeps the slowing smooth.
        lead, braking = self._brakes.reaction_time, self._brakes.time_to_rest(self._command)
        overruns = self._margin / shares + lead**2 / 2 / (lead + braking * shares)
        commands, motion = shares[:, None] * self._command, self._motion
        history = self._earlier, overruns, self._age, motion.measured_pose
        return handover_runs(motion.pose, motion.velocity, commands, self._brakes, *history)


def _question(
    guard: GuardMonitor,
    required: RequiredChecks,
    checks: PlanChecks,
    motion: MeasuredMotion,
    now: int,
) -> Question:
    if not required.names:
        raise Unverified(required.reason or Reason.NO_INPUT, f"arbiter: {required.problem}")
    bodies = {"the arbiter's": required.body, "the guard's": guard.least_body(now)}
    if required.body == bodies["the guard's"]:
        del bodies["the guard's"]
    given = {whose: body for whose, body in bodies.items() if body}
    return Question(checks, required.names, given, motion.frame, now)


def _share_range(guard: GuardMonitor, velocity: Velocity, reach: float) -> ShareRange:
    braking = max(guard.settings.brakes().time_to_rest(velocity), 1e-9)
    if not (whole := pace(velocity, reach)) < 1e9:
        raise Unverified(Reason.BAD_INPUT, _TOO_FAST.message)
    most = min(1.0, _LONGEST_STOP / braking)
    return ShareRange(min(_LEAST_PACE / whole, most), most, _STEP / braking)


def _creeping_share(
    guard: GuardMonitor, question: Question, search: Search, velocity: Velocity, reach: float
) -> float:
    if search.fault or not any(REGISTRY[check].allows_creeping for check in question.required):
        return 0.0
    return guard.settings.creep_speed / pace(velocity, reach)


def _limit(search: Search) -> Limit:
    limit = search.limit()
    return _TOO_FAST if not limit.message and search.share_range.most < 1 else limit


def _assumptions(guard: GuardMonitor, motion: MeasuredMotion, search: Search) -> tuple[str, ...]:
    words = *guard.settings.in_words(), *motion.assumptions, *search.assumptions
    return tuple(dict.fromkeys(words))


def _refusal(guard: GuardMonitor, command: Velocity, error: Exception) -> GuardDecision:
    refusal = guard.refusal(1, error)
    limit = Limit(int(refusal.reason[0]), refusal.word(), is_fault=True)
    return GuardDecision(Action.STOPPED, 0.0, command, limit)

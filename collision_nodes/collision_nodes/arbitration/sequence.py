"""From plans to the arbiter's answer. Each function may raise; `refusal` makes that a verdict."""

from collision_core.arrays import Floats

from ..checks import PLAN_CHECKS
from ..ego.plan_trimming import Trimmed
from ..monitors.base import Terms
from ..plans import Plans
from ..verdicts import Verdicts
from .asking import Checks
from .bodies import without_default_cars
from .harm import least_harmful
from .monitor import ArbiterMonitor
from .rules import Choice, Decision, combine, decide


async def judge_candidates(
    arbiter: ArbiterMonitor, checks: Checks, plans: Plans, now: int, costs: Floats | None = None
) -> Decision:
    """Each is judged whole, as given."""
    plans.require_poses()
    # A parameter may change while the checks are asked.
    plans, required = arbiter.prepare(plans, now), arbiter.settings.required
    parts = await ask(arbiter, checks, plans, now)
    elapsed = max(now - plans.stamp, 0) / 1e9
    decision = decide(plans.paths, parts, required, costs, elapsed)
    if decision.choice == Choice.LATEST_CONTACT:
        return await least_harmful(arbiter, checks, plans, decision, required, now)
    return decision


async def judge_watched(arbiter: ArbiterMonitor, checks: Checks, now: int) -> Verdicts:
    """The verdict on what is left of the plan that the vehicle drives."""
    return await judge_trimmed(arbiter, checks, arbiter.settled_plan(now), now)


async def judge_trimmed(
    arbiter: ArbiterMonitor, checks: Checks, trimmed: Trimmed, now: int, terms: Terms | None = None
) -> Verdicts:
    required = arbiter.settings.required
    parts = await ask(arbiter, checks, trimmed.plans, now, terms)
    parts = {check: trimmed.unless_over(check, part) for check, part in parts.items()}
    return trimmed.restore(combine(parts, required))


async def ask(
    arbiter: ArbiterMonitor, checks: Checks, plans: Plans, now: int, terms: Terms | None = None
) -> dict[str, Verdicts]:
    """Each enabled check's verdicts. One that checked too small a vehicle has proven nothing."""
    settings, body = arbiter.settings, None if terms and terms.body else arbiter.least_body(now)
    advisory = [check for check in settings.checks if check not in settings.required]
    parts = await checks.ask(plans, dict.fromkeys(settings.required), advisory, terms)
    if body is None and not (terms and terms.body):
        parts = without_default_cars(parts)
    return {
        check: parts[check].only_for(body, "the arbiter's") if body else parts[check]
        for check in PLAN_CHECKS
        if check in parts
    }

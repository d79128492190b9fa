"""Which of the candidates harms least, when all of them collide."""

import numpy as np

from collision_core import Footprint, Reason, Status
from collision_core.arrays import Indices

from ..checks import CHECK_NODES, CONTACTS_CHECK, HARM_CHECK
from ..ego.plan_trimming import from_now
from ..monitors.base import Terms
from ..plans import Plans
from ..vehicle import Vehicle
from ..verdicts import Verdicts
from .asking import Checks
from .contacts import checked_outline, colliding, crashes_of, shortlist
from .following import Trail
from .monitor import ArbiterMonitor
from .rules import Decision, with_harm

_AT_FIRST, _AT_A_TIME = 128, 512  # plans whose objects are asked for
_IN_A_HURRY = 32  # contacts that are estimated, beyond those of the first plan


async def least_harmful(
    arbiter: ArbiterMonitor,
    checks: Checks,
    plans: Plans,
    decision: Decision,
    required: tuple[str, ...],
    now: int,
) -> Decision:
    """Follow all the plans, screen them cheaply, and have the most promising estimated."""
    settings = arbiter.in_force
    vehicle, most = settings.vehicle, settings.crashes_estimated
    if not most:
        return decision
    body = _body(arbiter, decision.parts[required[0]], now)
    trail = Trail(plans, from_now(plans, settings, now), decision, body)
    if not len(trail.followed):
        return decision
    for name, part in decision.parts.items():
        if name in required:
            trail.doubt(np.arange(len(trail.followed)), part, trail.followed)
        if name == CONTACTS_CHECK or not len(rows := colliding(trail, part)):
            continue
        if abs(checked_outline(part, vehicle).half) > abs(trail.body.half) + 0.005:
            await _walls_without_padding(checks, name, trail, rows)
        else:
            trail.hit_walls(rows, part, trail.followed[rows])
    if CONTACTS_CHECK in decision.parts:
        await _objects(checks, trail, decision.parts[CONTACTS_CHECK], vehicle)
    touched = trail.touched
    harmless = trail.followed[~touched & ~trail.lost]
    chosen = shortlist(trail, vehicle, touched & ~trail.lost)[:most]
    if checks.is_hurried():
        contacts = np.bincount(trail.touches.rows, minlength=len(touched))[chosen]
        chosen = chosen[np.cumsum(contacts) - contacts[:1] <= _IN_A_HURRY]
    crashes, owners = crashes_of(checks.make, plans, trail, chosen, vehicle)
    estimates = await checks.estimate(crashes, len(owners)) if len(owners) else None
    if estimates is not None and estimates.reason.any():
        cause = estimates.words()[int(np.flatnonzero(estimates.reason)[0])]
        arbiter.warn(f"a crash has no estimate: {CHECK_NODES[HARM_CHECK]}: {cause}")
    if estimates is not None:  # a generated mesh that misses does not disprove a check's contact
        hit = estimates.status == Status.COLLISION
        estimates = estimates.but(cost=np.where(hit, estimates.column("cost"), np.nan))
    return with_harm(decision, owners, estimates, harmless)


def _body(arbiter: ArbiterMonitor, part: Verdicts, now: int) -> Footprint:
    """Without its padding; a check's, if the arbiter was told of no vehicle."""
    vehicle = arbiter.in_force.vehicle
    if arbiter.least_body(now) is not None:
        return vehicle.bare_shape
    return checked_outline(part, vehicle).footprint()


async def _walls_without_padding(checks: Checks, name: str, trail: Trail, rows: Indices) -> None:
    """A plan whose padding brushes a cell may meet a wall later, or never."""
    parts = await checks.ask(trail.motions.coasting(rows), [name], [], Terms(trail.bare))
    part = parts[name]
    trail.doubt(rows, part, np.arange(len(rows)))
    hit = np.flatnonzero(part.status == Status.COLLISION)
    trail.hit_walls(rows[hit], part, hit)


async def _objects(checks: Checks, trail: Trail, part: Verdicts, vehicle: Vehicle) -> None:
    """The plans whose first contacts are the mildest are followed first, in case time runs out."""
    status, reason = part.status[trail.followed], part.reason[trail.followed]
    may_hit = (status == Status.COLLISION) | (reason == Reason.PREDICTION_TOO_SHORT)
    rows = np.flatnonzero(may_hit & ~trail.lost)
    if len(rows) > _AT_FIRST:
        first = trail.first_objects(colliding(trail, part), part)
        rows = shortlist(trail, vehicle, may_hit & ~trail.lost, first)
        # A brushed margin tells nothing of the harm, so such plans take turns with the others.
        on_course = np.isin(rows, first.rows[first.width > 0])
        turns = np.where(on_course, np.cumsum(on_course), np.cumsum(~on_course))
        rows = rows[turns.argsort(kind="stable")]
    for turn, some in enumerate(np.split(rows, range(_AT_FIRST, len(rows), _AT_A_TIME))):
        if turn and checks.is_hurried():
            trail.lost[some] = True
        elif len(some):
            plans = trail.motions.coasting(some)
            trail.hit_objects(some, await checks.contacts(plans, trail.bare, is_needed=not turn))

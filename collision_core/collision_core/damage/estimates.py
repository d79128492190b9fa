"""From crash candidates to their harm and their order."""

import math
from collections.abc import Iterable, Sequence
from time import perf_counter

import numpy as np

from ..verdict import InvalidInput
from . import shapes
from .body import Body
from .contact import first_contact
from .impact import Blow, collide
from .injury import occupant_risks, unprotected_risks
from .results import Damage, Estimate, Ranking, Weights
from .solid import State, advanced

HORIZON = 10.0  # s
MAX_HORIZON = 600.0
MAX_CANDIDATES = 10_000
MAX_OTHERS = 64
_ZONES = {"front": 0.0, "left": math.pi / 2, "right": -math.pi / 2, "rear": math.pi}
_ZONE_REACH = math.cos(math.radians(67.5))  # so that a blow on a corner names both its zones
_EQUAL = Weights()

Others = Body | Sequence[Body]


def estimate(
    ego: Body, *others: Others, weights: Weights = _EQUAL, horizon: float = HORIZON
) -> Estimate:
    """What happens if all keep their velocities for `horizon` seconds.

    The ego hits the others in order of time, each once, and goes on with what velocity is left.
    """
    _check_horizon(horizon)
    return _estimate(_bodies((ego, *others)), weights, horizon, coarse=False)


def rank(
    candidates: Iterable[Sequence[Others]],
    *,
    weights: Weights = _EQUAL,
    horizon: float = HORIZON,
    deadline: float | None = None,
) -> Ranking:
    """Estimate each (ego, other, ...) and sort by harm, then energy, later contact and index.

    With a deadline in seconds, all get a coarse estimate first, and the most promising a full
    one while time remains.
    """
    started = perf_counter()
    _check_horizon(horizon)
    if deadline is not None and not deadline >= 0:
        raise InvalidInput(f"deadline: expected 0 s or more, got {deadline}")
    scenes: list[list[Body]] = []
    for candidate in candidates:
        if len(scenes) == MAX_CANDIDATES:
            raise InvalidInput(f"candidates: the limit is {MAX_CANDIDATES}")
        scenes.append(_bodies(candidate))
    estimates = [_estimate(scene, weights, horizon, deadline is not None) for scene in scenes]
    if deadline is not None:
        for index in _order(estimates):
            if perf_counter() - started >= deadline:
                break
            estimates[index] = _estimate(scenes[index], weights, horizon, coarse=False)
    return Ranking(np.array(_order(estimates), np.int64), tuple(estimates))


def _order(estimates: Sequence[Estimate]) -> list[int]:
    def key(index: int) -> tuple[float, ...]:
        # Rounded, so that mirror images tie whatever their last digits.
        outcome = estimates[index]
        energy = outcome.ego.energy + sum(other.energy for other in outcome.others)
        time = outcome.time if outcome.contact else math.inf
        return round(outcome.harm, 9), round(energy), -round(time, 5)

    return sorted(range(len(estimates)), key=key)


def _check_horizon(horizon: float) -> None:
    if not 0 <= horizon <= MAX_HORIZON:
        raise InvalidInput(f"horizon: expected 0 to {MAX_HORIZON:g} s, got {horizon}")


def _bodies(candidate: Sequence[Others]) -> list[Body]:
    bodies: list[Body] = []
    for entry in candidate if isinstance(candidate, Iterable) else ():
        bodies += entry if isinstance(entry, Iterable) else [entry]
    if len(bodies) < 2 or not all(isinstance(body, Body) for body in bodies):
        raise InvalidInput("candidate: expected the ego and at least one other, each a Body")
    if len(bodies) > 1 + MAX_OTHERS:
        raise InvalidInput(f"others: the limit is {MAX_OTHERS}, got {len(bodies) - 1}")
    return bodies


def _estimate(bodies: list[Body], weights: Weights, horizon: float, coarse: bool) -> Estimate:
    x, y, _ = bodies[0].pose
    states = [body.state(x, y) for body in bodies]
    parts = [(body.mesh.tree, body.solid) for body in bodies]
    if coarse:
        box = shapes.unit_mesh(shapes.BOX).tree
        parts = [(box, b.solid._replace(scale=b.size, shift=(0.0, 0.0, 0.0))) for b in bodies]
    blows: list[list[Damage]] = [[] for _ in bodies]
    waiting, now, point = list(range(1, len(bodies))), 0.0, (math.nan, math.nan, math.nan)
    while waiting:
        left = max(horizon - now, 0.0)
        wait, hit = min(
            (first_contact(*parts[0], states[0], *parts[k], states[k], left), k) for k in waiting
        )
        if wait == math.inf:
            break
        now += wait
        states = [advanced(state, wait) for state in states]
        where, *both = collide(*parts[0], states[0], *parts[hit], states[hit])
        if not blows[0]:
            point = where[0] + x, where[1] + y, where[2]
        for k, blow in zip((0, hit), both, strict=True):
            blows[k].append(_damage(bodies[k], states[k], blow, now, coarse))
            states[k] = blow.after
        waiting.remove(hit)
    ego, *others = (_combined(body, taken) for body, taken in zip(bodies, blows, strict=True))
    ego_harm = _harm(bodies[0], ego, weights.ego, weights)
    others_harm = sum(
        _harm(body, damage, weights.others, weights)
        for body, damage in zip(bodies[1:], others, strict=True)
    )
    harm = ego_harm + others_harm
    contact = bool(blows[0])
    return Estimate(contact, ego.time, point, harm, ego_harm, others_harm, ego, (*others,), coarse)


def _harm(body: Body, damage: Damage, weight: float, weights: Weights) -> float:
    return weight * body.occupants * damage.injury_risk + weights.property * damage.energy / 1e6


def _damage(body: Body, before: State, blow: Blow, time: float, coarse: bool) -> Damage:
    after, dent = blow.after, blow.dent
    dx, dy = after.vx - before.vx, after.vy - before.vy
    delta_v = math.hypot(dx, dy)
    direction = math.remainder(math.atan2(dy, dx) - before.yaw, math.tau) if delta_v else 0.0
    risks = 0.0, 0.0
    if body.traits.unprotected:
        risks = unprotected_risks(body.kind, blow.speed)
    elif not body.traits.fixed:
        risks = occupant_risks(delta_v, direction, dent.cabin_share)
    zones = (zone for zone, at in _ZONES.items() if math.cos(blow.facing - at) > _ZONE_REACH)
    return Damage(
        (after.vx, after.vy, after.spin),
        time,
        delta_v,
        direction,
        blow.energy,
        dent.mean,
        dent.greatest,
        tuple(zones),
        dent.intrusion,
        *risks,
        blow.triangles[: 0 if coarse else None].copy(),
    )


def _combined(body: Body, blows: list[Damage]) -> Damage:
    """Of several blows: the hardest one's delta-V, the deepest crush, and all their risks."""
    if len(blows) < 2:
        vx, vy, spin = body.velocity
        return blows[0] if blows else Damage((vx, vy, spin))
    hardest = max(blows, key=lambda blow: blow.delta_v)
    return Damage(
        blows[-1].velocity,
        blows[0].time,
        hardest.delta_v,
        hardest.direction,
        sum(blow.energy for blow in blows),
        max(blow.mean_crush for blow in blows),
        max(blow.max_crush for blow in blows),
        tuple(zone for zone in _ZONES if any(zone in blow.zones for blow in blows)),
        max(blow.cabin_intrusion for blow in blows),
        1 - math.prod(1 - blow.injury_risk for blow in blows),
        1 - math.prod(1 - blow.death_risk for blow in blows),
        np.unique(np.concatenate([blow.triangles for blow in blows])),
    )

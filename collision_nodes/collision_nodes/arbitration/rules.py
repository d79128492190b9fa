"""From each check's verdicts to one verdict a candidate, and the candidate to drive."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collision_core import Paths, Status
from collision_core.arrays import Floats

from ..checks import CHECK_NODES
from ..texts import Texts
from ..verdicts import JUST_NOW, SEVERITY, Verdicts

_COLLISION = int(Status.COLLISION)  # NumPy takes several times as long over an enum
_FROM_THE_WORST = (
    *("time", "progress", "place", "penetration"),
    *("confidence", "object_state", "object_size"),
)


class Choice(IntEnum):
    """Why a candidate is the one to drive; as in collision_msgs/CheckPlans."""

    NONE = 0
    CHEAPEST_CLEAR = 1
    LONGEST_PROVEN = 2
    LEAST_HARM = 3
    LATEST_CONTACT = 4


@dataclass(frozen=True)
class Decision:
    """The arbiter's answer on N candidates.

    `verdicts` are the combined ones, and `parts` holds each check's own, by its name. `best` is
    the index of the candidate to drive, or None, and `choice` says why. Where all collide, `harm`
    is the (N,) expected numbers of people seriously injured, with NaN for those not estimated.
    """

    verdicts: Verdicts
    parts: Mapping[str, Verdicts] = field(default_factory=dict)
    choice: Choice = Choice.NONE
    best: int | None = None
    harm: Floats | None = None

    @property
    def status(self) -> NDArray[np.uint8]:
        return self.verdicts.status


def combine(
    parts: Mapping[str, Verdicts], required: Collection[str], costs: Floats | None = None
) -> Verdicts:
    """The worst part decides. An advisory part counts only where it has found a contact."""
    status = np.array([part.status for part in parts.values()])
    hit = status == _COLLISION
    counts = hit | np.array([[name in required] for name in parts])
    contact, proven, progress, cost = (
        np.array([part.column(column) for part in parts.values()])
        for column in ("time", "proven_until", "progress", "cost")
    )
    severity = np.where(counts, SEVERITY[status], -1)
    # Among equals, the one that stops the plan first.
    when = np.where(hit & (np.isfinite(contact) | ~hit).all(axis=0), contact, progress)
    when = np.minimum(np.fmax(when, -1e300), 1e300)
    worst = np.where(severity == severity.max(axis=0), when, np.inf).argmin(axis=0)
    # Where a doubt has erased a cost, the highest that the check gave any other plan.
    highest = np.fmax.reduce(cost, axis=1, initial=0.0, keepdims=True)
    assumed = (words for name in required for words in parts[name].assumptions)
    return Verdicts(
        cost=np.where(np.isnan(cost), highest, cost).sum(axis=0) + (0 if costs is None else costs),
        proven_until=np.where(counts, proven, np.inf).min(axis=0),
        assumptions=tuple(dict.fromkeys(assumed)),
        **_from_the_worst(parts, worst),
    )


def _from_the_worst(parts: Mapping[str, Verdicts], worst: NDArray[np.intp]) -> dict[str, Any]:
    """For each plan, the columns of the part whose index is in `worst`."""
    columns: dict[str, Any] = {}
    blank, deciding = Texts.same("", len(worst)), np.bincount(worst, minlength=len(parts))
    for index, (name, part) in enumerate(parts.items()):
        if len(worst) and not deciding[index]:
            continue
        own: dict[str, Any] = {
            "status": part.status,
            "reason": part.reason,
            "message": _explained(part).prefixed(f"{CHECK_NODES[name]}: "),
            "object_id": part.object_id or blank,
            "object_kind": part.object_kind or blank,
            **{column: part.column(column) for column in _FROM_THE_WORST},
        }
        taken = worst == index
        for column, other in columns.items():
            if isinstance(other, Texts):
                own[column] = own[column].where(taken, other)
            else:
                own[column] = np.where(taken, own[column].T, other.T).T.copy()
        columns = own
    return columns


def decide(
    paths: Paths,
    parts: Mapping[str, Verdicts],
    required: Collection[str],
    costs: Floats | None,
    elapsed: float = 0.0,
) -> Decision:
    """`elapsed` s have passed since the plans' stamp; a proof that has ended counts for nothing.

    Where all collide, the choice is LATEST_CONTACT until `with_harm` knows better.
    """
    verdicts = combine(parts, required, costs)
    status, cost = verdicts.status, np.nan_to_num(verdicts.column("cost"), nan=np.inf)
    is_over = verdicts.column("proven_until") < elapsed - JUST_NOW
    if len(clear := np.flatnonzero((status == Status.CLEAR) & ~is_over)):
        return Decision(verdicts, parts, Choice.CHEAPEST_CLEAR, int(clear[cost[clear].argmin()]))
    if (status <= Status.CLEAR).any():
        choice, wanted, column = Choice.LONGEST_PROVEN, Status.UNVERIFIED, "proven_until"
    else:
        choice, wanted, column = Choice.LATEST_CONTACT, Status.COLLISION, "time"
    reach = np.where(status == wanted, verdicts.column(column), np.nan)
    least = elapsed
    if np.isnan(reach).all():  # plans without times are compared by distance
        least = 0.0
        reach = _metres(paths, np.where(status == wanted, verdicts.column("progress"), np.nan))
    eligible = np.flatnonzero(reach > (least if wanted == Status.UNVERIFIED else -np.inf))
    if not len(eligible):
        return Decision(verdicts, parts)
    best = eligible[np.lexsort((cost[eligible], -reach[eligible].round(6)))[0]]
    return Decision(verdicts, parts, choice, int(best))


def with_harm(
    decision: Decision,
    owners: NDArray[np.intp],
    crashes: Verdicts | None,
    harmless: NDArray[np.intp] | None = None,
) -> Decision:
    """`crashes` are the estimates of the contacts of the candidates `owners`; they add up.

    The candidates `harmless` touch only margins. Any other's harm is NaN unless each of its
    contacts has an estimate, and a candidate whose harm is NaN is not chosen.
    """
    harm = np.full(len(decision.verdicts), np.nan)
    if crashes is not None:
        harm[owners] = 0.0
        np.add.at(harm, owners, crashes.column("cost"))
    if harmless is not None:
        harm[harmless] = 0.0
    known = np.flatnonzero(np.isfinite(harm))
    if not len(known):
        return decision
    later = -np.nan_to_num(decision.verdicts.column("time")[known])
    best = known[np.lexsort((later, harm[known].round(9)))[0]]
    return replace(decision, choice=Choice.LEAST_HARM, best=int(best), harm=harm)


def _explained(part: Verdicts) -> Texts:
    if len(part) == 1:
        return Texts.same("contact" if part.status[0] == _COLLISION else part.word(), 1)
    return Texts.same("contact", len(part)).where(part.status == _COLLISION, part.words())


def _metres(paths: Paths, progress: Floats) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.hypot(*np.diff(paths.poses[:, :2], axis=0, prepend=paths.poses[:1, :2]).T)
    along = np.cumsum(np.where(steps < 1e9, steps, 0.0))
    return paths.interpolate(along, progress) - paths.interpolate(along, 0 * progress)

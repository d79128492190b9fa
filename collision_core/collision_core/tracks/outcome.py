"""What has been found on one plan so far."""

from typing import NamedTuple, Protocol

from ..jit import stage
from ..verdict import Reason
from .block import WIDTH, PlanBlock
from .records import Records


class Pairing(NamedTuple):
    """A step of a plan, and a segment of an object that overlaps it in time."""

    plan: int  # in the block
    step: int  # the index of its first pose in the batch
    segment: int


class Incident(Protocol):
    time: float  # infinite until there is one
    step: int
    segment: int


class PlanOutcome(Protocol):
    contact: Incident  # the earliest
    doubt: Incident  # the earliest time that cannot be proven free
    cause: int  # the doubt's Reason


@stage
def note(
    outcomes: Records[PlanOutcome], block: PlanBlock, pairing: Pairing, time: float, cause: int
) -> None:
    """A doubt with this `cause`, or with none a contact, which closes its plan.

    The earliest is kept. A tie goes to the first segment and step, whichever is noted first.
    """
    plan, step, segment = pairing
    outcome, touches = outcomes[plan], cause == Reason.NONE.value
    event = outcome.contact if touches else outcome.doubt
    ahead = segment < event.segment or (segment == event.segment and step < event.step)
    if time < event.time or (time == event.time and ahead):
        event.time, event.step, event.segment = time, step, segment
        if touches:
            block.open[plan // WIDTH] &= ~(1 << plan % WIDTH)
        else:
            block.doubted[plan // WIDTH] |= 1 << plan % WIDTH
            outcome.cause = cause

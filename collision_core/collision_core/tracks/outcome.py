"""What has been found on one plan so far."""

from typing import NamedTuple, Protocol

from ..jit import stage
from ..verdict import Reason
from .block import WIDTH, Block
from .records import Records


class Meeting(NamedTuple):
    """A step of a plan, and a leg of an object that shares some time with it."""

    plan: int  # in the block
    step: int  # the index of its first pose in the batch
    leg: int


class Event(Protocol):
    time: float  # infinite until there is one
    step: int
    leg: int


class Outcome(Protocol):
    contact: Event  # the earliest
    doubt: Event  # the earliest time that cannot be proven free
    cause: int  # the doubt's Reason


@stage
def note(
    outcomes: Records[Outcome], block: Block, meeting: Meeting, time: float, cause: int
) -> None:
    """A doubt with this `cause`, or with none a contact, which closes its plan.

    The earliest is kept. A tie goes to the first leg and step, in whatever order they are noted.
    """
    plan, step, leg = meeting
    outcome, touches = outcomes[plan], cause == Reason.NONE.value
    event = outcome.contact if touches else outcome.doubt
    ahead = leg < event.leg or (leg == event.leg and step < event.step)
    if time < event.time or (time == event.time and ahead):
        event.time, event.step, event.leg = time, step, leg
        if touches:
            block.open[plan // WIDTH] &= ~(1 << plan % WIDTH)
        else:
            block.doubted[plan // WIDTH] |= 1 << plan % WIDTH
            outcome.cause = cause

"""The one rule of stamp, order and age, by which every input is trusted or not."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import pairwise
from statistics import median_low

from collision_core import InvalidInput, Reason
from collision_core.frames import RECENT_STAMPS

from ..verdicts import Unverified

CLOCK_SKEW = 0.1  # s that a stamp may lie ahead of this machine's clock
_DELIVERY = 0.1  # s that a message usually takes at most, from its stamp to its arrival
UNSTAMPED = "an input with no stamp is as new as its arrival"


def is_future(stamp: int, now: int) -> bool:
    """Never while the clock has not started."""
    return bool(now) and stamp - now > CLOCK_SKEW * 1e9


def refuse_future(stamp: int, now: int) -> None:
    if is_future(stamp, now):
        ahead = (stamp - now) / 1e9
        raise InvalidInput(f"it is stamped {ahead:.2f} s in the future; check use_sim_time")


def timeout_for(period: float) -> float:
    """For an input that comes every `period` s: it outlasts one lost message. Rounded up."""
    return math.ceil(round((2 * period + _DELIVERY) * 20, 1)) / 20


def cure_for_slow(parameter: str, stamps: Iterable[int], age: float) -> str:
    """Where the input's period explains its `age`, the limit to set. Else it has died, or lags."""
    gaps = [later - earlier for earlier, later in pairwise(stamps) if later > earlier]
    if len(gaps) < 2:
        return ""
    period = median_low(gaps) / 1e9
    if age > (limit := timeout_for(period)):
        return ""
    return f"one comes every {period:.3g} s, so set {parameter} to {limit:g}"


class Freshness:
    """One input's state. A message that could not be used spoils it until a good one comes."""

    def __init__(self, name: str, topic_parameter: str = "", timeout_parameter: str = "") -> None:
        self.name, self._topic_parameter = name, topic_parameter
        self.timeout_parameter = timeout_parameter
        self.unreadable = ""  # what is wrong with its topic, for as long as that lasts
        self.clear()

    def clear(self) -> None:
        self.stamp: int | None = None
        self.problem = ""
        self._recent: deque[int] = deque(maxlen=RECENT_STAMPS)

    def is_outdated(self, stamp: int, now: int) -> bool:
        """Whether a message came out of order. Refuses one from the future."""
        refuse_future(stamp, now)
        # Before the clock starts no stamp can be vetted, and a wild one must not bar the rest.
        if self.stamp is None or not now or is_future(self.stamp, now):
            return False
        return stamp < self.stamp

    def accept(self, stamp: int) -> None:
        self.stamp, self.problem = stamp, ""
        self._recent.append(stamp)

    def age(self, now: int) -> float | None:
        return (now - self.stamp) / 1e9 if self.stamp else None

    def require_usable(self) -> None:
        """For an input that need not come at all."""
        if self.unreadable:
            raise Unverified(Reason.BAD_INPUT, f"{self.unreadable}{self._check_topic}")
        if self.problem:
            raise Unverified(Reason.BAD_INPUT, f"the last {self.name} was refused: {self.problem}")

    def require(self, now: int, timeout: float) -> None:
        """Raises Unverified unless the input is good and young. A timeout of 0 means never."""
        self.require_usable()
        if self.stamp is None:
            raise Unverified(Reason.NO_INPUT, f"no {self.name} has arrived{self._check_topic}")
        if timeout and not now:
            raise Unverified(Reason.NO_INPUT, "no /clock has arrived, and use_sim_time is set")
        age = (now - self.stamp) / 1e9
        if is_future(self.stamp, now):
            message = f"the {self.name} is stamped {-age:.2f} s in the future; check use_sim_time"
            raise Unverified(Reason.STALE, message)
        if timeout and age > timeout:
            limit = self.timeout_parameter or "the limit"
            message = f"the {self.name} is {age:.2f} s old; {limit} is {timeout:g} s"
            cure = cure_for_slow(limit, self._recent, age)
            raise Unverified(Reason.STALE, f"{message}; {cure}" if cure else message)

    @property
    def _check_topic(self) -> str:
        return self._topic_parameter and f"; check {self._topic_parameter}"

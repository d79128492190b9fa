"""Whether an input can still be trusted."""

from collision_core import InvalidInput, Reason

from ..verdicts import Unverified

CLOCK_SKEW = 0.1  # s that a stamp may lie ahead of this machine's clock


def refuse_future(stamp: int, now: int) -> None:
    ahead = (stamp - now) / 1e9
    if now and ahead > CLOCK_SKEW:
        raise InvalidInput(f"it is stamped {ahead:.2f} s in the future; check use_sim_time")


class Freshness:
    """One input's state. A message that could not be used spoils it until a good one comes."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.clear()

    def clear(self) -> None:
        self.stamp: int | None = None
        self.problem = ""

    def is_outdated(self, stamp: int, now: int) -> bool:
        """Whether a message came out of order. Refuses one from the future."""
        refuse_future(stamp, now)
        return self.stamp is not None and stamp < self.stamp

    def accept(self, stamp: int) -> None:
        self.stamp, self.problem = stamp, ""

    def age(self, now: int) -> float | None:
        return None if self.stamp is None else (now - self.stamp) / 1e9

    def require(self, now: int, timeout: float) -> None:
        """Raises Unverified unless the input is good and young. A timeout of 0 means never."""
        age = self.age(now)
        if self.problem:
            raise Unverified(Reason.BAD_INPUT, f"the last {self.name} was refused: {self.problem}")
        if age is None:
            raise Unverified(Reason.NO_INPUT, f"no {self.name} has arrived")
        if timeout and not now:
            raise Unverified(Reason.NO_INPUT, "use_sim_time is set, but no /clock has arrived")
        if timeout and not -CLOCK_SKEW <= age <= timeout:
            message = f"the {self.name} is {age:.2f} s old; the limit is {timeout:g} s"
            raise Unverified(Reason.STALE, message)

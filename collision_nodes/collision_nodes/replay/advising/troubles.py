"""What was not CLEAR in a replay, or slowed the guard: how often, why and when."""

import math
from collections import Counter
from typing import NamedTuple

from collision_core import Reason, Status

from ...guard.decision import GuardDecision
from ..coverage import WAITING, kind_of
from ..session import Judged

GUARD = "guard"
_MOST_CAUSES = 100  # of one check; a cause that comes first after so many is not the main one


class Cause(NamedTuple):
    status: Status
    reason: Reason
    message: str


class Trouble:
    """Of one check or the guard. Causes that differ only in their numbers count as one."""

    def __init__(self) -> None:
        self.asked = self.failed = 0
        self.reasons: Counter[Reason] = Counter()
        self._allowed = 0.0
        self._counts: Counter[Cause] = Counter()
        self._examples: dict[Cause, Cause] = {}
        self._seconds: dict[Cause, Counter[int]] = {}  # from the bag's beginning
        self.first = math.inf  # s at which it was first asked
        self.ready = math.inf  # s at which it last ceased to wait for an input

    def add(self, cause: Cause, allowed: float, time: float) -> None:
        """`allowed` is 1 for CLEAR, and else the share of the speed that was safe."""
        self.asked += 1
        self._allowed += allowed
        self.first = min(self.first, time)
        self.ready = math.inf if cause.reason in WAITING else min(self.ready, time)
        if allowed == 1:
            return
        self.failed += 1
        self.reasons[cause.reason] += 1
        kind = cause._replace(message=kind_of(cause.message))
        if kind in self._counts or len(self._counts) < _MOST_CAUSES:
            self._counts[kind] += 1
            self._examples.setdefault(kind, cause)
            self._seconds.setdefault(kind, Counter())[int(time)] += 1

    @property
    def score(self) -> float:
        """From 0 to 1. Any slowing counts, and so does how deep it is."""
        return (self.asked - self.failed + self._allowed) / (2 * self.asked) if self.asked else 1.0

    def causes(self) -> list[tuple[Cause, int]]:
        """An example and the count of each, the commonest first."""
        return [(self._examples[kind], count) for kind, count in self._counts.most_common()]

    def worst_seconds(self) -> list[tuple[int, int]]:
        """Each cause's count, and the second in which it came most often."""
        return [(n, self._seconds[kind].most_common(1)[0][0]) for kind, n in self._counts.items()]


class Troubles(dict[str, Trouble]):
    """By check. The arbiter's are those of its checks."""

    def __init__(self, beginning: int) -> None:
        super().__init__()
        self.beginning = beginning  # ns, the bag's first record time

    def __missing__(self, check: str) -> Trouble:
        return self.setdefault(check, Trouble())

    def add(self, judged: Judged) -> None:
        check = judged.monitor.check_name
        if judged.is_news and check != "arbiter":
            status, reason = judged.verdicts.outcome()
            cause = Cause(Status(status), Reason(reason), judged.verdicts.word())
            allowed = 1.0 if status == Status.CLEAR else 0.0
            self[check].add(cause, allowed, (judged.time - self.beginning) / 1e9)

    def add_decision(self, decision: GuardDecision, time: int) -> None:
        cause = Cause(Status.UNVERIFIED, Reason(decision.limit.reason), decision.limit.message)
        self[GUARD].add(cause, decision.share, (time - self.beginning) / 1e9)

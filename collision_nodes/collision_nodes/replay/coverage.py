"""How much of a recording's time, and of the way driven, one check has judged."""

import heapq
from typing import NamedTuple, TypedDict

from collision_core import Reason

from ..checks import HARM_CHECK

GRACE = 1.0  # s that a recording may run before its first plan, or without a pose
MOST_GAPS = 200  # listed for a check; the longest are kept
NO_PLAN = "no plan has been judged yet"
OFF_PLAN = "the vehicle is not on the plan that is checked; see max_deviation and plan_timeout"
WAITING = Reason.NO_INPUT, Reason.NO_TRANSFORM  # as at the start of any recording
Gap = TypedDict("Gap", {"from": float, "to": float, "distance": float, "cause": str})


class Mark(NamedTuple):
    time: float  # s from the bag's beginning
    metres: float  # driven so far
    clock: float  # s that have passed on the nodes' clock


class CoverageState(NamedTuple):
    """What holds from one verdict to the next."""

    gap: str  # why nothing is judged; empty where something is
    is_clear: bool = False
    is_placed: bool = True  # else the vehicle is only taken to be on its plan


class Coverage:
    def __init__(self, start: Mark, check: str) -> None:
        self._start = self._since = start
        self._state = CoverageState("no crash has come up" if check == HARM_CHECK else NO_PLAN)
        self._sums = {"judged": [0.0, 0.0], "clear": [0.0, 0.0]}  # seconds and metres
        self._gaps: list[tuple[float, float, float, str]] = []  # a heap, shortest first
        self._gap_count = 0
        self.has_run = False
        # Where no verdict says that anything is amiss:
        self.late_start = 0.0, 0.0  # s and m before the first one, where that is over GRACE
        self.off_plan = 0.0, 0.0  # s and m in all
        self.unplaced = 0.0  # m driven in stretches of over GRACE

    def note(self, state: CoverageState, mark: Mark) -> None:
        if state == self._state:
            return
        self.has_run |= state.gap in ("", OFF_PLAN)
        if not state.gap or kind_of(state.gap) != kind_of(self._state.gap):
            self.close(mark)
            self._state = state

    def close(self, mark: Mark) -> None:
        """Count the standing verdict up to here."""
        since, (gap, is_clear, is_placed) = self._since, self._state
        seconds, metres, clock = (after - before for after, before in zip(mark, since, strict=True))
        self._since = mark
        if not gap:
            for name in ("judged", "clear") if is_clear else ("judged",):
                self._sums[name][0] += seconds
                self._sums[name][1] += metres
        elif seconds > 1e-6 or metres:
            self._gap_count += 1
            keep = heapq.heappush if len(self._gaps) < MOST_GAPS else heapq.heappushpop
            keep(self._gaps, (seconds, since.time, metres, gap))
        passed = min(seconds, abs(clock))  # a simulation may be slow, or paused
        if gap == NO_PLAN and passed > GRACE:
            self.late_start = seconds, metres
        elif gap == OFF_PLAN:
            self.off_plan = self.off_plan[0] + passed, self.off_plan[1] + metres
        elif not is_placed and passed > GRACE:
            self.unplaced += metres

    def figures(self) -> dict[str, object]:
        """Shares from 0 to 1; None where no time passed, or no way is known to be driven."""
        figures: dict[str, object] = {}
        for index, name in enumerate(("time", "distance")):
            whole = self._since[index] - self._start[index]
            for prefix, sums in ("", self._sums["judged"]), ("clear_", self._sums["clear"]):
                figures[prefix + name] = round(sums[index] / whole, 4) if whole > 1e-6 else None
        gaps: list[Gap] = [
            {"from": round(at, 3), "to": round(at + s, 3), "distance": round(m, 2), "cause": cause}
            for s, at, m, cause in sorted(self._gaps, key=lambda gap: gap[1])
        ]
        return {**figures, "gap_count": self._gap_count, "gaps": gaps}


def kind_of(text: str) -> str:
    """The same for messages that differ only in their numbers."""
    return text.translate(_NO_DIGITS)


_NO_DIGITS = str.maketrans("", "", "0123456789-")

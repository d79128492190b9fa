"""Writes the files of one result, as the verdicts come."""

from __future__ import annotations

import csv
import math
import shutil
from collections import Counter
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path

from collision_core import Reason, Status

from .. import msgs
from ..bags.messages import make
from ..bags.writer import BagWriter
from ..checks import CHECK_NODES, HARM_CHECK, PLAN_CHECKS
from ..convert.verdicts import verdict_message
from ..ego.plan_trimming import FAR_OFF, NO_POSE
from ..guard.decision import GuardDecision
from ..interrupts import raise_if_interrupted
from ..markers.monitors import draw
from ..markers.shapes import marker_array
from ..verdicts import TROUBLE
from .advising.troubles import Troubles
from .coverage import OFF_PLAN, Coverage, CoverageState, Mark, kind_of
from .digest import Digest
from .rows import Row
from .session import Judged
from .slowdowns import Slowdowns

CHECKS = (*PLAN_CHECKS, HARM_CHECK, "arbiter")
_MARKER_GAP = 2.0  # s between the markers of like verdicts
_STEPS_PER_OCTAVE = 16  # of the latency histogram
_LAST_SECOND = 2**31 - 1  # that a Time can hold, in 2038
_MOST_WARNINGS = 50  # and as many assumptions


class Results:
    def __init__(
        self,
        folder: Path,
        checks: Collection[str],
        beginning: int,
        cut: tuple[float, float],
        now: int,
    ) -> None:
        """`cut` is in s from `beginning`, the record time in ns at which the clock shows `now`."""
        self.digest, self._folder, self._beginning = Digest(checks, *cut), folder, beginning
        self.count = 0
        self.metres = 0.0  # driven so far
        self.coverage = {check: Coverage(Mark(cut[0], 0.0, now / 1e9), check) for check in checks}
        self.troubles = Troubles(beginning)
        self.slowdowns, self._end = Slowdowns(), cut[1]
        self._assumptions: dict[str, None] = {}
        self._statuses: dict[str, Counter[Status]] = {check: Counter() for check in CHECKS}
        self._reasons: dict[str, Counter[str]] = {check: Counter() for check in CHECKS}
        self._latencies: dict[str, Counter[int]] = {check: Counter() for check in CHECKS}
        self._soonest: dict[str, float] = {}
        self._marked: dict[str, tuple[Status, float]] = {}
        self._warnings: dict[str, str] = {}

    def __enter__(self) -> Results:
        with ExitStack() as stack:
            file = (self._folder / "verdicts.csv").open("w", newline="", encoding="utf-8")
            self._table = csv.writer(stack.enter_context(file))
            self._table.writerow(Row._fields)
            self._bag = stack.enter_context(BagWriter(self._folder / "verdicts"))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        (self._folder / "verdicts/verdicts.mcap").rename(self._folder / "verdicts.mcap")
        shutil.rmtree(self._folder / "verdicts")

    def warn(self, text: str) -> None:
        if len(self._warnings) < _MOST_WARNINGS:
            self._warnings.setdefault(kind_of(text), text)

    def add(self, judged: Judged) -> None:
        raise_if_interrupted()
        mark = Mark((judged.time - self._beginning) / 1e9, self.metres, judged.now / 1e9)
        self.coverage[judged.monitor.check_name].note(_coverage_state(judged), mark)
        if judged.trimmed and len(self._assumptions) < _MOST_WARNINGS:
            self._assumptions |= dict.fromkeys(judged.verdicts.assumptions)
        self.troubles.add(judged)
        if judged.is_news:
            self._publish(judged)

    def add_decision(self, decision: GuardDecision, time: int) -> None:
        self.troubles.add_decision(decision, time)
        self.slowdowns.add(decision, (time - self._beginning) / 1e9)
        if len(self._assumptions) < _MOST_WARNINGS:
            self._assumptions |= dict.fromkeys(decision.assumptions)

    def finish(self, now: int) -> None:
        """The last verdicts stand to the end."""
        self.slowdowns.close(self._end)
        for coverage in self.coverage.values():
            coverage.close(Mark(self._end, self.metres, now / 1e9))

    def _publish(self, judged: Judged) -> None:
        row = Row.of(judged, self._beginning)
        self.count += 1
        self.digest.add(row, judged)
        self._table.writerow(row.cells())
        self._tally(row, judged.latency)
        self._record(row, judged)

    def _tally(self, row: Row, latency: float) -> None:
        check = row.check
        self._statuses[check][row.status] += 1
        if row.reason:
            self._reasons[check][row.reason] += 1
        self._latencies[check][math.ceil(math.log2(latency) * _STEPS_PER_OCTAVE)] += 1
        if row.time_to_contact < self._soonest.get(check, math.inf):
            self._soonest[check] = row.time_to_contact

    def figures(self) -> dict[str, object]:
        return {
            "verdicts": {
                check: {status.name.lower(): counts[status] for status in Status}
                for check, counts in self._statuses.items()
            },
            "reasons": {
                check: dict(counts.most_common()) for check, counts in self._reasons.items()
            },
            "least_time_to_contact": {check: self._soonest.get(check) for check in CHECKS},
            "latency_ms": {
                check: {
                    f"p{percent}": _percentile(counts, percent) for percent in (50, 90, 99, 100)
                }
                for check, counts in self._latencies.items()
                if counts
            },
            "warnings": list(self._warnings.values()),
            "assumptions": list(self._assumptions),
            "distance": round(self.metres, 2),
            "coverage": {check: each.figures() for check, each in self.coverage.items()},
        }

    def _record(self, row: Row, judged: Judged) -> None:
        # Under a name of their own, as the original may hold the live nodes' verdicts.
        topic, verdicts = f"/replay/{CHECK_NODES[row.check]}", judged.verdicts
        message = verdict_message(make, verdicts, row.check, row.frame, row.plan_stamp, row.stamp)
        _clamp(message.header.stamp, message.plan_stamp)
        self._bag.write(f"{topic}/verdict", judged.time, message)
        status, time = self._marked.get(row.check, (None, -math.inf))
        if status != row.status or row.time - time >= _MARKER_GAP:
            self._marked[row.check] = row.status, row.time
            drawings = draw(make, judged.monitor, verdicts, judged.now)
            _clamp(*(drawing.header.stamp for drawing in drawings))
            self._bag.write(f"{topic}/markers", judged.time, marker_array(make, drawings))


def _clamp(*stamps: msgs.Time) -> None:
    """A recording's clock may show a later time than a Time holds. The CSV has the true stamp."""
    for stamp in stamps:
        if stamp.sec > _LAST_SECOND:
            stamp.sec, stamp.nanosec = _LAST_SECOND, 999_999_999


def _coverage_state(judged: Judged) -> CoverageState:
    verdicts = judged.verdicts
    status, reason = verdicts.outcome()
    if reason in TROUBLE or reason == Reason.BAD_QUERY:
        return CoverageState(verdicts.word())
    guesses = judged.trimmed.assumptions if judged.trimmed else ()
    if FAR_OFF in guesses:
        return CoverageState(OFF_PLAN)
    return CoverageState("", status == Status.CLEAR, NO_POSE not in guesses)


def _percentile(histogram: Counter[int], percent: int) -> float:
    left = histogram.total() * percent / 100
    for step in sorted(histogram):
        left -= histogram[step]
        if left <= 0:
            break
    return float(f"{1e3 * 2 ** (step / _STEPS_PER_OCTAVE):.3g}")

"""Writes the files of one result, as the verdicts come."""

from __future__ import annotations

import csv
import math
import shutil
from collections import Counter
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from collision_core import Reason, Status

from ..bags.messages import make
from ..bags.writer import BagWriter
from ..checks import CHECK_NODES, HARM_CHECK, PLAN_CHECKS
from ..ego.plan_trimming import FAR_OFF, NO_POSE
from ..guard.decision import GuardDecision
from ..interrupts import raise_if_interrupted
from ..markers.monitors import draw
from ..markers.shapes import Drawing
from ..verdicts import TROUBLE, Verdicts
from .advising.troubles import Troubles
from .coverage import OFF_PLAN, Coverage, CoverageState, Mark, kind_of
from .digest import Digest
from .packing import markers_bytes, verdict_bytes
from .rows import Row
from .session import Judged
from .slowdowns import Slowdowns

CHECKS = (*PLAN_CHECKS, HARM_CHECK, "arbiter")
_MARKER_GAP = 2.0  # s between the markers of like verdicts
_STEPS_PER_OCTAVE = 16  # of the latency histogram
_BATCH = 200  # verdicts that are written together
_MOST_WARNINGS = 50  # and as many assumptions


class _Published(NamedTuple):
    row: Row
    verdicts: Verdicts
    time: int  # ns, on the recorder's clock
    latency: float
    drawings: list[Drawing] | None  # where markers are due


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
        self._unwritten: list[_Published] = []

    def __enter__(self) -> Results:
        with ExitStack() as stack:
            file = (self._folder / "verdicts.csv").open("w", newline="", encoding="utf-8")
            self._table = csv.writer(stack.enter_context(file))
            self._table.writerow(Row._fields)
            self._bag = stack.enter_context(BagWriter(self._folder / "verdicts"))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._stack:
            self._write()
        (self._folder / "verdicts/verdicts.mcap").rename(self._folder / "verdicts.mcap")
        shutil.rmtree(self._folder / "verdicts")

    def warn(self, text: str) -> None:
        if len(self._warnings) < _MOST_WARNINGS:
            self._warnings.setdefault(kind_of(text), text)

    def add(self, judged: Judged) -> None:
        raise_if_interrupted()
        mark = Mark((judged.time - self._beginning) / 1e9, self.metres, judged.now / 1e9)
        self.coverage[judged.monitor.check_name].note(_standing(judged), mark)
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
        """What is drawn needs the monitor as it is now. The rest can wait, for a batch is
        written much sooner than its verdicts would be between the checks."""
        row, drawings = Row.of(judged, self._beginning), None
        self.count += 1
        self.digest.add(row, judged)
        status, time = self._marked.get(row.check, (None, -math.inf))
        if status != row.status or row.time - time >= _MARKER_GAP:
            self._marked[row.check] = row.status, row.time
            drawings = draw(make, judged.monitor, judged.verdicts, judged.now)
        self._unwritten.append(
            _Published(row, judged.verdicts, judged.time, judged.latency, drawings)
        )
        if len(self._unwritten) >= _BATCH:
            self._write()

    def _write(self) -> None:
        batch, self._unwritten = self._unwritten, []
        self._table.writerows(each.row.cells() for each in batch)
        for each in batch:
            self._tally(each.row, each.latency)
            self._record(each)

    def _tally(self, row: Row, latency: float) -> None:
        check = row.check
        self._statuses[check][row.status] += 1
        if row.reason:
            self._reasons[check][row.reason] += 1
        self._latencies[check][math.ceil(math.log2(latency) * _STEPS_PER_OCTAVE)] += 1
        if row.time_to_contact < self._soonest.get(check, math.inf):
            self._soonest[check] = row.time_to_contact

    def figures(self) -> dict[str, Any]:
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
                check: {f"p{share}": _percentile(counts, share) for share in (50, 90, 99, 100)}
                for check, counts in self._latencies.items()
                if counts
            },
            "warnings": list(self._warnings.values()),
            "assumptions": list(self._assumptions),
            "distance": round(self.metres, 2),
            "coverage": {check: each.figures() for check, each in self.coverage.items()},
        }

    def _record(self, published: _Published) -> None:
        row, verdicts, time, _, drawings = published
        # Under a name of their own, as the original may hold the live nodes' verdicts.
        topic, write = f"/replay/{CHECK_NODES[row.check]}", self._bag.write_bytes
        write(f"{topic}/verdict", "collision_msgs/msg/Verdict", time, verdict_bytes(row, verdicts))
        if drawings is not None:
            markers = markers_bytes(drawings)
            write(f"{topic}/markers", "visualization_msgs/msg/MarkerArray", time, markers)


def _standing(judged: Judged) -> CoverageState:
    verdicts = judged.verdicts
    status, reason = verdicts.outcome()
    if reason in TROUBLE or reason == Reason.BAD_QUERY:
        return CoverageState(verdicts.word())
    guesses = judged.trimmed.assumptions if judged.trimmed else ()
    if FAR_OFF in guesses:
        return CoverageState(OFF_PLAN)
    return CoverageState("", status == Status.CLEAR, NO_POSE not in guesses)


def _percentile(histogram: Counter[int], share: int) -> float:
    left = histogram.total() * share / 100
    for step in sorted(histogram):
        left -= histogram[step]
        if left <= 0:
            break
    return float(f"{1e3 * 2 ** (step / _STEPS_PER_OCTAVE):.3g}")

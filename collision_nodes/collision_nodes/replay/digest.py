"""What the report shows, gathered in memory that does not grow with the bag."""

import heapq
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from collision_core import Status

from .rows import Row
from .scenes import Picture, scene
from .session import Judged

_BINS, _FRAMES = 1000, 150  # of each check's timeline; pictures on the time slider
_FRAME_GAP = 0.5  # s, at least
_EVENTS = 30
_DIGITS = b"0123456789".ljust(256)
_RANKS = {Status.CLEAR: 1, Status.UNVERIFIED: 2, Status.INVALID: 3, Status.COLLISION: 4}


class _Slide(NamedTuple):
    time: float
    rank: int
    picture: Picture


@dataclass
class _Event:
    """Like verdicts other than CLEAR that follow one another."""

    kind: tuple[str, str]  # status and reason
    start: float
    end: float = 0.0
    count: int = 0
    soonest: float = math.inf  # s to contact
    pictured: float = math.inf  # the same, in the picture
    shown: Picture | None = None

    @property
    def badness(self) -> tuple[float, ...]:
        return _RANKS[Status[self.kind[0]]], -self.soonest, self.end - self.start

    def content(self) -> dict[str, object]:
        fields = dict(vars(self))
        return {"from": fields.pop("start"), "to": fields.pop("end"), **fields}


class Digest:
    def __init__(self, checks: Iterable[str], start: float, end: float) -> None:
        self._start, self._span = start, max(end - start, 1e-9)
        self._bins = {check: bytearray(_BINS) for check in checks}
        self._frames: dict[str, list[_Slide]] = {check: [] for check in self._bins}
        self._last: dict[str, tuple[int, int]] = {}  # bin and rank
        self._open: dict[str, _Event] = {}
        self._rows: dict[str, Row] = {}  # each check's latest
        self._worst: list[tuple[tuple[float, ...], _Event]] = []  # a heap, mildest first
        self._count = 0

    def add(self, row: Row, judged: Judged) -> None:
        rank, frames, shown = _RANKS[row.status], self._frames[row.check], None
        self._fill(row.check, int((row.time - self._start) / self._span * _BINS), rank)
        gap = max(self._span / _FRAMES, _FRAME_GAP)
        waited = row.time - frames[-1].time if frames else math.inf
        if waited >= gap or (rank > frames[-1].rank and waited >= 0):
            if waited < gap and len(frames) > 1 and row.time - frames[-2].time < gap:
                frames.pop()
            frames.append(_Slide(row.time, rank, shown := _shown(row, judged)))
        if row.check != "arbiter":  # its events are those of its checks
            self._follow(row, judged, shown)

    def content(self) -> dict[str, object]:
        for check, (_, rank) in list(self._last.items()):
            self._fill(check, _BINS - 1, rank)
        for check in list(self._open):
            self._close(check)
        return {
            "start": self._start,
            "span": self._span,
            "timelines": {
                check: bins.translate(_DIGITS).decode() for check, bins in self._bins.items()
            },
            "frames": {
                check: [{**slide.picture, "rank": slide.rank} for slide in slides]
                for check, slides in self._frames.items()
            },
            "events": [event.content() for _, event in sorted(self._worst, reverse=True)],
            "event_count": self._count,
        }

    def _fill(self, check: str, index: int, rank: int) -> None:
        """A verdict stands until the next, and a bin shows the worst in it."""
        bins, index = self._bins[check], min(max(index, 0), _BINS - 1)
        before, standing = self._last.get(check, (index, 0))
        if index > before + 1:
            bins[before + 1 : index] = [standing] * (index - before - 1)
        bins[index] = max(bins[index], rank)
        self._last[check] = index, rank

    def _follow(self, row: Row, judged: Judged, shown: Picture | None) -> None:
        kind, event = (row.status.name, row.reason), self._open.get(row.check)
        before, self._rows[row.check] = self._rows.get(row.check, row), row
        # Detections have no lasting names, so a contact at the same place is the same one.
        is_same = row.object == before.object or math.hypot(row.x - before.x, row.y - before.y) < 1
        if event and not (event.kind == kind and is_same):
            self._close(row.check)
            event = None
        if row.status == Status.CLEAR:
            return
        soonest = 1e9 if math.isnan(row.time_to_contact) else row.time_to_contact
        if event is None:
            event = self._open[row.check] = _Event(kind, row.time)
        event.end = row.time
        event.count += 1
        event.soonest = min(event.soonest, soonest)
        could_rank = len(self._worst) < _EVENTS or event.badness > self._worst[0][0]
        # A picture costs more than a check, so it is retaken only when contact is far nearer.
        if soonest < event.pictured / 2 - 0.05 and could_rank:
            event.shown, event.pictured = shown or _shown(row, judged), soonest

    def _close(self, check: str) -> None:
        event = self._open.pop(check)
        self._count += 1
        if event.shown:
            heapq.heappush(self._worst, ((*event.badness, -self._count), event))
            if len(self._worst) > _EVENTS:
                heapq.heappop(self._worst)


def _shown(row: Row, judged: Judged) -> Picture:
    return {
        "time": row.time,
        "check": row.check,
        "status": row.status.name,
        "text": row.in_words(),
        "object": row.object[:40],
        **({} if row.check == "arbiter" else scene(judged)),
    }

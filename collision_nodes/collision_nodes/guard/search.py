"""Finds the largest share of a velocity whose stopping runs the required checks all prove."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from collision_core import Footprint, Paths, Status
from collision_core.arrays import Floats
from collision_core.stopping import Runs

from ..arbitration.asking import PlanChecks
from ..arbitration.bodies import without_default_cars
from ..checks import CHECK_NODES, REGISTRY
from ..monitors.base import STILL, Terms
from ..plans import Plans
from ..verdicts import TROUBLE, Verdicts
from .decision import NO_LIMIT, Limit

_ROUNDS, _RUNGS = 3, 9  # questions for one command, and new shares in each later one
_NEAR_GUESS = (9, 3, 1, 0, -1, -2, -3, -4, -6, -8)  # in steps; most below, as an obstacle nears
_CLOSE_ENOUGH = 3.01  # steps between the best share and the next that fails


class Question(NamedTuple):
    checks: PlanChecks
    required: tuple[str, ...]
    bodies: dict[str, Footprint]  # by whose it is; each check's vehicle must cover them
    frame: str
    now: int
    creeping: bool = False  # checks that allow it are only asked what they have seen to be free


class ShareRange(NamedTuple):
    """The shares that are of interest."""

    least: float
    most: float
    step: float  # a difference that is too small to feel


class _Trial(NamedTuple):
    is_proven: bool
    paths: Paths
    parts: dict[str, Verdicts]
    rows: range  # its runs


class Search:
    """`runs_of` gives equally many runs for each of (N,) shares, its own stopping run first."""

    def __init__(
        self, question: Question, runs_of: Callable[[Floats], Runs], share_range: ShareRange
    ) -> None:
        self._question, self._runs_of, self.share_range = question, runs_of, share_range
        self._tried: dict[float, _Trial] = {}
        self.fault: Limit | None = None
        self.assumptions: tuple[str, ...] = ()

    async def narrow(self, guess: float = math.inf, also: Iterable[float] = ()) -> None:
        """With a good `guess` at the share, or none and the most being safe, one question does."""
        least, most, step = self.share_range
        near = (max(guess + steps * step, least) for steps in _NEAR_GUESS)
        shares = {most, *also, *(share for share in near if share < most)}
        for _ in range(_ROUNDS):
            await self._try(sorted(shares - self._tried.keys()))
            best = self.best()
            if self.fault or best == most:
                return
            failed = self._next_failure(best)
            if failed - best <= _CLOSE_ENOUGH * step or failed <= least:
                return
            ends = np.linspace(max(best, least), failed, _RUNGS + 1).tolist()
            shares = set(ends[:-1])

    def best(self, ceiling: float = math.inf) -> float:
        """The largest share that is proven, or else zero."""
        ceiling = min(ceiling, self.share_range.most)
        proven = (share for share, tried in self._tried.items() if tried.is_proven)
        return 0.0 if self.fault else max((s for s in proven if s <= ceiling), default=0.0)

    def is_proven(self, share: float) -> bool:
        return share in self._tried and self._tried[share].is_proven

    def run(self, share: float) -> Floats | None:
        tried = self._tried.get(share)
        return tried.paths[tried.rows[0]] if tried else None

    def limit(self) -> Limit:
        """What stops the next share above the best."""
        if self.fault or self.best() == self.share_range.most:
            return self.fault or NO_LIMIT
        _, paths, parts, rows = self._tried[self._next_failure(self.best())]
        check, row = next(
            (check, row)
            for row in rows
            for check, part in parts.items()
            if part.status[row] != Status.CLEAR
        )
        run, progress = paths[row], parts[check].number("progress", row)
        index = min(int(progress) if progress > 0 else 0, len(run) - 1)
        place, following = run[index], run[min(index + 1, len(run) - 1)]
        place = place + (progress - index if progress > 0 else 0.0) * (following - place)
        return _limit(check, parts[check], row)._replace(place=tuple(place.tolist()))

    def _next_failure(self, best: float) -> float:
        return min(share for share in self._tried if share > best and not self.is_proven(share))

    async def _try(self, shares: list[float]) -> None:
        times, paths = self._runs_of(np.array(shares))
        parts = await _ask(self._question, paths, times)
        clear = np.ones(len(paths), bool)
        for check, part in parts.items():
            clear &= part.status == Status.CLEAR
            self.assumptions = tuple(dict.fromkeys((*self.assumptions, *part.assumptions)))
            if not self.fault and TROUBLE.issuperset(part.reason.tolist()):
                self.fault = _limit(check, part, 0)._replace(is_fault=True)
        each = len(paths) // len(shares)
        proven = np.asarray(clear.reshape(-1, each).all(axis=1)).tolist()
        for index, share in enumerate(shares):
            rows = range(index * each, (index + 1) * each)
            self._tried[share] = _Trial(proven[index], paths, parts, rows)


async def _ask(question: Question, paths: Paths, times: Floats) -> dict[str, Verdicts]:
    plans, checks = Plans(question.frame, question.now, paths, times), question.checks
    relaxed = [c for c in question.required if question.creeping and REGISTRY[c].allows_creeping]
    plain = [check for check in question.required if check not in relaxed]
    parts = await checks.ask(plans, plain, (), None) if plain else {}
    if relaxed:
        parts |= await checks.ask(plans, relaxed, (), Terms(unknown=STILL))
    for whose, body in question.bodies.items():
        parts = {check: part.only_for(body, whose) for check, part in parts.items()}
    return parts if question.bodies else without_default_cars(parts)


def _limit(check: str, part: Verdicts, row: int) -> Limit:
    words = part.message[row] if part.message else ""
    if part.status[row] == Status.COLLISION:
        words = "contact" + (f" with {part.object_id[row]}" if part.object_id else "")
    return Limit(
        int(part.reason[row]), f"{CHECK_NODES[check]}: {words or part.words()[row]}", check
    )

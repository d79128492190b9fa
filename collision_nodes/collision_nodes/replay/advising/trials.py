"""Tries cures on short excerpts of a recording, and keeps those that help."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from collision_core import InvalidInput

from ...monitors.depth.settings import DepthSettings
from ...settings import updated
from ..options import Options
from ..overrides import read_overrides
from ..selecting.selection import Selection
from ..starts import Starts, Still, starts
from .cures import Cure, cured
from .evidence import Evidence
from .troubles import Troubles

STARTS = "starts"
_EXCERPT, _MOST_EXCERPTS = 4.0, 3  # s of one excerpt
_MOST_STILLS = 12
_AS_GOOD = 0.05  # of a score, which a milder value may lose


class TrialResult(NamedTuple):
    troubles: Troubles
    starts: Starts | None

    def scores(self) -> dict[str, float]:
        """From 0 to 1, for each check, the guard and the starts."""
        scores = {check: trouble.score for check, trouble in self.troubles.items()}
        return scores | ({STARTS: self.starts["share"]} if self.starts else {})

    def gains_over(self, other: "TrialResult") -> dict[str, float]:
        theirs = other.scores()
        return {name: score - theirs.get(name, score) for name, score in self.scores().items()}


class Trials:
    def __init__(
        self,
        play: Callable[[Options, Troubles], None],
        options: Options,
        selection: Selection,
        evidence: Evidence,
        troubles: Troubles,
        cut: tuple[float, float],
    ) -> None:
        """`play` adds to the troubles those of the recording under other options."""
        self._play, self._options, self.selection = play, options, selection
        self.evidence, self._beginning = evidence, troubles.beginning
        self._excerpts = _excerpts(troubles, *cut)
        self._as_played = troubles if self._excerpts == [cut] else None
        self._outcomes: dict[frozenset[str], TrialResult] = {}

    @property
    def stills(self) -> list[Still]:
        """A few, from the whole recording."""
        stills = self.evidence.stills
        return stills[:: len(stills) // _MOST_STILLS + 1]

    def depth_settings(self, cures: Sequence[Cure]) -> DepthSettings:
        added = read_overrides(each for cure in cures for each in cure.settings())
        settings: DepthSettings = self.selection.settings["depth"]
        return updated(settings, added.get("depth_perceiver", {}))

    def is_valid(self, cures: Sequence[Cure]) -> bool:
        """Whether the nodes would take these values together."""
        try:
            cured(self._options, cures)
            if "depth" in self.selection.settings:
                self.depth_settings(cures).free_space()
        except InvalidInput:
            return False
        return True

    def run(self, cures: Sequence[Cure]) -> TrialResult:
        key = frozenset(each for cure in cures for each in cure.settings())
        if key not in self._outcomes:
            has_depth = "depth" in self.selection.settings
            from_rest = starts(self.stills, self.depth_settings(cures)) if has_depth else None
            self._outcomes[key] = TrialResult(self._troubles(cures), from_rest)
        return self._outcomes[key]

    def needed(self, cures: Sequence[Cure]) -> list[tuple[Cure, str]]:
        """Those that help, each with the score that it raises most.

        One cure often shows nothing without another, so each is taken away from the whole in turn,
        the boldest first.
        """
        kept, helped = list(cures), {}
        for cure in sorted(cures, key=lambda each: -each.worth):
            if cure.sure_for:
                helped[id(cure)] = cure.sure_for
                continue
            place = kept.index(cure)
            before, after = kept[:place], kept[place + 1 :]
            if not self.is_valid([*before, *after]):  # another rests on it
                helped[id(cure)] = "depth"
                continue
            whole = self.run(kept)
            gains = whole.gains_over(self.run([*before, *after]))
            if sum(gains.values()) <= 0 or max(gains.values()) < cure.worth:
                kept = [*before, *after]
                continue
            for milder in cure.milder:
                losses = whole.gains_over(self.run([*before, milder, *after]))
                if max(losses.values()) < min(cure.worth, _AS_GOOD):
                    kept[place] = milder
                    break
            helped[id(kept[place])] = max(gains, key=gains.__getitem__)
        return [(cure, helped[id(cure)]) for cure in kept]

    def _troubles(self, cures: Sequence[Cure]) -> Troubles:
        if not cures and self._as_played is not None:
            return self._as_played
        options, troubles = cured(self._options, cures), Troubles(self._beginning)
        for start, end in self._excerpts:
            self._play(replace(options, start=start, end=end), troubles)
        return troubles


def _excerpts(troubles: Troubles, start: float, end: float) -> list[tuple[float, float]]:
    """Round the worst moment of each of the commonest causes; or the whole, where that is short."""
    if end - start <= _EXCERPT * _MOST_EXCERPTS:
        return [(start, max(end, start + 1e-3))]
    worst = sorted((each for t in troubles.values() for each in t.worst_seconds()), reverse=True)
    firsts: list[float] = []
    for _, second in worst or [(0, round(start))]:
        first = min(max(second - 1.0, start), end - _EXCERPT)
        if all(abs(first - other) >= _EXCERPT for other in firsts):
            firsts.append(first)
    return [(first, first + _EXCERPT) for first in firsts[:_MOST_EXCERPTS]]

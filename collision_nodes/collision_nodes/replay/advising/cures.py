"""A change of settings, with what it claims of the vehicle or its surroundings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from ..options import Options
from ..overrides import read_overrides

Value = bool | int | float | str | tuple[float, ...] | tuple[str, ...]
SLIGHT = 0.01  # of a score from 0 to 1; less is one verdict that happened to fall the other way


@dataclass(frozen=True)
class Cure:
    """A proof is void if what a cure `declares` is false, so a bold one must be `worth` more."""

    values: Mapping[str, Value]
    declares: str
    worth: float = SLIGHT  # by which a trial must score worse without it
    milder: tuple["Cure", ...] = ()  # to be preferred where they do as well, the mildest first
    sure_for: str = ""  # the check that it is certain to help, and so needs no trial
    lead: str = ""  # words before the flags

    def settings(self) -> list[str]:
        return [f"{name}={_text(value)}" for name, value in self.values.items()]

    def in_words(self) -> str:
        """A space follows each value, so that a program can pick the flags out."""
        flags = " ".join(f"--set {each}" for each in self.settings())
        return f"{self.lead} {flags} (if {self.declares})".lstrip()


def cured(options: Options, cures: Iterable[Cure]) -> Options:
    added = read_overrides(each for cure in cures for each in cure.settings())
    nodes = {**options.overrides, **added}
    merged = {node: {**options.overrides.get(node, {}), **added.get(node, {})} for node in nodes}
    return replace(options, overrides=merged)


def _text(value: Value) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)

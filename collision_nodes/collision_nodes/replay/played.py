"""What playing a recording leaves for its summary."""

from collections.abc import Callable
from dataclasses import dataclass, field

from .results import Results
from .selecting.selection import Selection
from .starts import Starts

Say = Callable[[str], None] | None


@dataclass(frozen=True)
class Played:
    results: Results
    selection: Selection
    assumed: dict[str, str]  # by subject
    duration: float
    skipped: list[str]
    unused: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)  # of those, the ones with no definition
    starts: Starts | None = None
    advice: list[dict[str, str | int]] = field(default_factory=list)


def introduction(name: object, assumed: dict[str, str], notes: list[str]) -> str:
    lines = [f"{subject:<12}{words}" for subject, words in assumed.items()]
    return "\n  ".join([str(name), *lines, *notes])

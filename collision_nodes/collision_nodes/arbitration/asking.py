"""How the arbiter reaches the checks: over DDS in its node, or directly in one process."""

from collections.abc import Coroutine, Iterable, Mapping
from typing import Any, Protocol, TypeVar

from collision_core import Footprint, Reason

from .. import msgs
from ..checks import CONTACTS_CHECK, HARM_CHECK
from ..convert.basics import Make
from ..monitors.base import Terms
from ..plans import Plans
from ..verdicts import Verdicts

T = TypeVar("T")


class PlanChecks(Protocol):
    """One question's access to the checks. No answer outlasts that question's deadline."""

    async def ask(
        self, plans: Plans, required: Iterable[str], advisory: Iterable[str], terms: Terms | None
    ) -> dict[str, Verdicts]:
        """Each named check's verdicts on the plans; a refusal from one that gives none."""


class Checks(PlanChecks, Protocol):
    """And to the estimates of harm, which only the arbiter asks for."""

    make: Make

    async def contacts(self, plans: Plans, body: Footprint, is_needed: bool) -> Verdicts:
        """Every object that the body touches on each plan; see TracksMonitor.check_contacts.

        Unless the answer `is_needed`, the wait for it leaves time for the estimate.
        """

    async def estimate(self, crashes: msgs.CrashCandidates, count: int) -> Verdicts:
        """The verdicts, with harm as cost, of the `count` crashes in a CrashCandidates."""

    def is_hurried(self) -> bool:
        """Whether what is left of the deadline is needed for the estimate."""


class LocalChecks:
    """Monitors in this process, by check name, as they are at `now`."""

    def __init__(self, monitors: Mapping[str, Any], make: Make, now: int) -> None:
        self._monitors, self.make, self._now = monitors, make, now
        self.crashes: msgs.CrashCandidates | None = None  # the last that were estimated

    async def ask(
        self, plans: Plans, required: Iterable[str], advisory: Iterable[str], terms: Terms | None
    ) -> dict[str, Verdicts]:
        return {name: self._part(name, plans, terms) for name in (*required, *advisory)}

    async def contacts(self, plans: Plans, body: Footprint, is_needed: bool) -> Verdicts:
        monitor = self._monitors.get(CONTACTS_CHECK)
        if monitor is None:
            return _absent(len(plans))
        return monitor.guarded(len(plans), lambda: monitor.check_contacts(plans, self._now, body))

    async def estimate(self, crashes: msgs.CrashCandidates, count: int) -> Verdicts:
        self.crashes, monitor = crashes, self._monitors.get(HARM_CHECK)
        if monitor is None:
            return _absent(count)
        return monitor.guarded(count, lambda: monitor.judge(crashes).verdicts)

    def is_hurried(self) -> bool:
        return False

    def _part(self, name: str, plans: Plans, terms: Terms | None) -> Verdicts:
        monitor = self._monitors.get(name)
        if monitor is None:
            return _absent(len(plans))
        if terms is None:
            return monitor.guarded(len(plans), lambda: monitor.check(plans, self._now))
        return monitor.guarded(len(plans), lambda: monitor.check_on_terms(plans, self._now, terms))


def at_once(question: Coroutine[object, None, T]) -> T:
    """The result of a question put to LocalChecks, which never wait."""
    try:
        question.send(None)
    except StopIteration as done:
        return done.value  # type: ignore[no-any-return]
    raise RuntimeError("a local check has waited")


def _absent(count: int) -> Verdicts:
    return Verdicts.refusal(count, Reason.INACTIVE, "it is not running")

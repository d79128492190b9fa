"""Feeds the monitors, and takes their verdicts when a live node would publish them."""

import itertools
import logging
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from ..arbitration.asking import LocalChecks, at_once
from ..arbitration.sequence import judge_trimmed
from ..bags.messages import make
from ..bags.timeline import Arrival
from ..checks import HARM_CHECK, REGISTRY
from ..ego.plan_trimming import Trimmed
from ..guard.deciding import judge_motion
from ..guard.decision import GuardDecision
from ..guard.required_checks import RequiredChecks
from ..inputs.topics import Input
from ..monitors.base import TICK, PlanWatcher, VehicleWatcher
from ..plans import Plans
from ..shared_settings import Settings
from ..verdicts import Verdicts
from .viewpoint import Viewpoint, viewpoints

_TICK = round(TICK * 1e9)
_MOST_TICKS = 600  # in one silence; as many more are spread over the rest of it


class Judged(NamedTuple):
    monitor: PlanWatcher[Any]
    verdicts: Verdicts  # one
    time: int  # ns, on the recorder's clock
    now: int  # ns, on the nodes' clock
    trigger: str  # the input that brought it about, or "time"
    latency: float
    trimmed: Trimmed | None  # what was left of the plan, where that is known
    is_news: bool  # a live node would publish it; else it repeats the one before


class _Seat:
    """A monitor, whose last answer serves the arbiter too for as long as no input changes."""

    def __init__(self, monitor: Any, viewpoint: Viewpoint | None) -> None:
        self.monitor, self.viewpoint, self.guarded = monitor, viewpoint, monitor.guarded
        self.told: tuple[int, int] | None = None
        self.judged_at = 0
        self.answer: tuple[Plans, int, Verdicts] | None = None

    def check(self, plans: Plans, now: int) -> Verdicts:
        if self.answer is None or self.answer[0] is not plans or self.answer[1] != now:
            self.answer = plans, now, self.guarded(1, lambda: self.monitor.check(plans, now))
        return self.answer[2]


class _TopicRoute(NamedTuple):
    reader: VehicleWatcher[Any]
    source: Input
    seats: list[_Seat]  # whose verdicts the input bears on
    viewpoint: Viewpoint | None = None  # where it is one of its inputs


class Session:
    def __init__(
        self,
        settings: Mapping[str, Settings],
        report: Callable[[Judged], None],
        warn: Callable[[str], None] = logging.warning,
        since: int = 0,
        rule: Callable[[GuardDecision, int], None] | None = None,
    ) -> None:
        """`settings` are by check. Nothing recorded before `since` is judged.

        Where they include the guard's, `rule` gets its decisions, each with its record time.
        """
        self.monitors = {
            name: REGISTRY[name].monitor_type()(each, warn) for name, each in settings.items()
        }
        self._viewpoints = viewpoints(m for name, m in self.monitors.items() if name != HARM_CHECK)
        views = {m.check_name: view for view in self._viewpoints for m in view.monitors}
        self._seats = {name: _Seat(each, views.get(name)) for name, each in self.monitors.items()}
        self._arbiter = self._seats.pop("arbiter", None)
        self._guard = self._seats.pop("guard", None)
        self._everyone = [*self._seats.values(), *filter(None, [self._arbiter])]
        self.routes: dict[str, list[_TopicRoute]] = {}
        for route in self._routes():
            self.routes.setdefault(route.source.topic, []).append(route)
        for monitor in self.monitors.values():
            monitor.warm_up()
        self._report, self._rule, self._since = report, rule, since
        self._time = self._now = self._ticked = 0
        self.outdated_plans = 0  # never judged, as a plan with a later stamp had come before

    def take(self, arrival: Arrival) -> None:
        """Call `advance` first."""
        topic, due, trigger, is_outdated = arrival.record.topic, list[_Seat](), "", False
        for reader, source, seats, viewpoint in self.routes.get(topic.name, ()):
            plan = viewpoint.plan if viewpoint else None
            if isinstance(arrival.message, Exception):
                reader.refuse(source, arrival.message)
            elif (
                reader.receive(source, topic.type_name, arrival.message, arrival.now) and viewpoint
            ):
                is_outdated |= source.name == "plan" and viewpoint.plan is plan
            if viewpoint:
                viewpoint.note_change()
            for seat in seats:
                seat.answer = None
            if source.triggers:
                due, trigger = due + seats, source.name
        self.outdated_plans += is_outdated and self._time >= self._since
        if due:
            self._judge_all(due, trigger)
        if self._guard and topic.name == self._guard.monitor.settings.odom_topic:
            self._ask_guard(after=_TICK - _TICK // 100)

    def take_plan(self, plan: Plans | None, lapse: str = "") -> None:
        """One that comes by no topic; or else why there is none from now on."""
        for viewpoint in self._viewpoints:
            if plan is not None:
                viewpoint.take_plan(plan, self._now)
            viewpoint.lapse = lapse
            viewpoint.note_change()
        due = [seat for seat in self._everyone if seat.viewpoint]
        self._judge_all(due, "odom" if lapse else "plan")

    def advance(self, recorded: int, now: int) -> None:
        """Move the clocks on, through the ticks on which an input may go stale."""
        if now < self._now:
            for monitor in self.monitors.values():
                monitor.reset()
            for viewpoint in self._viewpoints:
                viewpoint.note_change()
        if now < self._now or not self._ticked:
            self._ticked = now
            for seat in filter(None, [*self._everyone, self._guard]):
                seat.judged_at = 0
        earliest, ticks = self._time, range(self._ticked + _TICK, now, _TICK)
        if ticks:
            sparse = ticks[: _MOST_TICKS - 1 : -(len(ticks) // _MOST_TICKS + 1)][::-1]
            for tick in itertools.chain(ticks[:_MOST_TICKS], sparse):
                self._time, self._now = max(recorded - (now - tick), earliest), tick
                self._judge_all([s for s in self._everyone if tick - s.judged_at >= _TICK], "time")
                self._ask_guard(after=2 * _TICK)  # only while its odometry is silent
            self._ticked = ticks[-1]
        self._time, self._now = recorded, now

    def _judge_all(self, due: list[_Seat], trigger: str) -> None:
        """The arbiter speaks last: when it is due itself, or a check has changed its mind."""
        if self._time < self._since:
            return
        changes = [self._judge(seat, trigger) for seat in self._seats.values() if seat in due]
        if self._arbiter and (self._arbiter in due or any(changes)):
            self._judge(self._arbiter, trigger, only_if_changed=self._arbiter not in due)

    def _ask_guard(self, after: int) -> None:
        """Unless it has ruled in the last `after` ns."""
        guard, now = self._guard, self._now
        if guard and self._rule and self._time >= self._since and now - guard.judged_at >= after:
            guard.judged_at, required = now, RequiredChecks.of(self.monitors["arbiter"], now)
            checks = LocalChecks(self.monitors, make, now)
            self._rule(at_once(judge_motion(guard.monitor, required, checks, now)), self._time)

    def _routes(self) -> Iterable[_TopicRoute]:
        for view in self._viewpoints:
            seats = [seat for seat in self._everyone if seat.viewpoint is view]
            yield from (_TopicRoute(view.reader, source, seats, view) for source in view.inputs())
        for seat in filter(None, [*self._seats.values(), self._guard]):
            own = [source for source in seat.monitor.world_inputs() if source.topic]
            yield from (_TopicRoute(seat.monitor, source, [seat]) for source in own)

    def _judge(self, seat: _Seat, trigger: str, only_if_changed: bool = False) -> bool:
        """Whether its status or reason has changed."""
        monitor, now, seat.judged_at = seat.monitor, self._now, self._now
        if not monitor.has_plan and seat.told is None:
            return False
        started, trimmed = time.perf_counter(), None
        try:
            if seat.viewpoint is None:
                verdicts = monitor.watch(now)
            elif seat is self._arbiter:
                checks, trimmed = LocalChecks(self._seats, make, now), seat.viewpoint.trimmed(now)
                verdicts = at_once(judge_trimmed(monitor, checks, trimmed, now))
            else:
                trimmed = seat.viewpoint.trimmed(now)
                found = seat.check(trimmed.plans, now)
                verdicts = trimmed.restore(trimmed.unless_over(monitor.check_name, found))
        except Exception as error:
            verdicts = monitor.refusal(1, error)
        latency, before, seat.told = time.perf_counter() - started, seat.told, verdicts.outcome()
        always = monitor.has_plan and trigger != "time" and not only_if_changed
        is_news = always or seat.told != before
        self._report(Judged(monitor, verdicts, self._time, now, trigger, latency, trimmed, is_news))
        return seat.told != before

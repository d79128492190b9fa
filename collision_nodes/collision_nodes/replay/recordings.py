"""Plays a bag through a session."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

from tqdm import tqdm

from collision_core import InvalidInput

from ..bags.reader import Bag, Record
from ..bags.timeline import Arrival, Timeline
from .advising.advice import advise
from .advising.evidence import Evidence
from .advising.trials import Trials
from .advising.troubles import Troubles
from .assumed import assumed
from .driven import DrivenPath, DriveStep
from .odometer import Odometer
from .options import Options
from .played import Played, Say, introduction
from .results import Results
from .selecting.selection import Selection, select
from .session import Session
from .starts import starts
from .unchecked import Unchecked

_RUN_UP = 10 * 10**9  # ns read before --start, so that the monitors hold what they would live
_TRIAL_RUN_UP = 2 * 10**9  # enough to see the ground that the vehicle stands beside
_LATCHED_INPUTS = ("tf_static", "map", "map_updates", "footprint", "plan", "camera_info")
_UNPACED_ROLES = ("grid", "map_updates", "footprint", "transforms")
_Hook = Callable[[DriveStep], None]


def _ignore(_: object) -> None:
    pass


def play_bag(path: Path, options: Options, folder: Path, say: Say) -> Played:
    with Bag(path) as bag:
        return _Playback(bag, options, say).run(folder)


class _Playback:
    def __init__(self, bag: Bag, options: Options, say: Say, run_up: int = _RUN_UP) -> None:
        self._run_up = run_up
        self._bag, self._options, self._say = bag, options, say
        self._selection = selection = select(bag, options)
        self._length = (bag.end - bag.start) / 1e9
        self._cut = options.start, min(options.end, self._length)
        if options.start > self._length:
            raise InvalidInput(f"{bag.path}: --start is past its end, at {self._length:.1f} s")
        self._since, self._until = (bag.start + round(seconds * 1e9) for seconds in self._cut)
        self._timeline = Timeline(bag, _paced(selection), selection.settings.get("arbiter"))
        self._used = {"/clock", *itertools.chain(*selection.topics.values())} & bag.topics.keys()
        self._odometer = self._driven = None
        if selection.motion:
            arbiter = selection.settings["arbiter"]
            self._odometer = Odometer(selection.motion, arbiter, selection.frames)
        if self._odometer and "odom" in selection.topics:
            self._driven = DrivenPath(self._odometer, options.horizon)
            selection.notes.append(
                f"The plan is the path driven in the next {options.horizon:g} s."
            )
        if self._cut != (0, self._length):
            note = "Only {:g} to {:.1f} s is replayed, of {:.1f} s."
            selection.notes.append(note.format(*self._cut, self._length))
        self._unchecked = Unchecked(selection, self._odometer, self._timeline.source, options.start)

    def run(self, folder: Path) -> Played:
        bag, selection, timeline = self._bag, self._selection, self._timeline
        words = assumed(selection, self._options, timeline.source)
        if self._say:
            self._say(introduction(bag.path, words, selection.notes))
        now = timeline.now_at(bag.start) - timeline.late  # or that wait would pass for a pause
        with Results(folder, selection.settings, bag.start, self._cut, now) as results:
            session = Session(
                selection.every, results.add, results.warn, self._since, results.add_decision
            )
            evidence = Evidence(session, self._since, self._until)
            now = self._play(session, partial(self._account_for, results), evidence.note)
            results.finish(now)
        if not results.count:
            raise InvalidInput(
                f"{bag.path}: nothing to check, as {self._no_plan()}. {bag.listing()}"
            )
        self._name_the_unchecked(session, results, now)
        unused = sorted(bag.topics.keys() - self._used)
        unknown = [name for name in unused if not bag.topics[name].is_known]
        duration = self._cut[1] - self._cut[0]
        depth, skipped = selection.settings.get("depth"), list(bag.skipped)
        from_rest = starts(evidence.stills, depth) if depth else None
        trials = Trials(self._try, self._options, selection, evidence, results.troubles, self._cut)
        advice = advise(selection, self._options, results.troubles, from_rest, trials)
        return Played(
            results, selection, words, duration, skipped, unused, unknown, from_rest, advice
        )

    def _try(self, options: Options, troubles: Troubles) -> None:
        """Play an excerpt of the same bag under other options, and write nothing."""
        trial = _Playback(self._bag, options, None, _TRIAL_RUN_UP)
        every, since = trial._selection.every, trial._since
        trial._play(Session(every, troubles.add, _ignore, since, troubles.add_decision))

    def _account_for(self, results: Results, step: DriveStep) -> None:
        if step.arrival.record.time >= self._since:
            results.metres += step.fix.metres if step.fix else 0.0
            time = (step.arrival.record.time - self._bag.start) / 1e9
            if warning := self._unchecked.note(step, time, bool(results.count)):
                results.warn(warning)

    def _play(self, session: Session, before: _Hook = _ignore, after: _Hook = _ignore) -> int:
        """The hooks get each step, round the session's taking its message. Returns the nodes' time
        at the end."""
        until, now = self._until, self._timeline.now_at(self._bag.start)
        is_cut = False  # messages after --end were read, for the driven path
        for step in self._steps(session):
            arrival, _, plan, lapse = step
            if arrival.record.time > until:
                is_cut = True
                continue
            session.advance(arrival.record.time, now := arrival.now)
            before(step)
            session.take(arrival)
            after(step)
            if plan is not None:
                session.take_plan(plan)
            if lapse:
                session.take_plan(None, lapse)
        if not is_cut or self._timeline.source == "record time":
            now = self._timeline.now_at(until)
        session.advance(until, now)
        return now

    def _steps(self, session: Session) -> Iterable[DriveStep]:
        bag, odometer = self._bag, self._odometer
        stop = min(self._until + (self._driven.lookahead if self._driven else 0), bag.end)
        arrivals = _naming_the_unreadable(
            self._timeline.arrivals(self._records(session, stop)), bag
        )
        if self._driven:
            return self._driven.steps(arrivals, lambda: self._timeline.now_at(stop))
        return (
            DriveStep(arrival, odometer.fix(arrival) if odometer else None) for arrival in arrivals
        )

    def _records(self, session: Session, stop: int) -> Iterable[Record]:
        bag, begin = self._bag, max(self._since - self._run_up, self._bag.start)
        latched = [
            name
            for name, routes in session.routes.items()
            if name in self._used and routes[0].source.name.split()[0] in _LATCHED_INPUTS
        ]
        if self._timeline.source == "/clock":  # or their stamps would seem to lie in the future
            latched.append("/clock")
        records = itertools.chain(
            bag.records(latched, None, begin) if begin > bag.start else (),
            bag.records(self._used, begin, stop + 1),
        )
        if not self._say:  # even a disabled bar takes a semaphore, which a worker could leak
            return records
        is_whole = self._cut == (0, self._length)
        total = sum(bag.topics[name].count for name in self._used) if is_whole else None
        return tqdm(records, total=total, unit=" messages", leave=False, disable=None)  # type: ignore[no-any-return]

    def _no_plan(self) -> str:
        arbiter = self._selection.settings.get("arbiter")
        if not (arbiter and self._driven and self._selection.motion == arbiter.tf_topic):
            return "no plan came"
        frames = ", ".join(self._selection.frames.children())
        return f"no transform moves '{arbiter.base_frame}'; --set base_frame= one of {frames}"

    def _name_the_unchecked(self, session: Session, results: Results, now: int) -> None:
        bag, selection = self._bag, self._selection
        for part in self._unchecked.parts(results.coverage, now):
            bag.skip(part)
        if count := session.outdated_plans:
            topic = selection.topics["plan"][0]
            bag.skip(f"{topic}: {count} plans whose stamps are older than an earlier plan's")
        for check in getattr(selection.settings.get("arbiter"), "required", ()):
            if check not in selection.missing and not results.coverage[check].has_run:
                selection.missing.append(check)
                bag.skip(f"the {check} check: it is required, and never ran; its gaps say why")


def _paced(selection: Selection) -> list[str]:
    """The topics that are stamped as they are sent."""
    roles = (names for role, names in selection.topics.items() if role not in _UNPACED_ROLES)
    transforms = getattr(selection.settings.get("arbiter"), "tf_topic", "")
    return [name for name in (*itertools.chain(*roles), transforms) if name]


def _naming_the_unreadable(arrivals: Iterable[Arrival], bag: Bag) -> Iterator[Arrival]:
    failures: Counter[str] = Counter()
    for arrival in arrivals:
        if isinstance(arrival.message, Exception):
            failures[arrival.record.topic.name] += 1
        yield arrival
    for name, count in failures.items():
        bag.skip(f"{name}: {count} messages that could not be decoded")

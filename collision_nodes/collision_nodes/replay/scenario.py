"""Plays a CommonRoad scenario through a session."""

import math
from pathlib import Path

import numpy as np

from collision_core import InvalidInput, Paths
from collision_core.tracks import Track

from ..convert.objects import TrackedObject
from ..files.scenarios import read_scenario
from ..plans import Plans
from ..settings import updated
from .advising.advice import advise
from .assumed import assumed
from .options import Options
from .played import Played, Say, introduction
from .results import Results
from .selecting.selection import Selection, lack_of, with_arbiter
from .session import Session

_EPOCH, _HORIZON = 10**9, 3.0  # ns, s


def play_scenario(path: Path, options: Options, folder: Path, say: Say) -> Played:
    """A scenario holds no plan, so the vehicle keeps its first speed and heading."""
    scenario = read_scenario(path)
    if scenario.start is None or not scenario.tracks:
        raise InvalidInput(f"{path}: nothing to check, as it lacks a start state or obstacles")
    length = max(float(track.times[-1]) for track in scenario.tracks)
    cut, step = (options.start, min(options.end, length)), scenario.time_step
    if cut[0] > length:
        raise InvalidInput(f"{path}: --start is past its end, at {length:.1f} s")
    selection = _selection(path, options)
    words = assumed(selection, options, "scenario")
    if say:
        say(introduction(path, words, selection.notes))
    x, y, yaw, speed = scenario.start
    rear, _, front, _ = selection.settings["tracks"].vehicle.shape().bounds
    ahead = np.array([0.0, _HORIZON])
    with Results(folder, selection.settings, _EPOCH, cut, _EPOCH) as results:
        session = Session(selection.settings, results.add, results.warn)
        for index in range(math.ceil(cut[0] / step - 1e-9), int(cut[1] / step + 1e-9) + 1):
            time, now = index * step, _EPOCH + round(index * step * 1e9)
            named = zip(scenario.obstacle_ids, scenario.tracks, strict=True)
            objects = [
                _object(str(name), track, time) for name, track in named if _lasts(track, time)
            ]
            along = speed * (time + ahead) - (front + rear) / 2  # its position is the centre
            poses = np.outer(along, [math.cos(yaw), math.sin(yaw), 0]) + np.array([x, y, yaw])
            session.advance(now, now)
            session.monitors["tracks"].take_objects(objects, "map", now)
            session.take_plan(Plans("map", now, Paths(poses, np.array([0, 2])), ahead))
        results.finish(_EPOCH + round(cut[1] * 1e9))
    skipped = [lack_of(check) for check in selection.missing]
    advice = advise(selection, options, results.troubles)
    return Played(results, selection, words, cut[1] - cut[0], skipped, advice=advice)


def _selection(path: Path, options: Options) -> Selection:
    shared = {"plan_topic": "", "max_deviation": 0.0}  # the plan is where the vehicle is
    settings = updated(options.settings("path_verifier"), shared)
    if not options.gives("path_verifier", "beyond_prediction"):
        # Its obstacles exist only while they are recorded.
        settings = updated(settings, {"beyond_prediction": "ignore"})
    note = f"The plan keeps the start's speed and heading, {_HORIZON:g} s ahead."
    selection = Selection({"tracks": settings}, {"tracks": [path.name]}, [note])
    return with_arbiter(selection, options, shared)


def _lasts(track: Track, time: float) -> bool:
    return len(track.times) == 1 or bool(track.times[-1] >= time - 1e-9)


def _object(name: str, track: Track, time: float) -> TrackedObject:
    """The track from `time` on, which becomes its zero."""
    first = max(int(np.searchsorted(track.times, time + 1e-9)) - 1, 0)
    first = min(first, max(len(track.times) - 2, 0))
    rest = Track(track.footprint, track.times[first:] - time, track.poses[first:], track.velocity)
    return TrackedObject(name, "", 0.0, [(rest, 1.0)])

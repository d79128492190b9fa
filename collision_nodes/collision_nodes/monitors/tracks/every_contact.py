"""Each plan's contact with every object, from searches that name only its first."""

from dataclasses import fields

import numpy as np

from collision_core import Paths, Status
from collision_core.ragged import offsets_of, ranges
from collision_core.tracks import Contacts

from .traffic import Query, Traffic

_COLUMNS = [field.name for field in fields(Contacts) if field.name != "distance"]


def every_contact(traffic: Traffic, query: Query) -> Contacts:
    """For each plan in turn, its first contact with each track, and then a doubt or a CLEAR.

    A plan that meets some of a group of tracks is tried on each half of that group. So one track
    can hide no other, and a plan costs a few searches for each that it meets.
    """
    paths, times, stands, _ = query
    tracks, lengths = traffic.verifier.track_set, np.diff(paths.offsets)
    places = tracks.poses[tracks.offsets[:-1], :2]
    waiting = [(np.arange(len(tracks)), np.arange(len(paths)), np.full(len(paths), -1))]
    parts, owners = [], []
    while waiting:
        group, plans, first = waiting.pop()  # `first` is the track met first, where that is known
        if len(asked := plans[first < 0]):
            poses = ranges(paths.offsets[asked], lengths[asked])
            some = Paths(paths.poses.take(poses, axis=0), offsets_of(lengths[asked]))
            found = traffic.contacts(Query(some, times[poses], stands[asked]), group)
            first[first < 0] = np.where(found.status == Status.COLLISION, found.track, -1)
            parts.append(found)
            owners.append(asked)
        plans, first = plans[first >= 0], first[first >= 0]
        if len(group) > 1 and len(plans):
            along = places[group, np.ptp(places[group], axis=0).argmax()]
            for half in np.array_split(group[along.argsort(kind="stable")], 2):
                kept = np.full(len(tracks), -1)
                kept[half] = half
                waiting.append((half, plans, kept[first]))
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
    owner, status = np.concatenate(owners), columns["status"]
    hits = np.flatnonzero(status == Status.COLLISION)
    # The first search has an entry for every plan. It closes each list, unless another has a doubt.
    closing = np.arange(len(paths))
    doubts = np.flatnonzero((status != Status.COLLISION) & (status != Status.CLEAR))
    closing[owner[doubts]] = doubts
    taken = np.concatenate([hits, closing])
    order = owner[taken].argsort(kind="stable")
    listed = Contacts(*(columns[name][taken[order]] for name in _COLUMNS))
    rest = (order >= len(hits)) & (listed.status == Status.COLLISION)
    listed.status[rest], listed.track[rest] = Status.CLEAR, -1
    return listed

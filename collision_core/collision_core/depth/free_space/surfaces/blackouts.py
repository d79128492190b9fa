"""Notices a sensor that suddenly loses what it should see, as when it is covered or dazzled."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ....arrays import Flags, Places, Singles
from ...sensors.fan import Sight
from ...sensors.state import SensorState
from .points import MISSED, UNREAD, Points

_SUDDEN = 1.0  # s within which a loss of echoes is not the scene changing
_KEPT_SHARE = 2 / 3  # of its echoes, with more of which a sensor is not in question
# Rays that admit their failure free no ground, so the rest still serve, unless few are left.
_LAST_SHARE = 1 / 4
_SECTOR, _LOST_SECTORS = math.radians(5), 6  # more than a burst of dropouts takes
_MOVED = 0.75  # m from a lost point within which a newer one may be the same thing, moved
_RECEDED = 0.02  # m; from farther off something dark may be out of reach
_MOST_COMPARED = 400  # points of each sort


class BlackoutWatch:
    def __init__(self) -> None:
        self.fault = ""
        self._shares: deque[tuple[float, float]] = deque()  # stamps, and the echoes then
        self._recovery = 0.0  # the share of echoes that ends the fault

    def note(self, sight: Sight, points: Points) -> None:
        """The sight has just looked at the points."""
        shares = self._shares
        while len(shares) > 1 and shares[0][0] < sight.stamp - _SUDDEN:
            shares.popleft()
        if self.fault and sight.echo_share >= self._recovery:
            self.fault = ""
            shares.clear()
        best = max((share for _, share in shares), default=0.0)
        if not self.fault and sight.echo_share < _KEPT_SHARE * best:
            losses = (MISSED, UNREAD) if sight.echo_share < _LAST_SHARE * best else (MISSED,)
            unseen = points[np.isin(points["look"], losses)]
            sectors = _lost_sectors(sight, unseen, shares[0][0], points)
            if sectors >= _LOST_SECTORS:
                self._recovery = (best + sight.echo_share) / 2
                self.fault = (
                    f"it has suddenly lost the surfaces in {math.degrees(sectors * _SECTOR):.0f} "
                    "degrees of its view; it may be covered or dazzled"
                )
        shares.append((sight.stamp, sight.echo_share))


@dataclass
class WatchedSensor(SensorState):
    blackouts: BlackoutWatch = field(default_factory=BlackoutWatch)


def _lost_sectors(sight: Sight, unseen: Points, since: float, points: Points) -> int:
    """Those that hold `unseen` points which were measured `since` then, and should still be."""
    is_lost = (unseen["last"] >= since) & ~unseen["has_left"] & ~unseen["is_tentative"]
    is_lost &= unseen["range"] <= np.hypot(unseen["ray_x"], unseen["ray_y"]) + _RECEDED
    lost = _thinned(unseen[is_lost])
    newer = _thinned(points[(points["first"] > since) & ~points["is_tentative"]])
    places = lost["x"] + 1j * lost["y"]
    is_near = np.abs(places[:, None] - (newer["x"] + 1j * newer["y"])) <= _MOVED
    has_moved = (is_near & (newer["first"] > lost["last"][:, None])).any(axis=1)
    offsets = places[~has_moved] - complex(*sight.eye[:2])
    is_silent = ~_may_have_answered(sight, offsets, lost["error"][~has_moved])
    return len(np.unique(np.angle(offsets[is_silent]) % math.tau // _SECTOR))


def _may_have_answered(sight: Sight, offsets: Places, errors: Singles) -> Flags:
    """Whether an echo's ray passes each place, within the errors of both. A wall that turns its
    edge to the sensor takes fewer rays than its misplaced points do."""
    hits = sight.hits[:: 1 + len(sight.hits) // _MOST_COMPARED]
    ways = np.exp(1j * np.arctan2(hits[:, 1], hits[:, 0]))
    slack = errors + sight.blur
    if doubt := sight.misplacement:
        slack = slack + doubt.farthest + doubt.aside + doubt.widest_turn * np.abs(offsets)
    along_ray = offsets[:, None] * ways.conj()
    is_passed = (along_ray.real > 0) & (np.abs(along_ray.imag) <= slack[:, None])
    return np.asarray(is_passed.any(axis=1))


def _thinned(points: Points) -> Points:
    return points[:: 1 + len(points) // _MOST_COMPARED]

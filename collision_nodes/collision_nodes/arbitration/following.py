"""What is known of all that the colliding plans meet."""

import numpy as np

from collision_core import Footprint, Status
from collision_core.arrays import Flags, Floats, Indices

from ..inputs.timing import Schedule
from ..plans import Plans
from ..verdicts import TROUBLE, Verdicts
from .motions import Motions
from .rules import Decision
from .touches import Outline, Touches, objects, walls

_SIDES = 24  # of the polygon that stands for a round body


class Trail:
    """What is known of the colliding plans' contacts. A row is a place in `followed`."""

    def __init__(self, plans: Plans, timing: Schedule, decision: Decision, bare: Footprint) -> None:
        paths, times = timing.until_stops(plans.paths)
        untimed = np.concatenate([[0], np.cumsum(~np.isfinite(times))])[paths.offsets]
        usable = (decision.status == Status.COLLISION) & (np.diff(untimed) == 0)
        self.followed = np.flatnonzero(usable)
        clock = times[np.repeat(usable, np.diff(paths.offsets))]
        timed = Plans(plans.frame, plans.stamp, paths.take(self.followed), clock)
        self.motions = Motions(timed, timing.stands[usable])
        self.bare, self.body = _as_polygon(bare), Outline.of(*bare.bounds)
        self.lost = np.zeros(len(self.followed), bool)  # not all that it meets is known
        self.touches = walls(self.motions, self.body, self.followed[:0], clock[:0])

    @property
    def touched(self) -> Flags:
        """The plans that are known to meet something with more than a margin."""
        return np.bincount(self.touches.rows, minlength=len(self.lost)) > 0

    def add(self, touches: Touches) -> None:
        self.touches = Touches._make(map(np.concatenate, zip(self.touches, touches, strict=True)))

    def doubt(self, rows: Indices, part: Verdicts, of: Indices) -> None:
        """Give up on the plans for which a check's verdicts are no answer."""
        failed = np.isin(part.reason[of], list(TROUBLE)) | (part.status[of] == Status.INVALID)
        self.lost[rows[failed]] = True

    def contact_times(self, rows: Indices, part: Verdicts, of: Indices) -> Floats:
        """Of contacts with whole plans. Only a vehicle that stands is hit after its plan's end."""
        time = self.motions.time_at(rows, part.column("progress")[of])
        told = part.column("time")[of]
        return np.where(time < self.motions.end[rows], time, np.fmax(time, told))

    def hit_walls(self, rows: Indices, part: Verdicts, of: Indices) -> None:
        time = self.contact_times(rows, part, of)
        self.lost[rows[np.isnan(time)]] = True
        self.add(walls(self.motions, self.body, rows, np.nan_to_num(time)))

    def first_objects(self, rows: Indices, part: Verdicts) -> Touches:
        """From a check's verdicts on the plans as they were given. These may be with a margin."""
        of = self.followed[rows]
        time = self.contact_times(rows, part, of)
        return objects(self.motions, self.body, rows, time, part.take(of))

    def hit_objects(self, rows: Indices, listed: Verdicts) -> None:
        """From the list of every contact of those plans; see TracksMonitor.check_contacts."""
        closes = listed.status != Status.COLLISION
        if closes.sum() % len(rows) or not closes[-1]:
            self.lost[rows] = True
            return
        rows = np.resize(rows, closes.sum())
        self.lost[rows[listed.status[closes] != Status.CLEAR]] = True
        rows, hits = rows[np.cumsum(closes)[~closes]], listed.take(np.flatnonzero(~closes))
        touches = objects(self.motions, self.body, rows, hits.column("time"), hits)
        # An object has only one of its futures, so only the hardest contact with it counts.
        which, blow = hits.column("cost"), touches.closing * np.clip(touches.width, 0, 1)
        order = np.lexsort((-blow, which, rows))
        repeats = (np.diff(rows[order]) == 0) & (np.diff(which[order]) == 0)
        self.add(touches.only(np.delete(order, np.flatnonzero(repeats) + 1)))


def _as_polygon(body: Footprint) -> Footprint:
    """A question to another node carries an outline's corners, and no radius."""
    if not body.radius:
        return body
    ring = body.radius / np.cos(np.pi / _SIDES) * np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES)
    return Footprint.polygon(body.vertices[0] + np.column_stack([ring.real, ring.imag]))

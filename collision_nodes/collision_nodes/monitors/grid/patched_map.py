"""The latest whole map with its updates, and whether the two together can still be trusted."""

from dataclasses import dataclass

import numpy as np

from collision_core import InvalidInput, Reason
from collision_core.grid import EditableGrid

from ...convert.grids import Patch
from ...inputs.freshness import CLOCK_SKEW, Freshness, is_future, refuse_future
from ...verdicts import Unverified

_KEPT = 100  # updates, for a map or an earlier update that they have overtaken
_OVERTAKING = 1.0  # s by which an update can come before its map


@dataclass(frozen=True)
class _Update:
    patch: Patch
    stamp: int  # its own, else when it came
    stamped: bool


class PatchedMap:
    """Maps and updates travel on two topics, which keep no order between them.

    `timeout` is 0 for a static map, whose stamps mean nothing.
    """

    def __init__(self) -> None:
        self.freshness = Freshness("map", "map_topic", "map_timeout")
        self.updates_freshness = Freshness("map update", "map_topic")
        self.forget()

    def forget(self) -> None:
        self.grid: EditableGrid | None = None
        self.frame = ""
        self.stamp = 0  # of the whole map
        self.is_unstamped = False  # whether its age is counted from an arrival
        self.is_patched, self._torn = False, ""
        self.updates_freshness.clear()
        self.freshness.clear()
        self.restart()

    def restart(self) -> None:
        """Stamps from before a jump of the clock order nothing after it."""
        self._updates: list[_Update] = []
        self._torn_at = self._came = 0
        self._lost = self._historic = self._joined_late = False
        self._forgotten = -1  # the stamp of the newest update that is no longer kept

    def note_loss(self) -> None:
        self._lost = True

    def note_refusal(self, stamp: int) -> None:
        """Of an update, which a map that is older than it cannot replace."""
        self._tear("a map update was refused", stamp)

    def note_history(self) -> None:
        self._historic = True

    def require(self, now: int, timeout: float) -> EditableGrid:
        self.freshness.require(now, timeout)
        self.updates_freshness.require_usable()
        if self._torn:
            raise Unverified(
                Reason.BAD_INPUT,
                f"{self._torn}, so a whole map is needed; "
                "Nav2 sends those with always_send_full_costmap",
            )
        assert self.grid is not None
        return self.grid

    def is_superseded(self, stamp: int, now: int, timeout: float) -> bool:
        """By a later whole map. Refuses a stamp from the future."""
        if not timeout:
            return False
        refuse_future(stamp, now)
        return bool(now) and stamp < self.stamp and not is_future(self.stamp, now)

    def take_map(
        self, grid: EditableGrid, frame: str, stamp: int, now: int, timeout: float
    ) -> None:
        """`stamp` is the message's own, which may be zero."""
        made, historic, self._historic = stamp or now, self._historic, False
        recent = [each for each in self._updates if not is_future(each.stamp, now) or not timeout]
        later = [each for each in recent if each.stamped and stamp and each.stamp > made]
        since = made - round((CLOCK_SKEW if stamp else _OVERTAKING) * 1e9)
        doubtful = [
            each
            for each in recent
            if (each.stamp == made if each.stamped and stamp else each.stamp >= since)
        ]
        if not timeout:  # its stamp does not show that those are newer
            later, doubtful = [], doubtful + later
        for each in later:
            _require_frame(each.patch, frame)
        for patch in (each.patch for each in doubtful if each.patch.fits(grid.cells)):
            _write(grid, [_worse_of(grid, patch)])
        _write(grid, [each.patch for each in later])
        self.grid, self.is_unstamped = grid, not stamp
        self.frame, self.stamp, self._came = frame, made, now
        self._updates = sorted(doubtful + later, key=lambda each: each.stamp) if timeout else []
        self.is_patched, self._joined_late = bool(later or doubtful), historic and bool(timeout)
        if made >= self._torn_at or is_future(self._torn_at, now) or not (timeout or historic):
            self._torn, self._torn_at = "", 0
        if timeout and made < self._forgotten and not is_future(self._forgotten, now):
            self._tear("more updates overtook the map than are kept", self._forgotten)
        self._forgotten = -1
        self.freshness.accept(made if timeout else 0)
        self.updates_freshness.clear()
        for each in later:
            self._advance(each.stamp, timeout)

    def take_update(self, patch: Patch, stamp: int, now: int, timeout: float) -> None:
        update, lost, self._lost = _Update(patch, stamp or now, bool(stamp)), self._lost, False
        if self.is_superseded(update.stamp, now, timeout):
            return
        if lost:
            self._tear("map updates were lost", update.stamp)
        if update.stamp < self._forgotten:
            self._tear("a map update came too late to be put in order", self._forgotten)
        overtakers = [each for each in self._updates if each.stamp > update.stamp]
        self._updates.insert(len(self._updates) - len(overtakers), update)
        if len(self._updates) > _KEPT:
            self._forgotten = self._updates.pop(0).stamp
        # What was refused stays missing until a whole map comes.
        if self.grid is None or self.freshness.problem:
            return
        _require_frame(patch, self.frame)
        # A node that was held up may take a map before older updates; only stamps would tell.
        if timeout and not stamp and 0 <= now - self._came < CLOCK_SKEW * 1e9:
            patch.require_fit(self.grid.cells)
            patch = _worse_of(self.grid, patch)
        _write(self.grid, [patch, *(each.patch for each in overtakers)])
        self.is_patched, self.is_unstamped = True, self.is_unstamped or not stamp
        self._advance(update.stamp, timeout)

    def _advance(self, stamp: int, timeout: float) -> None:
        """An update renews the map only if none can be missing before it."""
        known = self.freshness.stamp
        if not timeout or known is None:
            return
        if self._joined_late:  # Nav2 sends no updates while nobody listens
            self._tear("the map was sent before this node listened to its updates", self.stamp)
        elif (silence := (stamp - known) / 1e9) > timeout:
            cause = f"an update came after {silence:.1f} s of silence, more than map_timeout"
            self._tear(cause, stamp - round(timeout * 1e9))
        self.freshness.accept(max(stamp, known))

    def _tear(self, cause: str, stamp: int) -> None:
        """Until a whole map comes that is no older than `stamp`."""
        self._torn, self._torn_at = self._torn or cause, max(self._torn_at, stamp)


def _write(grid: EditableGrid, patches: list[Patch]) -> None:
    """All of them, or none."""
    for patch in patches:
        patch.require_fit(grid.cells)
    for patch in patches:
        if patch.cells.size:
            grid.patch(patch.x, patch.y, patch.cells)


def _require_frame(patch: Patch, frame: str) -> None:
    if patch.frame.lstrip("/") not in ("", frame.lstrip("/")):
        raise InvalidInput(f"frame_id: the map is in '{frame}', its update is not")


def _worse_of(grid: EditableGrid, patch: Patch) -> Patch:
    """Where either may be the newer. Unknown is worse than any cost, but not than an obstacle."""
    known = grid.cells[patch.window]
    lowest, highest = np.minimum(known, patch.cells), np.maximum(known, patch.cells)
    return patch._replace(cells=np.where((lowest < 0) & (highest < 100), -1, highest))

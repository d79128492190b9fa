"""The latest whole map with its updates, and whether the two together can still be trusted."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from collision_core import InvalidInput, Reason
from collision_core.grid import EditableGrid

from ...convert.grids import Patch
from ...inputs.freshness import CLOCK_SKEW, Freshness, is_future, refuse_future
from ...verdicts import Unverified

_KEPT = 100  # updates, for a map or an earlier update that they have overtaken
_OVERTAKING = 1.0  # s by which an update can come before its map
_NONE_DROPPED = -1  # as a stamp, earlier than any


class _Update(NamedTuple):
    patch: Patch
    stamp: int  # its own, else when it came
    is_stamped: bool


class _Order(Enum):
    """When an update was made, against a whole map that came after it."""

    EARLIER = auto()  # the map holds it
    LATER = auto()  # it has overtaken the map, and is written over it
    UNKNOWN = auto()  # each cell takes the worse of the two


class _Delivery(Enum):
    LIVE = auto()
    LATCHED = auto()  # sent before we listened, so updates since then may be missing


class _Tear(NamedTuple):
    """An update is missing, so the map proves nothing until a whole one mends it."""

    cause: str
    stamp: int  # a map that is older lacks that update too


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
        self.is_patched = False
        self._tear: _Tear | None = None
        self.updates_freshness.clear()
        self.freshness.clear()
        self.restart()

    def restart(self) -> None:
        """Stamps from before a jump of the clock order nothing after it."""
        self._updates: list[_Update] = []
        self._newest_dropped = _NONE_DROPPED  # the stamp of an update that is no longer kept
        self._arrival = 0  # of the whole map
        self._delivery = self._next_delivery = _Delivery.LIVE
        self._is_update_lost = False  # ahead of the next one
        if self._tear:
            self._tear = self._tear._replace(stamp=0)

    def note_loss(self) -> None:
        self._is_update_lost = True

    def note_refusal(self, stamp: int) -> None:
        """Of an update, which a map that is older than it cannot replace."""
        self._tear_at("a map update was refused", stamp)

    def note_history(self) -> None:
        self._next_delivery = _Delivery.LATCHED

    def require(self, now: int, timeout: float) -> EditableGrid:
        self.freshness.require(now, timeout)
        self.updates_freshness.require_usable()
        if self._tear:
            raise Unverified(
                Reason.BAD_INPUT,
                f"{self._tear.cause}, so a whole map is needed; "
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
        delivery = self._next_delivery
        self._next_delivery = _Delivery.LIVE
        orders = [(each, _order(each, stamp, now, timeout)) for each in self._updates]
        later = [each for each, order in orders if order is _Order.LATER]
        doubtful = [each for each, order in orders if order is _Order.UNKNOWN]
        _merge(grid, frame, doubtful, later)  # may refuse the map, so nothing has changed yet

        self.grid, self.frame = grid, frame
        self.stamp = stamp or now
        self.is_unstamped = not stamp
        self.is_patched = bool(later or doubtful)
        self._arrival = now
        if self._is_mended(delivery, now, timeout):
            self._tear = None
        dropped = self._newest_dropped
        if timeout and self.stamp < dropped and not is_future(dropped, now):
            self._tear_at("more updates overtook the map than are kept", dropped)
        self._newest_dropped = _NONE_DROPPED
        self._delivery = delivery if timeout else _Delivery.LIVE
        self._updates = sorted(doubtful + later, key=lambda each: each.stamp) if timeout else []
        self.freshness.accept(self.stamp if timeout else 0)
        self.updates_freshness.clear()
        for each in later:
            self._advance(each.stamp, timeout)

    def _is_mended(self, delivery: _Delivery, now: int, timeout: float) -> bool:
        """Whether the map that has just come holds every update that went missing."""
        if self._tear is None or (not timeout and delivery is _Delivery.LIVE):
            return True
        # A wild stamp must not bar every map to come.
        return self.stamp >= self._tear.stamp or is_future(self._tear.stamp, now)

    def take_update(self, patch: Patch, stamp: int, now: int, timeout: float) -> None:
        update = _Update(patch, stamp or now, is_stamped=bool(stamp))
        lost, self._is_update_lost = self._is_update_lost, False
        if self.is_superseded(update.stamp, now, timeout):
            return
        if lost:
            self._tear_at("map updates were lost", update.stamp)
        if update.stamp < self._newest_dropped:
            self._tear_at("a map update came too late to be put in order", self._newest_dropped)
        overtakers = [each for each in self._updates if each.stamp > update.stamp]
        self._updates.insert(len(self._updates) - len(overtakers), update)
        if len(self._updates) > _KEPT:
            self._newest_dropped = self._updates.pop(0).stamp
        # What was refused stays missing until a whole map comes.
        if self.grid is None or self.freshness.problem:
            return
        _require_frame(patch, self.frame)
        # A node that was held up may take a map before older updates; only stamps would tell.
        if timeout and not stamp and 0 <= now - self._arrival < CLOCK_SKEW * 1e9:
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
        if self._delivery is _Delivery.LATCHED:  # Nav2 sends no updates while nobody listens
            self._tear_at("the map was sent before this node listened to its updates", self.stamp)
        elif (silence := (stamp - known) / 1e9) > timeout:
            cause = f"an update came after {silence:.1f} s of silence, more than map_timeout"
            self._tear_at(cause, stamp - round(timeout * 1e9))
        self.freshness.accept(max(stamp, known))

    def _tear_at(self, cause: str, stamp: int) -> None:
        """Until a whole map comes that is no older than `stamp`."""
        first = self._tear or _Tear(cause, 0)
        self._tear = _Tear(first.cause, max(first.stamp, stamp))


def _order(update: _Update, map_stamp: int, now: int, timeout: float) -> _Order:
    if timeout and is_future(update.stamp, now):  # from before the clock jumped back
        return _Order.EARLIER
    if not (update.is_stamped and map_stamp):  # one of them is known only by its arrival
        doubt = CLOCK_SKEW if map_stamp else _OVERTAKING
        is_recent = update.stamp >= (map_stamp or now) - round(doubt * 1e9)
        return _Order.UNKNOWN if is_recent else _Order.EARLIER
    if update.stamp < map_stamp:
        return _Order.EARLIER
    # A static map's stamp does not show that the update is newer.
    return _Order.LATER if timeout and update.stamp > map_stamp else _Order.UNKNOWN


def _merge(grid: EditableGrid, frame: str, doubtful: list[_Update], later: list[_Update]) -> None:
    for each in later:
        _require_frame(each.patch, frame)
    for each in doubtful:
        if each.patch.fits(grid.cells):  # else it was for an earlier map
            _write(grid, [_worse_of(grid, each.patch)])
    _write(grid, [each.patch for each in later])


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

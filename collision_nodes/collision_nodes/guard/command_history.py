"""The commands that have gone out, and that the wheels may still be following."""

import math
from collections import deque

from collision_core.stopping import Braking

from .decision import Velocity
from .settings import GuardSettings

_OVERSHOOT, _NOISE = 1.05, 0.03  # by which a base that obeys may need longer to stop: factor, s


class CommandHistory:
    def __init__(self) -> None:
        self._commands: deque[tuple[int, Velocity]] = deque()  # each with the ns at which it ends
        self._at_rest = 0  # ns by which the commands that have ended are braked away

    def add(self, velocity: Velocity, now: int, settings: GuardSettings) -> None:
        self._expire(now - round(settings.odom_timeout * 1e9), settings.brakes())
        if self._commands and self._commands[-1][1] == velocity:
            self._commands.pop()
        self._commands.append((now + round(settings.lead * 1e9), velocity))

    def since(
        self, measured: Velocity, stamp: int, now: int, settings: GuardSettings
    ) -> list[tuple[float, ...]]:
        """As the `earlier` of `handover_runs`, for a velocity that was measured at `stamp`.

        A vehicle that is faster than these commands explain is not known to be slowing down.
        It is taken to keep its measured velocity for the whole reaction time.
        """
        self._expire(stamp, brakes := settings.brakes())
        rows: list[tuple[float, ...]]
        rows = [((end - now) / 1e9, *velocity) for end, velocity in self._commands]
        explained = max(
            (self._at_rest - stamp) / 1e9,
            max((math.hypot(row[1], row[2]) for row in rows), default=0) / brakes.deceleration,
            max((abs(row[3]) for row in rows), default=0) / brakes.turn_deceleration,
        )
        if brakes.time_to_rest(measured) > explained * _OVERSHOOT + _NOISE:
            return [(brakes.reaction_time, *measured)]
        if rows:  # the last one holds until its successor arrives, however late that is
            rows[-1] = max(rows[-1][0], settings.reaction_time), *rows[-1][1:]
        return rows

    def _expire(self, before: int, brakes: Braking) -> None:
        while len(self._commands) > 1 and self._commands[0][0] <= before:
            end, velocity = self._commands.popleft()
            self._at_rest = max(self._at_rest, end + round(brakes.time_to_rest(velocity) * 1e9))

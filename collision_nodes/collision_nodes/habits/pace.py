"""How often an input comes, and how late."""

from collections import deque
from statistics import median_low

_KEPT = 500  # messages; enough for a median, however long the recording
_FEWEST = 2  # gaps between stamps; a lone one may be a fault


class InputPace:
    def __init__(self) -> None:
        self._gaps: deque[int] = deque(maxlen=_KEPT)
        self._lags: deque[int] = deque(maxlen=_KEPT)
        self._stamp = 0
        self.count = 0

    def note(self, stamp: int, now: int) -> None:
        """A message's stamp, or 0 for none, and the time at which it came, in ns."""
        stamp = stamp or now
        if stamp > self._stamp > 0:
            self._gaps.append(stamp - self._stamp)
        self._lags.append(now - stamp)
        self._stamp = stamp
        self.count += 1

    @property
    def period(self) -> float | None:
        """The usual seconds between two stamps; None until there are enough."""
        return median_low(self._gaps) / 1e9 if len(self._gaps) >= _FEWEST else None

    @property
    def lag(self) -> float:
        """The usual seconds from a stamp to its message's arrival; negative if dated ahead."""
        return median_low(self._lags) / 1e9 if self._lags else 0.0

"""Tracebacks of the exceptions that a node or a replay survives."""

import logging
import traceback
from types import FrameType

from collision_core import InvalidInput
from collision_core.frames import NoTransform

from .verdicts import Unverified

LOGGER = logging.getLogger(__name__)  # writes to stderr, unless a node sends it to ROS's log
_EXPECTED = InvalidInput, NoTransform, Unverified  # the fault is an input's, and the text says so
_logged: set[tuple[tuple[str, int], ...]] = set()


def log_traceback(error: Exception) -> None:
    """Of an unexpected exception, once for each place that raises, as a fault repeats at 10 Hz."""
    if isinstance(error, _EXPECTED):
        return
    frames = list(traceback.walk_tb(error.__traceback__))
    # Two faults of ours may end on the same line of a library, so our last line counts too.
    ours = [(frame, line) for frame, line in frames if _is_ours(frame)]
    place = tuple((frame.f_code.co_filename, line) for frame, line in ours[-1:] + frames[-1:])
    if place not in _logged:
        _logged.add(place)
        LOGGER.error("".join(traceback.format_exception(error)).rstrip())


def log_decoding_traceback(error: Exception) -> None:
    """Other projects' decoders raise anything for damaged bytes, so only our own lines count."""
    frame, _ = list(traceback.walk_tb(error.__traceback__))[-1]
    if _is_ours(frame):
        log_traceback(error)


def _is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("collision_")

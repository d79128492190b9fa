"""A first start compiles the kernels, and would look like a hang."""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

from numba.core import event
from rclpy.logging import get_logger

_YOUNG_OBJECTS = 100_000  # made between two garbage collections; Python's default is 700


def announce_compiling(name: str) -> None:
    """Log once, under `name`, when the first kernel that is not in the cache begins to compile."""
    logger = get_logger(name)  # "once" holds for one logger object

    class Notice(event.Listener):
        def on_start(self, _: Any) -> None:
            logger.info("compiling kernels; a first start takes minutes", once=True)

        def on_end(self, _: Any) -> None:
            """Numba's listeners must have it."""

    event.register("numba:compile", Notice())


@contextlib.contextmanager
def few_collections() -> Iterator[None]:
    """Collect garbage seldom. With no collections, compiling would need far more memory."""
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and max(thresholds[0], _YOUNG_OBJECTS))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)

"""What a node adds to ROS's log: tracebacks, and a notice that it is compiling."""

import logging

from numba.core import event
from rclpy.logging import get_logger

from .. import faults


def forward_tracebacks(name: str) -> None:
    class Forward(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            get_logger(name).error(record.getMessage())

    faults.LOGGER.addHandler(Forward())


def announce_compiling(name: str) -> None:
    """Log once when the first kernel begins to compile, as a first start looks like a hang."""
    logger = get_logger(name)  # "once" holds for one logger object

    class Notice(event.Listener):
        def on_start(self, _: event.Event) -> None:
            logger.info("compiling kernels; a first start takes minutes", once=True)

        def on_end(self, _: event.Event) -> None:
            """Numba's listeners must have it."""

    event.register("numba:compile", Notice())

"""How kernels are compiled, kept on disk and threaded."""

from .decorators import ZERO, array_stage, kernel, readonly, stage
from .threads import in_threads, set_threads, workers_for

__all__ = [
    "ZERO",
    "array_stage",
    "in_threads",
    "kernel",
    "readonly",
    "set_threads",
    "stage",
    "workers_for",
]

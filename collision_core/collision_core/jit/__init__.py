"""How kernels are compiled, kept on disk and threaded."""

from .decorators import ZERO, in_threads, kernel, part, readonly, set_threads, stage, workers_for

__all__ = [
    "ZERO",
    "in_threads",
    "kernel",
    "part",
    "readonly",
    "set_threads",
    "stage",
    "workers_for",
]

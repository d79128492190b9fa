"""Turns."""

import math

import numpy as np

from .jit import kernel


@kernel(inline=True)
def short_way(turn: float) -> float:
    """Exactly half a circle keeps its sign."""
    return turn - math.tau * np.rint(turn * (1 / math.tau))


short_ways = short_way.py_func  # the same for arrays, and with nothing to compile

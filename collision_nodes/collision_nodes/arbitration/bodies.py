"""Catches a vehicle that was written for one check alone, where no other node was told of any."""

import functools

import numpy as np

from ..checks import CHECK_NODES
from ..vehicle import Vehicle
from ..verdicts import Verdicts, extent_of

_ROUNDING = 0.003  # m, between two extents


def without_default_cars(parts: dict[str, Verdicts]) -> dict[str, Verdicts]:
    """A check that is left as the default car proves nothing for another check's larger vehicle."""
    known = {check: part.extent for check, part in parts.items() if part.extent}
    bare = [check for check, extent in known.items() if _is_default_car(extent)]
    parts = dict(parts)
    for check in bare:
        for other, extent in known.items():
            if other not in bare:
                parts[check] = parts[check].only_for_extent(extent, f"{CHECK_NODES[other]}'s")
    return parts


@functools.lru_cache(maxsize=16)
def _is_default_car(extent: tuple[float, ...]) -> bool:
    """With any padding, which adds the same in every direction."""
    return bool(np.ptp(np.subtract(extent, extent_of(Vehicle().shape()))) < _ROUNDING)

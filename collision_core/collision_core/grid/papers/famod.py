"""FAMOD: grey dilation as an FFT convolution, on a few cost classes that round up.

From Tanzmeister et al., section IV.
"""

import math

import numpy as np
import scipy  # loads scipy.fft on first use, which spares the other nodes its import
from numba import get_num_threads
from numpy.typing import NDArray

from ...arrays import Bytes


def class_count(cells: int, area: int) -> int:
    """How many classes above zero keep the FFT's error under a half.

    That error is at most about 13 log2(cells) roundings of the product of both inputs' 2-norms
    (Percival's bound); twice that is allowed for.
    """
    unit_error = 26 * math.log2(max(cells, 2)) * 2.0**-53 * math.sqrt(cells * area)
    return min(1 + int(math.log(0.5 / unit_error, area + 1)), 255)


def dilate(padded: Bytes, masks: NDArray[np.bool_], lethal: int) -> Bytes:
    """A class weighs more than a whole mask of the one below, so a sum's size names its maximum."""
    _, rows, columns = masks.shape
    shape = [scipy.fft.next_fast_len(side, real=True) for side in padded.shape]
    area = max(int(masks.sum(axis=(1, 2)).max()), 1)
    count = class_count(shape[0] * shape[1], area)
    costly = np.ceil(np.linspace(0, max(lethal - 1, 0), count))
    ceilings = np.append(costly, max(lethal, padded.max())).astype(np.uint8)
    weights = np.append(0.0, float(area + 1) ** np.arange(count))
    workers = get_num_threads()
    spectrum = scipy.fft.rfft2(weights[np.searchsorted(ceilings, padded)], shape, workers=workers)
    # Only the rows and columns left out here are touched by wrap-around.
    inside = np.s_[rows - 1 : padded.shape[0], columns - 1 : padded.shape[1]]
    out = np.empty((len(masks), *padded[inside].shape), np.uint8)
    for heading, mask in enumerate(masks):
        product = spectrum * scipy.fft.rfft2(mask[::-1, ::-1].astype(float), shape, workers=workers)
        sums = scipy.fft.irfft2(product, shape, workers=workers)[inside]
        out[heading] = ceilings[np.searchsorted(weights[1:] - 0.5, sums)]
    return out

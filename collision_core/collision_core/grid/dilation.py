"""Grey dilation of one image by a stack of masks, by any of the methods.

That gives the configuration-space costs of Tanzmeister et al., section III.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Bytes
from ..verdict import InvalidInput
from . import chords
from .papers import famod, vhgw

MAX_MASK_SIDE = 512
METHODS = ("chords", "famod", "vhgw", "binary")


def dilate(image: ArrayLike, masks: ArrayLike, method: str = METHODS[0]) -> Bytes:
    """The highest cell of `image`, uint8 (H, W), under each of `masks`, bool (Z, h, w).

    The result is (Z, H, W). The `method` "chords" gives what `cv2.dilate` does; "famod", "vhgw" and
    "binary" never give less.
    """
    image, masks = np.asarray(image), np.asarray(masks)
    if method not in METHODS:
        raise InvalidInput(f"method: expected one of {METHODS}, got {method!r}")
    if image.ndim != 2 or image.dtype != np.uint8 or not image.size:
        raise InvalidInput(f"image: expected uint8 (H, W), got {image.dtype} {image.shape}")
    if masks.ndim != 3 or not masks.size or max(masks.shape[1:]) > MAX_MASK_SIDE:
        raise InvalidInput(
            f"masks: expected (Z, h, w) with sides up to {MAX_MASK_SIDE}, got {masks.shape}"
        )
    (height, width), (rows, columns) = image.shape, masks.shape[1:]
    padded = np.zeros((height + rows - 1, width + columns - 1), np.uint8)
    padded[rows // 2 :, columns // 2 :][:height, :width] = image
    lethal = int(image.max()) if method == "famod" else 0
    return dilate_inside(padded, masks.astype(bool, copy=False), method, lethal)


def dilate_inside(padded: Bytes, masks: NDArray[np.bool_], method: str, lethal: int) -> Bytes:
    """Only where the masks lie wholly inside. Classes keep values under `lethal` under it."""
    if method == "famod":
        return famod.dilate(padded, masks, lethal)
    if method == "vhgw":
        return vhgw.dilate(padded, masks)
    if method == "binary":
        padded = np.where(padded > 0, padded.max(), padded)
    return chords.dilate(padded, masks)

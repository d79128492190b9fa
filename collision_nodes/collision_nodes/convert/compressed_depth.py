"""The compressedDepth transport: a 12-byte header, then a 16-bit PNG or an RVL stream."""

import io
import struct

import numpy as np
from numpy.typing import NDArray
from PIL import PngImagePlugin

from collision_core import InvalidInput
from collision_core.depth.image.frame import MAX_PIXELS
from collision_core.jit import kernel, readonly

from .. import msgs
from .basics import numbers
from .depth_images import counts_to_metres

_HEADER = struct.Struct("<iff")


def compressed_metres(message: msgs.CompressedImage, scale: float) -> NDArray[np.float32]:
    encoding, _, transport = (part.strip() for part in message.format.partition(";"))
    if encoding not in ("16UC1", "mono16", "32FC1") or not transport.startswith("compressedDepth"):
        raise InvalidInput(
            f"format: expected compressedDepth of 16UC1 or 32FC1, got '{message.format}'"
        )
    data = numbers(message.data).tobytes()
    if len(data) < _HEADER.size + 8:
        raise InvalidInput(f"data: {len(data)} bytes are too few for compressedDepth")
    pixels = (_rvl if transport.endswith("rvl") else _png)(data[_HEADER.size :]).astype(np.float32)
    if encoding != "32FC1":
        return counts_to_metres(pixels, scale)
    _, a, b = _HEADER.unpack_from(data)
    # The encoder rounds inverse depth down, so the surface may be as near as the next step.
    with np.errstate(all="ignore"):
        return np.where((pixels > 0) & (pixels > b), a / (pixels + 1 - b), 0).astype(np.float32)


def _png(data: bytes) -> NDArray[np.integer]:
    try:
        image = PngImagePlugin.PngImageFile(io.BytesIO(data))
        if image.mode.startswith("I") and image.width * image.height <= MAX_PIXELS:
            return np.asarray(image)
    except (OSError, SyntaxError, ValueError) as error:
        raise InvalidInput(f"data: not a whole PNG ({error})") from error
    raise InvalidInput(f"data: expected a 16-bit grey PNG of up to {MAX_PIXELS} pixels")


def _rvl(data: bytes) -> NDArray[np.uint16]:
    columns, rows = struct.unpack_from("<II", data)
    if not 0 < columns * rows <= MAX_PIXELS:
        raise InvalidInput(f"data: {columns} x {rows} pixels; the limit is {MAX_PIXELS}")
    pixels = np.zeros(columns * rows, np.uint16)
    if not _decode_rvl(readonly(np.frombuffer(data, "<u4", len(data) // 4)[2:]), pixels):
        raise InvalidInput("data: the RVL stream is cut short or damaged")
    return pixels.reshape(rows, columns)


def warm_up_rvl() -> None:
    _rvl(struct.pack("<III", 1, 1, 1 << 28))


@kernel
def _decode_rvl(words: NDArray[np.uint32], pixels: NDArray[np.uint16]) -> bool:
    """Runs of zeros alternate with runs of zigzag differences."""
    nibble = filled = depth = 0
    while filled < len(pixels):
        zeros, nibble = _number(words, nibble)
        values, nibble = _number(words, nibble)
        if zeros < 0 or values < 0 or filled + zeros + values > len(pixels):
            return False
        for index in range(filled + zeros, filled + zeros + values):
            zigzag, nibble = _number(words, nibble)
            if zigzag < 0:
                return False
            depth += (zigzag >> 1) ^ -(zigzag & 1)
            pixels[index] = depth & 0xFFFF
        filled += zeros + values
    return True


@kernel(inline=True)
def _number(words: NDArray[np.uint32], nibble: int) -> tuple[int, int]:
    """Three bits a nibble, lowest first; the fourth says that more follow. -1 past the end."""
    value = shift = 0
    while nibble < 8 * len(words) and shift < 33:
        bits = (np.int64(words[nibble >> 3]) >> (28 - 4 * (nibble & 7))) & 15
        value, shift, nibble = value | int(bits & 7) << shift, shift + 3, nibble + 1
        if bits < 8:
            return value, nibble
    return -1, nibble

"""Map YAML files and their images, as Nav2's map server reads them."""

import difflib
import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from collision_core import InvalidInput
from collision_core.grid import Grid

from ..settings import setting, unknown_parameter, updated
from .text import read_yaml

MAX_MAP_PIXELS = 150_000_000
_UNEXPLORED = 3 * 205  # the grey that map savers write, as `_read_image` counts shades
_REQUIRED = ("image", "resolution", "origin", "occupied_thresh", "free_thresh")


@dataclass(frozen=True)
class _Description:
    image: str = setting("", "Relative to the YAML file")
    resolution: float = setting(0.0, "m")
    origin: tuple[float, ...] = setting((), "x, y, yaw", item=float)
    negate: int = setting(0, "Whether white is occupied", 0, 1)
    occupied_thresh: float = setting(0.0, "Occupied from here up", 0, 1)
    free_thresh: float = setting(0.0, "Free below this", 0, 1)
    mode: str = setting("trinary", "How shades become costs", choices=("trinary", "scale", "raw"))


def read_map(path: Path, doubt: Callable[[str], None] = logging.warning) -> Grid:
    """`doubt` is told of anything that Nav2 would read so too, but that is seldom meant."""
    values = read_yaml(path)
    try:
        for name in values.keys() - vars(_Description()).keys():
            # Other tools add keys of their own, but a misspelt `negate` would swap walls and floor.
            if difflib.get_close_matches(str(name).lower(), vars(_Description()), cutoff=0.75):
                raise InvalidInput(unknown_parameter(str(name).lower(), vars(_Description())))
        if missing := [name for name in _REQUIRED if name not in values]:
            raise InvalidInput(f"{missing[0]}: missing")
        if isinstance(values.get("negate"), bool):
            values["negate"] = int(values["negate"])
        mode = values.get("mode", _Description.mode)
        values["mode"] = mode.lower() if isinstance(mode, str) else mode
        described = updated(_Description(), values)
        if described.free_thresh >= described.occupied_thresh:
            raise InvalidInput("free_thresh: must be less than occupied_thresh")
        shades, opaque = _read_image(path.parent / described.image)
        values_by_shade = _cell_values(described)
        cells = np.where(opaque, values_by_shade[shades], np.int8(-1))
        if values_by_shade[_UNEXPLORED] == 0 and (shades == _UNEXPLORED).any():
            doubt(
                "the map's grey 205, which marks unexplored space, is free; "
                "a free_thresh of 0.196 makes it unknown"
            )
        origin: Any = described.origin
        return Grid(cells[::-1], described.resolution, origin)
    except InvalidInput as error:
        raise InvalidInput(f"{path}: {error}") from error


def _read_image(path: Path) -> tuple[NDArray[np.uint16], NDArray[np.bool_]]:
    """Three times the luma, 0 to 765; and where the image is opaque."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path)
        with image:
            if image.width * image.height > MAX_MAP_PIXELS:
                raise ValueError(f"the limit is {MAX_MAP_PIXELS} pixels")
            if image.mode.startswith("I"):
                shades = np.clip(np.asarray(image), 0, 65535) * (765 / 65535)
                return np.rint(shades).astype(np.uint16), np.array(True)
            pixels = np.asarray(image.convert("RGBA").convert("LA"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InvalidInput(f"image: cannot read {path}: {error}") from error
    return 3 * pixels[..., 0].astype(np.uint16), pixels[..., 1] == 255


def _cell_values(described: _Description) -> NDArray[np.int8]:
    grey = np.arange(766) / 3
    if described.mode == "raw":
        return np.where(np.rint(grey) <= 100, np.rint(grey), -1).astype(np.int8)
    occupancy = grey / 255 if described.negate else 1 - grey / 255
    low, high = described.free_thresh, described.occupied_thresh
    between = np.rint(100 * (occupancy - low) / (high - low)) if described.mode == "scale" else -1
    return np.select([occupancy >= high, occupancy < low], [100, 0], between).astype(np.int8)

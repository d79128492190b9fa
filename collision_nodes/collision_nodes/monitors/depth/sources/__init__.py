"""The kinds of sensor that the depth check reads, one class each.

The node, its warm-up, the config, replay and the doctor all find them in `KINDS`.
"""

from .base import Source
from .camera import CameraSource
from .cloud import CloudSource
from .ranger import RangeSource
from .scan import ScanSource

KINDS: dict[str, type[Source]] = {
    source.kind: source for source in (CameraSource, ScanSource, CloudSource, RangeSource)
}

"""What is kept of each sensor, and how each kind's reading becomes a sight."""

import math
from dataclasses import dataclass, replace

from ...arrays import Floats
from ...verdict import InvalidInput
from ..assumptions import Assumptions
from ..image.frame import DepthFrame
from ..outline import OwnParts
from .clouds import cloud_sight, cloud_words
from .fan import Fan, Sight
from .images import image_sight
from .misplacement import misplacement_of, turned_every_way
from .readings import Cloud, Range, Scan
from .scan_seams import Swept, guard_seam
from .scans import scan_sight, turn_during

Reading = DepthFrame | Scan | Cloud | Range
MAX_SENSORS = 64
INDOOR_BAND = (0.1, 0.5)  # m; for cameras and clouds, where no height band is declared
_NO_TURN = 5e-4  # rad; at a scanner's range, this moves a ray by a few millimetres


@dataclass
class SensorState:
    """As of its newest reading."""

    kind: type
    assumed: Assumptions
    stamp: float
    pose_errors: Floats | None = None  # besides the reading's own
    surfaces_only: bool = False
    fan: Fan | None = None
    swept: Swept | None = None  # of a scanner
    echo: float = math.nan  # of a sonar
    takes_time: bool = False

    def sight(self, reading: Reading, own: OwnParts, reach: float, speed: float) -> Sight:
        """`reach` is the range in m beyond which nothing is needed; things move at `speed` m/s."""
        errors = self.pose_errors
        if isinstance(reading, Scan):
            sight = self._scan_sight(reading, own, speed)
            if errors is not None and reading.pose_errors is not None:
                errors = (reading.pose_errors[:, None] + errors).reshape(-1, 3)
        elif isinstance(reading, DepthFrame):
            sight = image_sight(reading, self.assumed, reach)
        else:
            assert isinstance(reading, Cloud)
            sight = cloud_sight(reading, self.assumed, reach, own)
            self.takes_time = bool(sight.spread)
        if self.surfaces_only:
            sight = sight._replace(proves=False)
        doubt = misplacement_of(errors) or sight.misplacement
        if doubt is None:
            return sight
        sight, turn = sight._replace(misplacement=doubt), doubt.turns[1] - doubt.turns[0]
        if turn < _NO_TURN:
            return sight._replace(blur=sight.blur + turn * reach)
        return sight._replace(fan=turned_every_way(sight.fan, doubt.turns))

    def band(self, reading: Reading) -> tuple[float, float]:
        """The heights at which it looks."""
        if isinstance(reading, Scan | Range):
            return float(reading.pose[2, 3]), float(reading.pose[2, 3])
        return self.assumed.height_band

    def in_words(self) -> list[str]:
        assumed = self.assumed
        if self.kind is Range:
            return ["a sonar's echo comes from a measured surface, if one is on its arc"]
        words = [f"no obstacle is thinner than {assumed.thinnest:g} m", *assumed.in_words()]
        is_silence_unusual = assumed.no_return_is_free and assumed.no_echo != ("inf",)
        if self.kind is not DepthFrame and is_silence_unusual:
            words.append(f"a ray of {' or '.join(assumed.no_echo)} had no echo")
        if self.kind is Scan and assumed.obstacles_reach_scan_plane:
            words.append("obstacles reach the scan's plane")
        if self.kind is Scan and assumed.drop_lone_returns:
            words.append("a lone return is false until it is measured again")
        if self.kind is Cloud:
            words += cloud_words(assumed)
        if self.kind is Cloud and self.takes_time:
            words.append("a cloud's sweep ends at its first or last point; nothing crosses there")
        return words

    def _scan_sight(self, scan: Scan, own: OwnParts, speed: float) -> Sight:
        sight = scan_sight(scan, self.assumed, own)
        before, self.swept = self.swept, Swept(scan, sight)
        guard_seam(self.swept, before, speed, self.assumed.thinnest)
        return sight


def vetted(reading: Reading, assumed: Assumptions) -> Assumptions:
    """What is assumed of this reading. Raises InvalidInput if no sight can be made of it."""
    if not isinstance(reading, Reading):
        raise InvalidInput(
            f"reading: expected a DepthFrame, Scan, Cloud or Range, got {type(reading)}"
        )
    if isinstance(reading, Scan):
        turn_during(reading)
    if isinstance(reading, Scan | Range):
        return assumed
    if not assumed.banded:
        return replace(assumed, height_band=INDOOR_BAND)
    if not all(map(math.isfinite, assumed.height_band)):
        raise InvalidInput(f"height_band: expected two finite heights, got {assumed.height_band}")
    return assumed

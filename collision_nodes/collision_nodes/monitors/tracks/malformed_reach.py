"""Where the malformed objects of a list could get to. They leave a plan unproven, never hit."""

from collections.abc import Sequence

import numpy as np

from collision_core import Footprint, Reason, Status
from collision_core.frames import Matrix
from collision_core.tracks import Contacts, Track, Verifier

from ...convert.malformed import LEAST_RADIUS, Malformed
from ...inputs.freshness import CLOCK_SKEW
from ...texts import Texts
from ...verdicts import Verdicts

_SETS_OFF = -2 * CLOCK_SKEW  # s; before any time that is judged


class MalformedReach:
    def __init__(
        self,
        malformed: Sequence[Malformed],
        to_level: Matrix,
        body: Footprint,
        max_speed: float,
        since: float,
    ) -> None:
        self._malformed = malformed
        tracks = [_track(each, to_level) for each in malformed]
        self.verifier = Verifier(body, tracks, max_speed=max_speed, narrow_phase="sat", since=since)
        self.assumption = (
            f"a malformed object lies within {LEAST_RADIUS:g} m of its position or its own size, "
            f"and stays under {max_speed:g} m/s or its own speed"
        )

    def explained(self, verdicts: Verdicts, found: Contacts) -> Verdicts:
        """`verdicts` are those of what `verifier` has `found`."""
        index = np.where(found.status == Status.UNVERIFIED, found.track, -1) + 1
        causes = [f"a malformed object is within reach: {each.cause}" for each in self._malformed]
        return verdicts.but(
            reason=np.where(index > 0, np.uint8(Reason.BAD_INPUT), verdicts.reason),
            message=Texts(["", *causes], index),
            object_id=Texts(["", *(each.id for each in self._malformed)], index),
        )


def _track(malformed: Malformed, to_level: Matrix) -> Track:
    """A prediction that is already over, and whose one step gives the object's own top speed."""
    x, y, _, _ = to_level @ (*malformed.place, 1.0)
    poses = [[x - malformed.speed, y, 0.0], [x, y, 0.0]]
    return Track(Footprint.circle(malformed.radius), [_SETS_OFF - 1, _SETS_OFF], poses)

"""Names the parts of a drive that went unchecked, although no verdict need say so."""

from collections import Counter
from collections.abc import Iterator, Mapping

from .coverage import GRACE, Coverage
from .driven import DriveStep
from .odometer import LONGEST_GAP, STANDING, Odometer
from .selecting.selection import Selection

_UNPLACED = "whether the vehicle kept to its plan where {}"


class Unchecked:
    def __init__(
        self, selection: Selection, odometer: Odometer | None, clock: str, start: float
    ) -> None:
        """`clock` is the timeline's source. Times are in s from the bag's beginning."""
        self._selection, self._odometer, self._clock = selection, odometer, clock
        self._is_driven = "odom" in selection.topics
        self._arbiter = arbiter = selection.settings.get("arbiter")
        # While the odometer is silent, no check can place the vehicle.
        poses = (arbiter.pose_topic, arbiter.tf_topic) if arbiter else ()
        self._is_only_pose = selection.motion in poses and not self._is_driven
        self._lapses: Counter[str] = Counter()
        self._first_lapses: dict[str, float] = {}
        self._unplaced: dict[str, None] = {}
        self._untimed = 0.0  # m driven at stamps far from /clock
        self._seen_at, self._longest_unseen = start, 0.0  # before the first verdict

    def note(self, step: DriveStep, time: float, has_verdicts: bool) -> str:
        """Takes each step that is judged. Returns a warning, if there is one."""
        fix = step.fix
        if not has_verdicts:
            self._longest_unseen = max(self._longest_unseen, time - self._seen_at)
            self._seen_at = time if fix else self._seen_at
        if fix is None:
            return ""
        if self._clock == "/clock" and abs(fix.stamp - fix.now) > LONGEST_GAP:
            self._untimed += fix.metres
        if self._is_driven and (cause := step.lapse or fix.gap):
            self._lapses[cause] += bool(step.lapse) or not self._lapses[cause]
            self._first_lapses.setdefault(cause, time)
        elif fix.gap and self._is_only_pose and fix.metres > STANDING:
            self._unplaced[fix.gap] = None
        elif fix.gap:
            return f"{fix.gap}, so the distance driven may be too low"
        return ""

    def parts(self, coverage: Mapping[str, Coverage], now: int) -> Iterator[str]:
        """In words, once the recording has ended at `now`."""
        odometer, motion = self._odometer, self._selection.motion
        if odometer and self._is_only_pose and (cause := odometer.lost_under_way(now)):
            self._unplaced[cause] = None
        yield from map(_UNPLACED.format, self._unplaced)
        for cause, first in self._first_lapses.items():
            count = self._lapses[cause]
            yield f"the path driven where {cause} ({count} in all, the first at {first:.1f} s)"
        if self._untimed > STANDING:
            yield f"{self._untimed:.1f} m driven while /clock was over 1 s from {motion}'s stamps"
        if self._arbiter is None:
            return
        yield from self._beside_the_plan(coverage["arbiter"])
        if odometer and odometer.stranger and self._is_driven:
            yield (
                f"the offset from '{odometer.stranger}', which {motion} places, to "
                f"'{self._arbiter.base_frame}': no transform gives it; if they are the same, "
                f"--set base_frame={odometer.stranger}"
            )

    def _beside_the_plan(self, coverage: Coverage) -> Iterator[str]:
        motion = self._selection.motion
        waited, metres = coverage.late_start
        if metres > STANDING:
            yield f"{metres:.1f} m that were driven before the first plan"
        elif waited and self._is_driven:
            yield f"the first {waited:.1f} s, in which {motion} gives no pose"
        elif waited and self._longest_unseen > GRACE:
            yield (
                f"the first {waited:.1f} s, in which there is no plan, and nothing shows that the "
                "vehicle stood; --start leaves them out"
            )
        # The odometry may be dead while the transforms move, so time counts without distance.
        seconds, metres = coverage.off_plan
        if seconds > GRACE or (metres > STANDING and not self._is_driven):
            yield f"{seconds:.1f} s and {metres:.1f} m in which the vehicle was off the plan"
        if coverage.unplaced > STANDING and not self._is_driven and not self._unplaced:
            where = f"{motion} shows {coverage.unplaced:.1f} m driven, and no transform leads from "
            yield _UNPLACED.format(f"{where}the plan's frame to the vehicle's")

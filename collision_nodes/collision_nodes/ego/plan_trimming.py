"""The one place where a plan becomes what the vehicle will really do."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from collision_core import Footprint, InvalidInput, Paths, Reason
from collision_core.arrays import Floats
from collision_core.frames import NoTransform
from collision_core.paths import short_ways
from collision_core.ragged import some

from ..checks import REGISTRY
from ..inputs.timing import (
    CREEPING,
    LEAST_STEP,
    SAME_PLACE,
    Pose,
    Schedule,
    held_at_stops,
    schedule,
    value_at,
)
from ..plans import Plans
from ..shared_settings import Settings
from ..verdicts import CLEAR, JUST_NOW, Unverified, Verdicts
from .level_frames import HELD, flat
from .progress import STOPPING_ERROR, ProgressTracker
from .state import Ego

NO_POSE = "the vehicle's pose is unknown, so it is taken to be on its plan and on time"
ON_PLAN = "the vehicle rejoins its plan at once, and follows it from there"
FAR_OFF = "the vehicle gets to its plan unharmed, although it is not on it"
ON_TIME = "the vehicle keeps to its plan's own times"
FROM_ITS_START = "the vehicle drives its plan from the start, beginning now"
_AHEAD = 0.05  # m; more than a standing vehicle's pose wanders
_NEAR = 0.5  # m from its plan within which a vehicle is on it, where max_deviation is off
_STEERED = 0.5  # rad of heading error that a vehicle mends as it drives
_HARDEST_BRAKING = 10.0  # m/s^2; tyres hold about 1 g
_FARTHEST_STAMP = 10.0  # s ahead, for a candidate
_OUTRUNS = 5  # times plan_speed; stamps of a Path that ask for more say when it was planned
_SLOWEST_START = 0.25  # m/s at which Autoware pulls away
# A plan's first sample may be later than its stamp, and the way there is not given. The vehicle
# may be faster on that way than it is now or on the plan, or may pull away from rest.
_CATCH_UP_FACTOR = 2
_CATCH_UP_SPEED = 2.0  # m/s


@dataclass(frozen=True)
class Trimmed:
    """A watched plan from the vehicle on, with the frame and the stamp that it came with."""

    plans: Plans
    assumptions: tuple[str, ...] = ()
    indices: Floats | None = None  # of each pose, in the plan as it came
    elapsed: float = -math.inf  # s since the stamp, where the plan could not be timed from now

    def unless_over(self, check: str, verdicts: Verdicts) -> Verdicts:
        """A proof that has ended says nothing of what moves. A map's holds at any time."""
        ago = self.elapsed - verdicts.number("proven_until")
        if REGISTRY[check].holds_at_any_time or verdicts.status[0] != CLEAR or not ago > JUST_NOW:
            return verdicts
        cause = f"the plan ended {ago:.2f} s ago, and the vehicle is not known to be on it"
        stale = Verdicts.refusal(1, Reason.STALE, cause)
        return verdicts.but(status=stale.status, reason=stale.reason, message=stale.message)

    def restore(self, verdicts: Verdicts) -> Verdicts:
        """Verdicts on `plans`, in the terms of the plan as it came."""
        progress = verdicts.progress
        if self.indices is not None and progress is not None:
            progress = np.array([value_at(self.indices, p) for p in progress.tolist()])
        assumptions = tuple(dict.fromkeys((*verdicts.assumptions, *self.assumptions)))
        return verdicts.but(progress=progress, assumptions=assumptions)


def is_round(body: Footprint) -> bool:
    return not some(body.vertices)


def prepared(plans: Plans, ego: Ego, settings: Settings, body: Footprint, now: int) -> Plans:
    """Any plans, with what their message left open decided. Doing it twice changes nothing."""
    if now and (ahead := (plans.stamp - now) / 1e9) > _FARTHEST_STAMP:
        raise InvalidInput(f"header.stamp: it is {ahead:.2f} s in the future; check use_sim_time")
    if plans.heights is None:
        return plans
    poses, times = plans.paths.poses.copy(), plans.times
    if len(unturned := np.flatnonzero(np.isnan(poses[:, 2]))):
        if not is_round(body):
            raise InvalidInput(
                f"orientation: the quaternion of pose {unturned[0]} is no rotation, "
                "and only a round vehicle can do without (vehicle.robot_radius)"
            )
        poses[unturned, 2] = 0.0
    level = ego.levels.anchor(plans.frame)
    if plans.heights.any() and level not in (None, plans.frame):
        # To the point of the frame's own ground that lies straight under or over each pose.
        tilt = ego.levels.locate(level or "", plans.frame, plans.stamp).matrix
        lean = np.linalg.solve(flat(tilt, plans.frame)[:2, :2], tilt[:2, 2])
        poses[:, :2] += np.outer(plans.heights, lean) if lean.any() else 0.0
    if times is not None and plans.speeds is None and settings.plan_speed:
        length = np.hypot(*np.diff(poses[:, :2], axis=0).T).sum()
        times = None if length > _OUTRUNS * settings.plan_speed * np.ptp(times) else times
    return Plans(plans.frame, plans.stamp, Paths(poses, plans.paths.offsets), times, plans.speeds)


def from_now(plans: Plans, settings: Settings, now: int) -> Schedule:
    """The schedule of candidates. Times that we invent never start in the past."""
    found = plans.schedule(settings.plan_speed, settings.turn_rate)
    if now <= plans.stamp or not some(found.invented):
        return found
    late = np.where(found.invented, (now - plans.stamp) / 1e9, 0.0)
    return found._replace(times=found.times + np.repeat(late, np.diff(plans.paths.offsets)))


def as_points(plans: Plans, settings: Settings, now: int) -> Plans:
    """Every pose as a plan of its own, at the time when it is due.

    Times that are given stand, even as zeros, unless speeds come with those.
    """
    if plans.speeds is None and (plans.times is not None or not settings.plan_speed):
        return plans.each_pose()
    found = from_now(plans, settings, now)
    times = held_at_stops(found.times)
    if plans.times is not None:
        times = np.where(
            np.repeat(found.invented, np.diff(plans.paths.offsets)), times, plans.times
        )
    return replace(plans, times=times).each_pose()


class PlanTrimmer:
    """Trims one watched plan, again and again as the vehicle drives."""

    def __init__(self, plan: Plans, nearest: bool = False) -> None:
        """`nearest` is as for ProgressTracker."""
        self.plan, self._nearest = plan, nearest
        self._tracker: ProgressTracker | None = None
        self._is_resent = False

    def take_again(self, plan: Plans) -> None:
        """The same poses, sent anew. The vehicle keeps its place, unless this may be a new lap."""
        self.plan, self._is_resent = plan, True

    def trim(
        self, ego: Ego, settings: Settings, body: Footprint, now: int, ahead: float = math.inf
    ) -> Trimmed:
        """The next `ahead` metres. Raises where the vehicle must be on its plan, and may not be."""
        plan = prepared(self.plan, ego, settings, body, now)
        plan.require_poses()
        if len(plan) != 1 or not np.abs(plan.paths.poses).max() < 1e9:
            return Trimmed(plan)  # for the check to refuse
        if plan.speeds is not None and not np.isfinite(plan.speeds).all():
            raise InvalidInput("speeds: expected finite numbers")
        tracker = self._tracker = self._tracker or self._new_tracker(plan)
        elapsed = (now - plan.stamp) / 1e9 if now else 0.0

        # Nothing is trimmed off unless the vehicle is known to be on the plan.
        try:
            located, is_guess = ego.pose(plan.frame, plan.stamp, now or plan.stamp)
        except NoTransform as error:
            if settings.max_deviation:
                cause = f"the vehicle's pose is unknown, and max_deviation needs it: {error}"
                raise NoTransform(cause) from None
            whole = _Rest(plan, 0.0, tracker.index_at(ahead), settings)
            return whole.as_given(0.0, elapsed, NO_POSE)
        pose, velocity = tuple(located.tolist()), ego.velocity()
        reach = settings.max_deviation or _NEAR
        if self._is_resent and tracker.may_start_again(pose, reach):
            tracker = self._tracker = self._new_tracker(plan)
        self._is_resent = False
        start, deviation = tracker.find(pose, reach, elapsed, abs(velocity))
        is_due_later = start == 0 and _starts_in_reach(plan, pose, elapsed, abs(velocity))
        if deviation > reach and not is_due_later:
            if settings.max_deviation:
                cause = f"the vehicle is {deviation:.2f} m off its plan"
                raise Unverified(Reason.OFF_PLAN, f"{cause}; max_deviation is {reach:g} m")
            whole = _Rest(plan, 0.0, tracker.index_at(ahead), settings)
            timing = FROM_ITS_START if _own_times(plan) is None else ON_TIME
            return whole.as_given(max(elapsed, 0.0), elapsed, FAR_OFF, timing)

        # It is on the plan, or on its way to the start. What is left begins at its own pose.
        end = len(plan.paths.poses) - 1.0
        if ahead < math.inf:
            end = max(tracker.index_at(tracker.metres(start) + ahead), start)
        rest = _Rest(plan, start, end, settings)
        if settings.max_deviation:
            rest.require_room_to_brake(velocity * cmath.exp(1j * pose[2]), reach)
        return rest.joined(pose, elapsed, body, (ON_PLAN, HELD) if is_guess else (ON_PLAN,))

    def _new_tracker(self, plan: Plans) -> ProgressTracker:
        return ProgressTracker(plan.paths.poses, _own_times(plan), self._nearest)


def _own_times(plan: Plans) -> Floats | None:
    return plan.times if plan.times is not None and some(plan.times) else None


def _starts_in_reach(plan: Plans, pose: Pose, elapsed: float, speed: float) -> bool:
    """Whether its first sample lies in the future, and the vehicle can be there by then."""
    if plan.times is None or not (left := plan.times[0] - elapsed) > 0:
        return False
    steps, spans = np.hypot(*np.diff(plan.paths.poses[:, :2], axis=0).T), np.diff(plan.times)
    fastest = max(speed, (steps[spans > 0] / spans[spans > 0]).max(initial=0.0))
    way = math.dist(pose[:2], plan.paths.poses[0, :2])
    return bool(way <= (_CATCH_UP_FACTOR * fastest + _CATCH_UP_SPEED) * left)


class _Rest:
    """A plan between two fractional pose indices, cut off where it stops for good."""

    def __init__(self, plan: Plans, start: float, end: float, settings: Settings) -> None:
        self._plan, self._settings, count = plan, settings, len(plan.paths.poses)
        start = round(start) if abs(start - round(start)) < 1e-6 else start
        first = math.floor(start)
        kept = slice(first, min(max(math.ceil(end), first) + 1, count))
        self.indices: Floats = np.arange(kept.start, kept.stop, dtype=np.float64)
        self.poses = plan.paths.poses[kept].copy()
        self.indices[0] = start
        if start != first:
            self.poses[0] = _between(plan.paths.poses[first : first + 2], start - first)
        self._times, self._speeds = _cut(plan.times, kept, start), _cut(plan.speeds, kept, start)
        if plan.speeds is not None and self._speeds is not None:
            # Under steady acceleration the square of the speed is linear in the distance.
            self._speeds[0] = math.sqrt(value_at(plan.speeds**2, start))
        self._has_times = plan.times is not None and (count == 1 or some(plan.times))
        if plan.speeds is not None and plan.speeds.any() and not np.any(self._speeds):
            self._has_times = False  # it has come to its stop
        paths = Paths(self.poses, np.array([0, len(self.poses)]))
        times = self._times if self._has_times else None
        self._schedule = schedule(
            paths, times, self._speeds, settings.plan_speed, settings.turn_rate
        )
        self.times, self.stands = self._schedule.times, bool(self._schedule.stands[0])
        if self._has_times and some(again := self.times[1:] == self.times[:-1]):
            again &= ~np.diff(self.poses, axis=0).any(axis=1)  # a point sent twice is no fault
            again &= self.times[1:] != 0
            self.times = self.times + LEAST_STEP * np.append(0, np.cumsum(again))
        resumes = self._speeds is not None and self._speeds[self.times == np.inf].any()
        if self.stands and not resumes:  # else the grid still judges all of it
            reached = self.times != np.inf
            self.indices, self.poses = self.indices[reached], self.poses[reached]
            self.times = self.times[reached]

    def require_room_to_brake(self, velocity: complex, reach: float) -> None:
        """Before it stops or turns away, the vehicle runs on in the way that it is going."""
        speed = abs(velocity)
        braking = speed**2 / (2 * _HARDEST_BRAKING)
        if (needed := braking - min(reach, STOPPING_ERROR)) <= 0:
            return
        points = (self.poses[self.times != np.inf] if self.stands else self.poses)[:, :2] @ (1, 1j)
        onward = ((points - points[0]) * speed / velocity).real
        along = np.append(0.0, np.cumsum(np.abs(np.diff(points))))
        room = np.interp(np.minimum(along, 2 * braking), along, onward).max()
        merely_ends = not self.stands and onward[-1] >= along[-1] / 2 and along[-1] < 2 * braking
        if room < needed and not merely_ends:
            raise Unverified(
                Reason.OFF_PLAN,
                f"the vehicle cannot stop from {speed:.1f} m/s in the {room:.2f} m that its plan "
                "leaves, which counts as max_deviation is set",
            )

    def as_given(self, delay: float, elapsed: float, *assumptions: str) -> Trimmed:
        """With the plan's own times, or else with ours from `delay` s after its stamp."""
        times = self.times + (0.0 if self._has_times else delay)
        return replace(self._trimmed(self.poses, times, self.indices, assumptions), elapsed=elapsed)

    def joined(
        self, pose: Pose, elapsed: float, body: Footprint, assumptions: tuple[str, ...]
    ) -> Trimmed:
        """From the vehicle's own pose, `elapsed` s after the plan's stamp."""
        times = self._rising() - self.times[0]
        x, y, yaw = self.poses[0].tolist()
        offset = x - pose[0], y - pose[1]
        turn = 0.0 if is_round(body) else abs(short_ways(yaw - pose[2]))
        wait = self.times[0] - elapsed if self._has_times and self.indices[0] == 0 else 0.0
        if max(math.hypot(*offset), turn) <= SAME_PLACE and not wait >= LEAST_STEP:
            return self._trimmed(self.poses, elapsed + times, self.indices, assumptions)
        if not wait >= LEAST_STEP and self.stands and self._is_at_its_stop(pose):
            poses = np.where((times == np.inf)[:, None], self.poses, pose)
            return self._trimmed(poses, elapsed + times, self.indices, assumptions)
        turning = (turn - _STEERED) / self._settings.turn_rate
        takes = max(wait if wait > 0 else self._approach(offset, times), turning, LEAST_STEP)
        return self._trimmed(
            np.concatenate([[pose], self.poses]),
            elapsed + np.concatenate([[0.0], takes + times]),
            np.concatenate([self.indices[:1], self.indices]),
            assumptions,
        )

    def _is_at_its_stop(self, pose: Pose) -> bool:
        """Then it stands where it is, for only a vehicle that moves can rejoin its plan."""
        reached, offset = self.poses[self.times != np.inf], self.poses[0] - pose
        ahead = offset[0] * math.cos(pose[2]) + offset[1] * math.sin(pose[2])
        is_short = self.indices[0] == 0 and ahead > _AHEAD
        return not is_short and bool(np.ptp(reached, axis=0).max() <= SAME_PLACE)

    def _rising(self) -> Floats:
        """Autoware leaves times at zero up to the vehicle, which may be a little behind that."""
        if not self._has_times or any(self.times[:2].tolist()):
            return self.times
        if (lead := int(np.argmax(self.times != 0)) - 1) <= 0:
            return self.times
        steps = np.hypot(*np.diff(self.poses[: lead + 2, :2], axis=0).T)
        first = self.times[lead + 1]
        pace = max(steps[-1] / first, _SLOWEST_START) if first > 0 else np.nan
        delays = np.cumsum(np.maximum(steps[:-1] / pace, LEAST_STEP))
        return np.concatenate([[0.0], delays, delays[-1] + self.times[lead + 1 :]])

    def _approach(self, offset: tuple[float, float], times: Floats) -> float:
        """The seconds to a first pose that lies ahead, at the pace at which the plan sets off.

        A step to the side takes none.
        """
        if self.indices[0] > 0:
            return 0.0
        reached = np.isfinite(times)
        moves, spans = np.diff(self.poses[reached, :2], axis=0), np.diff(times[reached])
        lengths = np.hypot(*moves.T)
        moving = (lengths > SAME_PLACE) & (spans > 0)
        brisk = moving & (lengths >= CREEPING * spans)
        steps = np.flatnonzero(brisk if brisk.any() else moving)
        if not len(steps) or (ahead := moves[steps[0]] @ offset / lengths[steps[0]]) <= 0:
            return 0.0
        along, clock = (np.append(0.0, np.cumsum(each[steps])) for each in (lengths, spans))
        return float(np.interp(ahead, along, clock) * max(ahead / along[-1], 1.0))

    def _trimmed(
        self, poses: Floats, times: Floats, indices: Floats, assumptions: tuple[str, ...]
    ) -> Trimmed:
        paths, speeds = Paths(poses, np.array([0, len(poses)])), None
        if self.stands:  # so that a check, which may be another process, finds the same stop
            beyond = times == np.inf
            speeds = np.append(~beyond[1:], False).astype(np.float64)
            times = np.where(beyond, times[~beyond][-1] + np.cumsum(beyond), times)
        timed = self._has_times or self._speeds is not None or not np.isnan(times).any()
        plans = Plans(self._plan.frame, self._plan.stamp, paths, times if timed else None, speeds)
        if timed:
            assumptions += self._schedule.assumptions
        return Trimmed(plans, assumptions, indices)


def _between(poses: Floats, fraction: float) -> Pose:
    (x, y, yaw), (next_x, next_y, next_yaw) = poses.tolist()
    return (
        x + fraction * (next_x - x),
        y + fraction * (next_y - y),
        yaw + fraction * short_ways(next_yaw - yaw),
    )


def _cut(column: Floats | None, kept: slice, start: float) -> Floats | None:
    if column is None:
        return None
    rest = np.array(column[kept], np.float64)
    rest[0] = value_at(column, start)
    return rest

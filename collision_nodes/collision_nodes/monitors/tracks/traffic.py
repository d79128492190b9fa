"""The objects in a level frame, ready for one vehicle's queries, and what is found among them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from collision_core import Footprint, Paths, Reason, Status
from collision_core.arrays import Indices
from collision_core.frames import Matrix, transform_planar
from collision_core.paths import short_ways
from collision_core.ragged import lengths, offsets_of, owners, some
from collision_core.tracks import Contacts, TrackSet, Verifier
from collision_core.tracks.track import MAX_SPEED
from collision_core.tracks.verifier import (
    BEYOND_PREDICTION,
    BROAD_PHASES,
    DEFAULT_MAX_SPEED,
    NARROW_PHASES,
)

from ...convert.objects import Objects
from ...inputs.freshness import CLOCK_SKEW
from ...inputs.timing import LEAST_STEP, Flags, Floats
from ...settings import setting
from ...shared_settings import Settings
from ...texts import Texts
from ...verdicts import CLEAR, Verdicts
from .malformed_reach import MalformedReach

# Of x, y and yaw, a second. A step cannot turn by over half a circle.
_TOP_RATES = np.array([MAX_SPEED, MAX_SPEED, 3.0 / CLOCK_SKEW])
_MESSAGES = {
    Reason.STALE: "the plan ended before the tracks' stamp; check the plan's stamp and times",
    Reason.PREDICTION_TOO_SHORT: "the plan outlasts the prediction of an object within reach; "
    "beyond_prediction says what objects do then",
    Reason.TIMEOUT: "a near miss could not be settled",
}
_PASSABLE = "objects labelled over-drivable or under-drivable can be passed"
_BEYOND_ASSUMPTIONS = {
    "reach": "after their predictions, objects stay under {:g} m/s or their own top speed",
    "hold": "objects stop where their predictions end",
    "continue": "after their predictions, objects carry on as they last moved",
    "ignore": "objects vanish where their predictions end",
}


@dataclass(frozen=True)
class TracksSettings(Settings):
    tracks_topic: str = setting(
        "tracks", "Tracks, or Autoware's PredictedObjects, TrackedObjects or DetectedObjects"
    )
    tracks_timeout: float = setting(1.0, "Age at which tracks are stale, s; 0 for never", 0, 3600)
    min_confidence: float = setting(
        0.0, "Predictions below this are dropped, except an object's best", 0, 1
    )
    margin: float = setting(0.0, "Margin all round each object, m", 0, 100)
    margin_growth: float = setting(0.0, "Margin added per second of prediction, m/s", 0, 100)
    beyond_prediction: str = setting(
        "reach", "What an object does once its prediction ends", choices=BEYOND_PREDICTION
    )
    max_speed: float = setting(
        DEFAULT_MAX_SPEED, "How fast an object may move once its prediction ends, m/s", 0, 150
    )
    narrow_phase: str = setting(
        "table", "The lookup table then exact geometry, or one of them alone", choices=NARROW_PHASES
    )
    broad_phase: str = setting("slabs", "How boxes are compared", choices=BROAD_PHASES)
    standing_horizon: float = setting(
        30.0, "How long a standing vehicle is judged against objects with no prediction, s", 0, 3600
    )


class Query(NamedTuple):
    """Plans in the level frame and in the tracks' time."""

    paths: Paths
    times: Floats
    stands: Flags  # per plan: the vehicle stays at its end
    with_distance: bool = False


class Traffic:
    """`passable` holds the indices of objects to leave out. Plans are judged from the time `since`,
    which is below zero where the objects' stamp lies ahead of the clock."""

    def __init__(
        self,
        objects: Objects,
        to_level: Matrix,
        body: Footprint,
        settings: TracksSettings,
        passable: frozenset[int],
        since: float = 0.0,
    ) -> None:
        self.key = to_level.tobytes(), body, passable, since
        self._objects = objects.levelled(to_level)
        self._standing_horizon = settings.standing_horizon
        self._owners, needs = owners(objects.futures), objects.assumptions
        kept = objects.likely(settings.min_confidence)
        if passable:
            is_obstacle = np.ones(len(objects), bool)
            is_obstacle[list(passable)] = False
            kept = kept & is_obstacle[self._owners]
            needs = {guess: needed & is_obstacle for guess, needed in needs.items()}
        (self._futures,) = kept.nonzero()
        tracks = self._objects.tracks
        tracks = tracks if len(self._futures) == len(tracks) else tracks.take(self._futures)
        self._verifier_of = partial(
            Verifier,
            body,
            margin=settings.margin,
            margin_growth=settings.margin_growth,
            beyond_prediction=settings.beyond_prediction,
            max_speed=settings.max_speed,
            narrow_phase=settings.narrow_phase,
            broad_phase=settings.broad_phase,
            since=since,
        )
        self.verifier = self._verifier_of(_begun_earlier(tracks) if since < 0 else tracks)
        self.assumptions = (
            "objects follow their predictions",
            _BEYOND_ASSUMPTIONS[settings.beyond_prediction].format(settings.max_speed),
            *(guess for guess, needed in needs.items() if some(needed)),
        )
        if passable:
            self.assumptions += (_PASSABLE,)
        self._malformed: MalformedReach | None = None
        if objects.malformed:
            reach = MalformedReach(objects.malformed, to_level, body, settings.max_speed, since)
            self._malformed = reach
            self.assumptions += (reach.assumption,)

    @cached_property
    def horizon(self) -> float:
        """When the last prediction ends."""
        tracks = self.verifier.track_set
        ends = tracks.times[tracks.offsets[1:] - 1]
        ends[ends == 0] = self._standing_horizon  # a track of one pose has no end
        return float(ends.max()) if len(ends) else self._standing_horizon

    def contacts(self, query: Query, among: Indices | None = None) -> Contacts:
        """With all the tracks, or those `among` them."""
        if among is None:
            return self._search(self.verifier, query)
        verifier = self._verifier_of(self.verifier.track_set.take(among))
        found = self._search(verifier, query)
        return replace(found, track=np.append(among, -1)[found.track])

    def doubts(self, query: Query, level_to_plan: Matrix, lead: float) -> Verdicts | None:
        """On the malformed objects alone, if there are any."""
        if self._malformed is None:
            return None
        found = self._verify(self._malformed.verifier, query)
        return self._malformed.explained(_plain(found, level_to_plan, lead), found)

    def objects_of(self, tracks: Indices) -> Indices:
        """The index of the object that each track is a future of; -1 for the track -1."""
        return np.append(self._owners[self._futures], -1)[tracks]

    def _search(self, verifier: Verifier, query: Query) -> Contacts:
        paths, times, stands, _ = query
        found = self._verify(verifier, query)
        if some(stands):
            # That one prediction ends before another casts no doubt on a stop already reached.
            outlasts = stands & (found.reason == Reason.PREDICTION_TOO_SHORT)
            outlasts[stands] &= found.proven_until[stands] >= times[paths.offsets[1:][stands] - 1]
            found.status[outlasts], found.reason[outlasts] = Status.CLEAR, Reason.NONE
            found.track[outlasts] = -1
        return found

    def _verify(self, verifier: Verifier, query: Query) -> Contacts:
        """A vehicle that stops stays there for as long as the predictions last."""
        paths, times, stands, with_distance = query
        if not some(stands):
            return verifier.verify(times, paths, with_distance=with_distance)
        ends = paths.offsets[1:][stands]
        stops, counts = times[ends - 1], np.diff(paths.offsets)[stands]
        standing = Paths(
            np.insert(paths.poses, ends, paths.poses[ends - 1], axis=0),
            paths.offsets + np.concatenate([[0], np.cumsum(stands)]),
        )
        times = np.insert(times, ends, np.maximum(stops + LEAST_STEP, self.horizon))
        found = verifier.verify(times, standing, with_distance=with_distance)
        found.progress[stands] = np.minimum(found.progress[stands], counts - 1)
        return found

    def verdicts(self, found: Contacts, level_to_plan: Matrix, lead: float) -> Verdicts:
        verdicts = _plain(found, level_to_plan, lead)
        if not some(found.status != CLEAR):
            return verdicts
        # Describe each track once, however many plans it stops.
        indices, which = np.unique(found.track, return_inverse=True)
        ids, kinds, *numbers = zip(*map(self._facts, indices.tolist()), strict=True)
        facts = np.array(numbers).T[which]
        state = _centred(found.object_state, facts[:, 4], facts[:, 5])
        state[:, :3] = transform_planar(level_to_plan, state[:, :3])
        state[:, 3:5] = state[:, 3:5] @ level_to_plan[:2, :2].T
        return verdicts.but(
            message=Texts.by_code(_MESSAGES, found.reason),
            confidence=facts[:, 0],
            object_size=facts[:, 1:4],
            object_state=state,
            object_id=Texts(list(ids), which),
            object_kind=Texts(list(kinds), which),
        )

    def _facts(self, track: int) -> tuple[str | float, ...]:
        """Id, kind, confidence, length, width, height, and the centre's x and y on the body."""
        if track < 0:
            return "", "", *(np.nan,) * 6
        objects, future = self._objects, self._futures[track]
        owner, tracks = self._owners[future], objects.tracks
        rear, right, front, left = tracks.outlines[tracks.shapes[future]].bounds
        size = front - rear, left - right, objects.heights[owner]
        centre = (front + rear) / 2, (left + right) / 2
        return objects.ids[owner], objects.kinds[owner], objects.confidences[future], *size, *centre


def _plain(found: Contacts, level_to_plan: Matrix, lead: float) -> Verdicts:
    """With nothing about the objects."""
    has_places = some(~np.isnan(found.place))
    return Verdicts(
        found.status,
        found.reason,
        time=found.time - lead,
        proven_until=found.proven_until - lead,
        progress=found.progress,
        place=transform_planar(level_to_plan, found.place) if has_places else found.place,
        clearance=found.distance,
        penetration=found.penetration,
    )


def _begun_earlier(tracks: TrackSet) -> TrackSet:
    """Each prediction with its first step carried back, by as much as a stamp may lie ahead."""
    gains = (lengths(tracks.offsets) > 1) & (tracks.times[tracks.offsets[:-1]] == 0)
    first = tracks.offsets[:-1][gains]
    steps = tracks.poses[first + 1] - tracks.poses[first]
    steps[:, 2] = short_ways(steps[:, 2])
    back = np.clip(steps / tracks.times[first + 1, None], -_TOP_RATES, _TOP_RATES) * CLOCK_SKEW
    return TrackSet(
        tracks.outlines,
        np.insert(tracks.times, first, -CLOCK_SKEW),
        np.insert(tracks.poses, first, tracks.poses[first] - back, axis=0),
        tracks.offsets + offsets_of(gains.astype(np.int64)),
        shapes=tracks.shapes,
        velocities=tracks.velocities,
        ends=tracks.ends,
    )


def _centred(state: Floats, x: Floats, y: Floats) -> Floats:
    """The pose and velocity of the body's point (x, y)."""
    arm, centred = (x + 1j * y) * np.exp(1j * state[:, 2]), state.copy()
    centred[:, :2] += np.column_stack([arm.real, arm.imag])
    centred[:, 3:5] += state[:, 5:] * np.column_stack([-arm.imag, arm.real])
    return centred

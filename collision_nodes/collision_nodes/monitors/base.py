"""What all monitors share. `now` is always nanoseconds, read once by the caller."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from collision_core import Footprint, InvalidInput, Reason
from collision_core.frames import FrameTree, NoTransform
from collision_core.ragged import some

from .. import msgs, released
from ..convert.basics import nanoseconds
from ..convert.plans import PLAN_TYPES
from ..ego.level_frames import Relation
from ..ego.plan_trimming import PlanTrimmer, Trimmed, as_points, prepared
from ..ego.state import Ego
from ..faults import log_traceback
from ..inputs.freshness import UNSTAMPED, Freshness
from ..inputs.topics import Handler, Input, PartlyRefused
from ..plans import Plans
from ..shared_settings import Settings
from ..vehicle import OUTLINE_NAMES, Vehicle
from ..verdicts import Unverified, Verdicts

TICK = 0.1  # s between two looks at whether time has changed a verdict
STILL = "still"  # as Terms.unknown: for depth, whatever may be in unseen space does not move
_outline_of = attrgetter(*OUTLINE_NAMES)
_NOT_SET = _outline_of(Vehicle())


class Terms(NamedTuple):
    """How a question differs from the node's own settings; as in collision_msgs/CheckOutline."""

    body: Footprint | None = None
    cost_limit: int = 0
    unknown: str = ""


S = TypeVar("S", bound=Settings)


class VehicleWatcher(Generic[S]):
    """Holds the vehicle: its outline, its pose and the transforms."""

    check_name: ClassVar[str]

    def __init__(self, settings: S, warn: Callable[[str], None] = logging.warning) -> None:
        self.settings, self.warn = settings, warn
        self.ego = Ego(settings)

    @property
    def frames(self) -> FrameTree:
        return self.ego.frames

    @property
    def in_force(self) -> S:
        """The settings, with the vehicle as it is now."""
        if self.ego.vehicle == self.settings.vehicle:
            return self.settings
        return replace(self.settings, vehicle=self.ego.vehicle)

    def warm_up(self) -> None:
        """Run every kernel that the settings select, so that no query waits for the compiler."""

    def footprint(self) -> Footprint:
        return self.ego.vehicle.shape()

    def least_body(self, now: int) -> Footprint | None:
        """What each check's vehicle must cover; None where this node was told of no vehicle."""
        padded, vehicle = self.ego.footprint(now), self.ego.vehicle
        if self.ego.is_shared_padding:
            return padded
        return None if _outline_of(vehicle) == _NOT_SET else vehicle.bare_shape

    def configure(self, settings: S) -> None:
        """Apply new settings, or raise InvalidInput and keep the old."""
        self.ego.configure(settings)
        self.settings = settings

    def reset(self) -> None:
        """Time jumped back: forget whatever carries a stamp."""
        self.ego.reset()

    def inputs(self) -> list[Input]:
        def transforms(static: bool) -> dict[str, Handler]:
            return {"tf2_msgs/msg/TFMessage": partial(self.ego.on_transforms, static)}

        settings, ego = self.settings, self.ego
        outlines: dict[str, Handler] = {
            "geometry_msgs/msg/Polygon": ego.on_polygon,
            "geometry_msgs/msg/PolygonStamped": ego.on_stamped_polygon,
        }
        poses = {"nav_msgs/msg/Odometry": ego.on_odometry}
        sources = [
            Input(
                "tf", settings.tf_topic, transforms(False), queue=1000, triggers=False, wakes=False
            ),
            Input("tf_static", settings.tf_static_topic, transforms(True), queue=100),
            *self._plan_inputs(),
            Input("footprint", settings.footprint_topic, outlines, ego.outline_freshness),
            Input("pose", settings.pose_topic, poses, queue=10, triggers=False),
        ]
        return [source for source in sources if source.topic]

    def receive(self, source: Input, type_name: str, message: msgs.Message, now: int) -> bool:
        """Hand a message to its handler. False, with a warning, where any of it was refused."""
        try:
            if type_name not in source.handlers:
                raise InvalidInput(f"it is a {type_name}; expected {', '.join(source.handlers)}")
            source.handlers[type_name](message, now)
        except Exception as error:
            log_traceback(error)
            self.refuse(source, error)
            return False
        return True

    def refuse(self, source: Input, error: Exception) -> None:
        cause = str(error) if isinstance(error, InvalidInput | NoTransform) else repr(error)
        if isinstance(error, PartlyRefused):
            self.warn(f"refused a part of a message on {source.topic}: {cause}")
            return
        if source.freshness:
            source.freshness.problem = cause
        self.warn(f"refused a message on {source.topic}: {cause}")

    def guarded(self, count: int, check: Callable[[], Verdicts]) -> Verdicts:
        """Run a check of `count` queries; whatever goes wrong becomes their verdict."""
        try:
            return check()
        except Exception as error:
            return self.refusal(count, error)

    def refusal(self, count: int, error: Exception) -> Verdicts:
        if isinstance(error, Unverified):
            return Verdicts.refusal(count, error.reason, str(error))
        if isinstance(error, NoTransform):
            return Verdicts.refusal(count, Reason.NO_TRANSFORM, str(error))
        if isinstance(error, InvalidInput):
            return Verdicts.refusal(count, Reason.BAD_QUERY, str(error))
        log_traceback(error)
        self.warn(f"internal error in the {self.check_name} check: {error!r}")
        return Verdicts.refusal(count, Reason.INTERNAL_ERROR, repr(error))

    def _plan_inputs(self) -> list[Input]:
        """A subclass's. Of messages that come together, they are read just after the transforms."""
        return []


class PlanWatcher(VehicleWatcher[S]):
    """Holds the vehicle and its latest plan."""

    def __init__(self, settings: S, warn: Callable[[str], None] = logging.warning) -> None:
        super().__init__(settings, warn)
        self.plan: Plans | None = None
        self.plan_freshness = Freshness("plan", "plan_topic", "plan_timeout")
        self._trimmer: PlanTrimmer | None = None
        self._is_plan_unstamped = False

    @property
    def has_plan(self) -> bool:
        """Whether one has come, good or bad."""
        state = self.plan_freshness
        return state.stamp is not None or bool(state.problem or state.unreadable)

    def configure(self, settings: S) -> None:
        old_topic = self.settings.plan_topic
        super().configure(settings)
        if settings.plan_topic != old_topic:
            self.plan_freshness.clear()

    def reset(self) -> None:
        super().reset()
        self.plan = self._trimmer = None
        self.plan_freshness.clear()

    def current_plan(self, now: int) -> Plans:
        """As it came. Raises unless there is a good one."""
        if self.plan_freshness.problem:
            raise InvalidInput(self.plan_freshness.problem)
        self.plan_freshness.require(now, self.settings.plan_timeout)
        assert self.plan is not None
        return self.plan

    def settled_plan(self, now: int) -> Trimmed:
        """What is left of the watched plan, from the vehicle on."""
        plan = self.current_plan(now)
        if self._trimmer is None or self._trimmer.plan is not plan:
            self._trimmer = PlanTrimmer(plan)
        trimmed = self._trimmer.trim(self.ego, self.settings, self.ego.footprint(now), now)
        if self._is_plan_unstamped:
            return replace(trimmed, assumptions=(*trimmed.assumptions, UNSTAMPED))
        return trimmed

    def prepare(self, plans: Plans, now: int, body: Footprint | None = None) -> Plans:
        return prepared(plans, self.ego, self.settings, body or self.ego.footprint(now), now)

    def as_points(self, plans: Plans, now: int) -> Plans:
        """For a question about each pose alone."""
        with suppress(InvalidInput):  # each bad pose is then INVALID alone
            plans = self.prepare(plans, now)
        return as_points(plans, self.settings, now)

    def take_plan(self, plan: Plans, now: int) -> None:
        # Planners send a plan again and again; the vehicle is no less far along it for that.
        known = self._trimmer.plan if self._trimmer else None
        if self._trimmer and known and _is_same_way(known, plan):
            self._trimmer.take_again(plan)
        self.plan, self._is_plan_unstamped = plan, False
        self.plan_freshness.accept(min(plan.stamp, now or plan.stamp))

    def _plan_inputs(self) -> list[Input]:
        handlers = {name: partial(self._on_plan, read) for name, read in PLAN_TYPES.items()}
        return [Input("plan", self.settings.plan_topic, handlers, self.plan_freshness)]

    def _on_plan(
        self, read: Callable[[msgs.Stamped, int], Plans], message: msgs.Stamped, now: int
    ) -> None:
        # Before the clock starts too its stamp is not zero, which another node would read as now.
        plan = read(message, now or 1)
        if not self.plan_freshness.is_outdated(plan.stamp, now):
            self.take_plan(plan, now)
            self._is_plan_unstamped = not nanoseconds(message.header.stamp)


class Monitor(ABC, PlanWatcher[S]):
    """Holds the latest inputs of one check, and judges plans against them."""

    def __init__(self, settings: S, warn: Callable[[str], None] = logging.warning) -> None:
        super().__init__(settings, warn)
        self._told: tuple[int, int] | None = None

    @abstractmethod
    def world_inputs(self) -> list[Input]:
        """The check's own topics under the current settings."""

    @abstractmethod
    def check(self, plans: Plans, now: int) -> Verdicts:
        """May raise Unverified, NoTransform or InvalidInput; call it through `guarded`."""

    def check_on_terms(self, plans: Plans, now: int, terms: Terms) -> Verdicts:
        """A check that cannot take another body answers only for one that fits inside its own."""
        verdicts = self.check(plans, now)
        return verdicts.only_for(terms.body, "the body asked about") if terms.body else verdicts

    def inputs(self) -> list[Input]:
        return [*super().inputs(), *(source for source in self.world_inputs() if source.topic)]

    def watch(self, now: int) -> Verdicts:
        """The verdict on the watched plan."""

        def judge() -> Verdicts:
            trimmed = self.settled_plan(now)
            verdicts = trimmed.unless_over(self.check_name, self.check(trimmed.plans, now))
            return trimmed.restore(verdicts)

        return self.guarded(1, judge)

    def news(self, now: int, always: bool, instead: Verdicts | None = None) -> Verdicts | None:
        """The verdict to publish: `always` after an input, else only if time has changed it."""
        if not self.has_plan and self._told is None:
            return None
        verdicts = self.watch(now) if instead is None else instead
        told, self._told = self._told, verdicts.outcome()
        return verdicts if (always and self.has_plan) or told != self._told else None

    def relate(
        self, plans: Plans, frame: str, stamp: int | None, now: int, mapped: bool = False
    ) -> Relation:
        """Plans and an input in one level frame. The input's `stamp` is None for all time."""
        found = self.ego.levels.relate(plans.frame, plans.stamp, frame, stamp, now, mapped)
        if not (own := self.ego.assumptions):
            return found
        return found._replace(assumptions=tuple(dict.fromkeys(found.assumptions + own)))

    plan_to_input = released.plan_to_input


def _is_same_way(first: Plans, second: Plans) -> bool:
    untimed = all(each.times is None or not some(each.times) for each in (first, second))
    same_frame = first.frame == second.frame
    return untimed and same_frame and np.array_equal(first.paths.poses, second.paths.poses)

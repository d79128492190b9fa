"""Which checks a bag can feed, and each one's settings."""

from dataclasses import dataclass, field
from typing import Any

from collision_core.frames import FrameTree

from ...bags.reader import Bag, Topic
from ...checks import CHECK_NODES, GUARD, HARM_CHECK, PLAN_CHECKS, REGISTRY
from ...config import parameter_names
from ...convert.plans import PLAN_TYPES
from ...convert.tracks import TRACK_TYPES
from ...guard.settings import GuardSettings
from ...monitors.grid import MAP_TYPES, UPDATE_TYPES
from ...settings import updated
from ...shared_settings import Settings
from ..options import Options
from .frames import TfProbe, first_outline
from .sensors import sensor_values
from .topics import ODOMETRY, TRANSFORMS, Finder, nearest, unreadable

_OUTLINES = "geometry_msgs/msg/Polygon", "geometry_msgs/msg/PolygonStamped"
_NO_WORLD = "no map, tracks, depth images, scans, clouds or crash candidates. --map adds a map"
_NO_PLAN = "no plan, and no odometry or transforms of the vehicle. Record one of them"
_OF_ALL = "base_frame", "footprint_topic", "pose_topic", "tf_topic", "tf_static_topic"
Values = dict[str, Any]


@dataclass
class Selection:
    settings: dict[str, Any] = field(default_factory=dict)  # of each check, the arbiter first
    topics: dict[str, list[str]] = field(default_factory=dict)  # by role
    notes: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)  # the required checks that have no input
    motion: str = ""  # the topic that shows where the vehicle drove
    frames: FrameTree = field(default_factory=FrameTree)  # the first transforms
    vehicle_source: str = ""  # the topic that gives the outline
    guard: GuardSettings | None = None  # where it is asked for

    @property
    def every(self) -> dict[str, Settings]:
        """The settings, with the guard's."""
        return self.settings | ({"guard": self.guard} if self.guard else {})


def select(bag: Bag, options: Options) -> Selection:
    """Whatever a check would want and cannot have is added to `bag.skipped`."""
    return _Selector(bag, options).run()


def with_arbiter(chosen: Selection, options: Options, shared: Values) -> Selection:
    """Without a config, it requires those of the default's checks that have an input."""
    settings = updated(options.settings("arbiter"), shared)
    present = [check for check in PLAN_CHECKS if check in chosen.settings]
    required = list(settings.required)
    if not (options.has_config or options.gives("arbiter", "required")):
        required = [check for check in required if check in present] or present
    advisory = [check for check in settings.advisory if check in present and check not in required]
    arbiter = updated(settings, {"required": required, "advisory": advisory or ["none"]})
    chosen.missing = [check for check in required if check not in present]
    for check in chosen.missing:  # they run all the same, as live, and say what they lack
        values = {**shared, "map_file": ""}
        chosen.settings[check] = updated(options.settings(CHECK_NODES[check]), values)
    found = {"arbiter": arbiter, **chosen.settings}
    chosen.settings = {c: found[c] for c in ("arbiter", *PLAN_CHECKS, HARM_CHECK) if c in found}
    return chosen


def lack_of(check: str) -> str:
    return f"the {check} check: it is required, and the recording has {REGISTRY[check].lack}"


def _map_beside(bag: Bag) -> str:
    folder = bag.path if bag.path.is_dir() else bag.path.parent
    images = sorted([*folder.glob("*.pgm"), *folder.glob("*.png")])
    maps = (file for image in images if (file := image.with_suffix(".yaml")).is_file())
    return next((f", such as {file}" for file in maps), "")


class _Selector:
    def __init__(self, bag: Bag, options: Options) -> None:
        self._bag, self._options, self._finder = bag, options, Finder(bag, options)
        self._configured = {check: options.settings(node) for check, node in CHECK_NODES.items()}
        given = {name: value for name in _OF_ALL if (value := options.given(name)) is not None}
        self._arbiter, self._given = updated(self._configured["arbiter"], given), given.keys()
        self._chosen = Selection(topics=self._finder.topics, notes=self._finder.notes)

    def run(self) -> Selection:
        chosen, finder = self._chosen, self._finder
        plan, driven = self._plan()
        shared = {"plan_topic": plan.name if plan else "", **self._transforms(driven)}
        probe = TfProbe(
            self._bag,
            updated(self._arbiter, shared),
            "base_frame" in self._given,
            finder.namespace,
        )
        shared |= self._pose(probe, driven, shared["tf_topic"])
        world = {"grid": self._grid(), "tracks": self._tracks(), "depth": self._depth(probe)}
        world = {check: values for check, values in world.items() if values}
        if world and (plan or driven):
            shared |= self._outline(shared)
            self._name_the_missed_poses(shared)
            for check, values in world.items():
                chosen.settings[check] = updated(self._configured[check], values | shared)
            with_arbiter(chosen, self._options, shared)
            for check in chosen.missing:
                self._bag.skip(lack_of(check))
            self._guard(shared)
        self._candidates()
        if "arbiter" not in chosen.settings:
            self._do_without_plans(has_world=bool(world), has_plan=bool(plan or driven))
        elif not chosen.motion:
            chosen.notes.append("Nothing places the vehicle, so the way that it drove is unknown.")
        return chosen

    def _plan(self) -> tuple[Topic | None, Topic | None]:
        """The plan's topic, or else the one that the driven path is taken from."""
        finder, wanted = self._finder, self._arbiter.plan_topic
        plan = driven = None
        if "plan" in finder.flags or set(finder.flags.get("odom", ())) <= {"none"}:
            plan = finder.one("plan", PLAN_TYPES, wanted)
            finder.name_the_missed("plan", PLAN_TYPES, wanted)
        if plan is None:
            driven = finder.one("odom", [ODOMETRY, TRANSFORMS], self._arbiter.pose_topic or "odom")
            if driven is None:
                finder.name_the_missed("odom", [ODOMETRY], self._arbiter.pose_topic or "odom")
        if topic := plan or driven:
            finder.follow(topic.name)
        return plan, driven

    def _transforms(self, driven: Topic | None) -> Values:
        finder, every = self._finder, self._finder.of_type([TRANSFORMS])

        def find(parameter: str, usual: str) -> str:
            is_given = parameter in self._given
            found = finder.named(every, getattr(self._arbiter, parameter)) if is_given else []
            found = found or finder.named(every, usual)
            if len(found) > 1:
                choices = ", ".join(topic.name for topic in found)
                self._bag.skip(f"{choices}: choose the transforms with --set {parameter}=TOPIC")
            return found[0].name if len(found) == 1 else ""

        is_driven = driven is not None and driven.type_name == TRANSFORMS
        moving = driven.name if driven and is_driven else find("tf_topic", "tf")
        static = find("tf_static_topic", "tf_static")
        if names := [name for name in (moving, static) if name]:
            finder.topics["transforms"] = names
        return {"tf_topic": moving, "tf_static_topic": static}

    def _pose(self, probe: TfProbe, driven: Topic | None, transforms: str) -> Values:
        """The vehicle's frame, and the Odometry that places it where the transforms do not."""
        finder, chosen, configured = self._finder, self._chosen, self._arbiter.pose_topic
        found = [driven] if driven else finder.best("odom", [ODOMETRY, TRANSFORMS], configured)
        found = [topic for topic in found if topic.type_name == ODOMETRY]
        found = finder.named(found, "odom") or found
        odometry = found[0] if len(found) == 1 else None
        probe.choose_base(self._bag.first(odometry)[1] if odometry else None)
        is_placed = probe.base in probe.tree and probe.tree.nearest_moving(probe.base)
        if probe.rivals:
            doubt = f"{', '.join(probe.rivals)}: choose the vehicle with --set base_frame=FRAME"
            if driven:
                raise finder.error(doubt)
            self._bag.skip(doubt)
        chosen.frames = probe.tree
        chosen.motion = odometry.name if odometry else transforms if is_placed or driven else ""
        if found[1:] and not is_placed:
            choices = ", ".join(topic.name for topic in found)
            self._bag.skip(f"{choices}: say with --plan and --odom which one places the vehicle")
        if odometry and not driven:
            finder.topics["pose"] = [odometry.name]
        places = odometry and (configured or not probe.world_of(probe.base))
        pose_topic = odometry.name if odometry and places else ""
        return {"base_frame": probe.base, "pose_topic": pose_topic}

    def _name_the_missed_poses(self, shared: Values) -> None:
        """An empty topic is no loss where another one places the vehicle."""
        finder, arbiter, is_lost = self._finder, self._arbiter, not self._chosen.motion
        for parameter, if_empty in ("tf_topic", is_lost), ("tf_static_topic", False):
            if not shared[parameter]:
                name = getattr(arbiter, parameter).lstrip("/")
                finder.name_the_missed("odom", [TRANSFORMS], name, by_type=False, if_empty=if_empty)
        if is_lost:
            finder.name_the_missed("odom", [ODOMETRY], arbiter.pose_topic or "odom")

    def _outline(self, shared: Values) -> Values:
        """Only by its name: any polygon might be mistaken for it."""
        finder, options, wanted = self._finder, self._options, self._arbiter.footprint_topic
        found, every = finder.flagged("footprint", _OUTLINES), finder.of_type(_OUTLINES)
        if found is None and not options.overrides_outline:
            found = finder.named(every, wanted)
            found = found or finder.named(every, wanted and "published_footprint")
            found = nearest(found, "/" + finder.topics.get("grid", [""])[0].lstrip("/"))
            if "footprint_topic" in self._given:
                finder.name_the_missed("footprint", _OUTLINES, wanted, by_type=False)
            for name in (wanted, "published_footprint") if wanted and not found else ():
                finder.name_the_missed(
                    "footprint", _OUTLINES, name, by_type=False, if_empty=not options.gives_outline
                )
        topic = finder.only("footprint", found or [])
        values = {"footprint_topic": topic.name if topic else ""}
        if topic is None:
            return values
        self._chosen.vehicle_source = topic.name
        if options.gives_outline:
            return values
        outline = first_outline(self._bag, updated(self._arbiter, shared | values))
        return values if outline is None else values | {"vehicle.footprint": str(outline.tolist())}

    def _grid(self) -> Values:
        finder, options, settings = self._finder, self._options, self._configured["grid"]
        if file := options.map_file or ("grid" not in finder.flags and settings.map_file):
            finder.topics["grid"] = [str(file)]
            return {"map_file": str(file)}
        topic = finder.one("grid", MAP_TYPES, settings.map_topic)
        if "grid" in self._arbiter.checks:
            finder.name_the_missed("grid", MAP_TYPES, settings.map_topic)
        if topic is None:
            return {}
        values: Values = {"map_topic": topic.name, "map_file": ""}
        updates = self._bag.topics.get(f"{topic.name}_updates")
        if updates and updates.count:
            finder.topics["map_updates"] = [updates.name]
            if updates.type_name not in UPDATE_TYPES:
                self._bag.skip(unreadable(updates))
        elif topic.count == 1 and not options.gives("grid_checker", "map_timeout"):
            finder.notes.append(f"{topic.name} has one message, so it is a static map.")
            values["map_timeout"] = 0.0
        return values

    def _tracks(self) -> Values:
        wanted = self._configured["tracks"].tracks_topic
        topic = self._finder.one("tracks", TRACK_TYPES, wanted)
        if "tracks" in self._arbiter.checks:
            self._finder.name_the_missed("tracks", TRACK_TYPES, wanted)
        return {"tracks_topic": topic.name} if topic else {}

    def _depth(self, probe: TfProbe) -> Values:
        settings, wanted = self._configured["depth"], "depth" in self._arbiter.checks
        values = sensor_values(self._finder, settings, probe, wanted)
        world, named = probe.world_of(probe.base), settings.world_frame
        if values and world and named not in probe.tree.ancestors(probe.base):
            is_given = self._options.gives("depth_perceiver", "world_frame")
            values["world_frame"] = world if world.endswith(f"/{named}") or not is_given else named
        return values

    def _guard(self, shared: Values) -> None:
        options, chosen = self._options, self._chosen
        odometry = "" if chosen.motion == shared["tf_topic"] else chosen.motion
        own = parameter_names(GUARD) - parameter_names("arbiter")
        if not (options.speed_guard or any(options.gives(GUARD, name) for name in own)):
            return
        if odometry:
            values = {**shared, "odom_topic": odometry}
            chosen.guard = updated(options.settings(GUARD), values)
        elif options.speed_guard:
            self._bag.skip("the speed guard: it needs an Odometry topic, for the measured velocity")
        else:
            chosen.notes.append("The speed guard is left out, as it needs an Odometry topic.")

    def _candidates(self) -> None:
        settings = self._configured["damage"]
        types = ["collision_msgs/msg/CrashCandidates"]
        if topic := self._finder.one("candidates", types, settings.candidates_topic):
            self._chosen.settings["damage"] = updated(settings, {"candidates_topic": topic.name})

    def _do_without_plans(self, has_world: bool, has_plan: bool) -> None:
        """Crash candidates bring their own scene; without them there is nothing to do."""
        chosen, bag = self._chosen, self._bag
        is_required = self._options.gives("arbiter", "required")
        required = list(self._arbiter.required) if is_required else []
        lacks = [] if has_plan else [_NO_PLAN]
        if not has_world:
            lacks.insert(0, _NO_WORLD + _map_beside(bag))
            if required:
                lacks[0] += f". The config requires {' and '.join(required)}"
        lack = ". It also has ".join(lacks)
        if not chosen.settings:
            skipped = "".join(f"\nSkipped {what}" for what in bag.skipped)
            raise self._finder.error(
                f"nothing to check, as it has {lack}. {bag.listing()}{skipped}"
            )
        is_unchecked = has_world or required or "plan" in chosen.topics
        chosen.topics, chosen.motion = {"candidates": chosen.topics["candidates"]}, ""
        chosen.missing = required
        if is_unchecked:
            bag.skip(f"the checks of plans: the recording has {lack}")

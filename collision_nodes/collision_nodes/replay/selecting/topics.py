"""Finds the topic for a role: by flag, else by the config's name, else by type."""

import os
from collections import Counter
from collections.abc import Collection, Sequence

from collision_core import InvalidInput

from ...bags.reader import Bag, Topic, absolute
from ...convert.plans import PLAN_TYPES
from ...convert.tracks import TRACK_TYPES
from ...monitors.grid import MAP_TYPES
from ..options import Options

TRANSFORMS = "tf2_msgs/msg/TFMessage"
ODOMETRY = "nav_msgs/msg/Odometry"
_OF_A_ROBOT = {
    *(TRANSFORMS, ODOMETRY, "sensor_msgs/msg/LaserScan"),
    *(*PLAN_TYPES, *MAP_TYPES, *TRACK_TYPES),
}
_DETECTIONS = "autoware_perception_msgs/msg/DetectedObjects"
_TRACKED = "autoware_perception_msgs/msg/TrackedObjects"
_RICHNESS = {TRANSFORMS: -1, _DETECTIONS: -2, _TRACKED: -1}  # of two ways to say one thing


class Finder:
    """`topics` gathers what was chosen, by role, and `notes` what else could have been."""

    def __init__(self, bag: Bag, options: Options) -> None:
        self.bag, self.flags = bag, options.topics
        self.topics: dict[str, list[str]] = {}
        self.notes: list[str] = []
        self.namespace = ""
        self._foreign: tuple[str, ...] = ()
        if name := options.namespace.strip("/"):
            if not any(topic.startswith(f"/{name}/") for topic in bag.topics):
                raise self.error(f"--namespace: no topic is under /{name}. {bag.listing()}")
            self._enter(f"/{name}")
        for role in "plan", "odom":
            for flagged in self.flags.get(role, ()):
                self.follow(absolute(flagged))

    def error(self, text: str) -> InvalidInput:
        return InvalidInput(f"{self.bag.path}: {text}")

    def follow(self, topic: str) -> None:
        """Where this topic is in a robot's namespace, keep to that robot from now on."""
        for namespace in () if self.namespace else reversed(_prefixes(topic)):
            if f"{namespace}/tf" in self.bag.topics or self._twins(namespace):
                return self._enter(namespace)
        return None

    def visible(self) -> list[Topic]:
        """All but other robots' topics."""
        return [t for t in self.bag.topics.values() if not t.name.startswith(self._foreign)]

    def of_type(self, types: Collection[str]) -> list[Topic]:
        return [t for t in self.visible() if t.type_name in types and t.count]

    def flagged(self, role: str, types: Collection[str]) -> list[Topic] | None:
        """None where the role has no flag."""
        if role not in self.flags:
            return None
        found = []
        for name in (absolute(name) for name in self.flags[role] if name != "none"):
            topic = self.bag.topics.get(self.namespace + name) or self.bag.topics.get(name)
            if not (topic and topic.count and topic.type_name in types):
                raise self.error(
                    f"--{role}: {name} has no messages of a type that fits. {self.bag.listing()}"
                )
            found.append(topic)
        return found

    def named(self, topics: Sequence[Topic], name: str) -> list[Topic]:
        """A relative name fits under any namespace, but best under ours, and then under none."""
        own = "" if name.startswith("/") else self.namespace
        for exact in own + absolute(name), absolute(name):
            if found := [topic for topic in topics if topic.name == exact]:
                return found
        return [topic for topic in topics if name and topic.name.endswith(f"/{name}")]

    def best(self, role: str, types: Collection[str], configured: str) -> list[Topic]:
        """The topics that fit a role equally well."""
        if (flagged := self.flagged(role, types)) is not None:
            return flagged
        found = [t for t in self.of_type(types) if not t.name.endswith("/tf_static")]
        names = {topic.name for topic in found}

        def merit(topic: Topic) -> tuple[int, bool, bool]:
            is_copy = topic.name.endswith("_raw") and topic.name[:-4] in names
            is_own = topic.name.startswith(f"{self.namespace}/")
            return _RICHNESS.get(topic.type_name, 0), not is_copy, is_own

        found = self.named(found, configured) or found
        return [topic for topic in found if merit(topic) == max(map(merit, found))]

    def one(self, role: str, types: Collection[str], configured: str) -> Topic | None:
        topic = self.only(role, self.best(role, types, configured))
        others = [t.name for t in self.of_type(types) if t != topic and t.type_name != TRANSFORMS]
        if topic and others:
            self.notes.append(f"--{role} could also be {', '.join(sorted(others))}.")
        return topic

    def only(self, role: str, topics: Sequence[Topic]) -> Topic | None:
        if len(topics) > 1:
            choices = ", ".join(topic.name for topic in topics)
            raise self.error(f"choose one of {choices} with --{role} TOPIC")
        if topics:
            self.topics[role] = [topics[0].name]
        return topics[0] if topics else None

    def name_the_missed(
        self,
        role: str,
        types: Collection[str],
        configured: str,
        by_type: bool = True,
        if_empty: bool = True,
    ) -> None:
        """Make the result incomplete for each topic that the role would want, and cannot use."""
        if role in self.flags:
            return
        topics, is_filled = self.visible(), role in self.topics
        wanted = self.named(topics, configured)
        if is_filled:  # a name that merely ends alike is then no evidence
            exact = absolute(configured), self.namespace + absolute(configured)
            wanted = [topic for topic in wanted if topic.name in exact]
        elif by_type:
            kinds = {kind.rpartition("/")[2] for kind in types}
            wanted += [topic for topic in topics if topic.type_name.rpartition("/")[2] in kinds]
        for topic in wanted:
            if not topic.count and if_empty:
                self.bag.skip(f"{topic.name}: it has no messages; --{role} says which topic to use")
            elif topic.count and topic.type_name not in types:
                self.bag.skip(unreadable(topic))

    def _enter(self, namespace: str) -> None:
        robots = {name[:-3] for name in self.bag.topics if name.endswith("/tf")}
        others = self._twins(namespace) | robots
        self.namespace = namespace
        self._foreign = tuple(f"{n}/" for n in others if not f"{namespace}/".startswith(f"{n}/"))
        if self._foreign:
            names = ", ".join(sorted(self._foreign))
            self.notes.append(f"The topics under {names} are left out, as another robot's.")

    def _twins(self, namespace: str) -> set[str]:
        """Its sibling namespaces that have two or more of the same topics, of a robot's kinds.

        The nodes of one robot have names in common too, such as parameter_updates.
        """
        names = [t.name for t in self.bag.topics.values() if t.type_name in _OF_A_ROBOT]
        depth = namespace.count("/")
        own = {name.removeprefix(namespace) for name in names if name.startswith(f"{namespace}/")}
        prefixes = ((_prefixes(name)[depth - 1 : depth], name) for name in names)
        alike = Counter(p[0] for p, name in prefixes if p and name.removeprefix(p[0]) in own)
        return {prefix for prefix, count in alike.items() if count > 1} - {namespace}


def unreadable(topic: Topic) -> str:
    return f"{topic.name}: its type, {topic.type_name}, is not one that the checks read"


def nearest(topics: Sequence[Topic], name: str) -> list[Topic]:
    """Those that share the longest namespace with the name."""
    shared = [len(os.path.commonpath([topic.name, name])) for topic in topics]
    return [topic for topic, length in zip(topics, shared, strict=True) if length == max(shared)]


def _prefixes(topic: str) -> list[str]:
    """The namespaces above it, shortest first."""
    parts = topic.split("/")
    return ["/".join(parts[:count]) for count in range(2, len(parts))]

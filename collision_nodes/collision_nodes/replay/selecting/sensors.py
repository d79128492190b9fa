"""The depth check's sources. What is not a distance must not prove space."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from ...bags.reader import Topic
from ...monitors.depth.settings import DepthSettings
from ...monitors.depth.sources import KINDS
from ...monitors.depth.sources.base import Setup, Source
from ...monitors.depth.sources.camera import CameraSource
from .frames import TfProbe
from .topics import Finder, nearest

_INFO = "sensor_msgs/msg/CameraInfo"
_IMAGES = CameraSource.type_names
_DEPTH_ENCODINGS = "16UC1", "32FC1", "mono16"
# Confidence maps and infrared images have the same encodings, so only the name can tell.
_DEPTH_NAME = re.compile(
    r"\bdepth( (\d+|image|raw|rect|rectified|registered|to|color|rgb|data|map|camera|compressed))*$"
)
_OTHER_NAME = re.compile(
    r"\b(conf|confidence|ir|nir|infra|infrared|intensity|amplitude|thermal|mask|noise|labels?)\b"
)


def sensor_values(
    finder: Finder, settings: DepthSettings, probe: TfProbe, wanted: bool
) -> dict[str, object]:
    """The depth perceiver's topics. Unless the check is `wanted`, none is taken by type alone."""
    values: dict[str, Any] = {"sources": []}
    for source_type in KINDS.values():
        setups = settings.setups_of(source_type.kind)
        if source_type is CameraSource:
            cameras = _cameras(finder, settings, wanted)
            found = {image: {"camera_info_topic": info} for image, info in cameras.items()}
            if cameras:
                finder.topics |= {"depth": list(cameras), "camera_info": list(cameras.values())}
        else:
            topics = _by_role(finder, source_type, setups, probe, wanted)
            found = {topic.name: {} for topic in topics}
        _set_up(finder, source_type, setups, found, values)
        if wanted and _has_sensor(finder):
            _name_the_absent(finder, source_type, setups, found)
    return values if _has_sensor(finder) else {}


def _has_sensor(finder: Finder) -> bool:
    return any(source_type.role in finder.topics for source_type in KINDS.values())


def _set_up(
    finder: Finder,
    source_type: type[Source],
    setups: Sequence[Setup],
    found: dict[str, dict[str, str]],
    values: dict[str, Any],
) -> None:
    """Adds to `values` each topic that was `found`, as the source that was configured for it."""
    topics, lists = [finder.bag.topics[name] for name in found], source_type.flat_lists
    owners = {topic.name: each for each in setups for topic in finder.named(topics, each.topic)[:1]}
    if len(found) == len(setups) == 1 and setups[0].name:  # whatever the topic is called here
        owners = dict.fromkeys(found, setups[0])
    values |= {parameter: [] for parameter in lists.values()}
    for index, (topic, related) in enumerate(found.items()):
        owner, own = owners.get(topic), {"topic": topic, **related}
        name = owner.name if owner else ""
        if name or not lists:
            name = name or f"{source_type.kind}_{index}"
            values["sources"].append(name)
            values |= {f"{name}.{k}": v for k, v in (own | {"kind": source_type.kind}).items()}
        else:
            for key, parameter in lists.items():
                values[parameter].append(own.get(key, getattr(owner.own, key) if owner else ""))
    if source_type is CameraSource:  # an empty list would not say "none" to ROS
        values |= {parameter: values[parameter] or [""] for parameter in lists.values()}


def _name_the_absent(
    finder: Finder, source_type: type[Source], setups: Sequence[Setup], found: Collection[str]
) -> None:
    """Live, nothing is proven without it. A lone flat entry may just be a config's default."""
    if source_type.role in finder.flags or len(found) >= len(setups):
        return
    for setup in setups:
        is_meant = setup.name or len(setups) > 1 or not source_type.proves_free
        if is_meant and not finder.named(finder.visible(), setup.topic):
            finder.bag.skip(
                f"{setup.topic}: it is a configured sensor, and is not in the recording; "
                f"--{source_type.role} says which topics to use"
            )


def _cameras(finder: Finder, settings: DepthSettings, wanted: bool) -> dict[str, str]:
    """Each depth image's topic, and its CameraInfo's."""
    images, infos = finder.of_type(_IMAGES), finder.of_type([_INFO])
    found = finder.flagged("depth", _IMAGES)
    if found is None:
        found = [topic for name in settings.cameras for topic in finder.named(images, name)]
        found = found or (_by_evidence(finder, images, wanted) if settings.cameras else [])
    if wanted:
        for name in settings.cameras:
            finder.name_the_missed("depth", _IMAGES, name, by_type=False)
    calibration = {each.topic: each.own.camera_info_topic for each in settings.setups_of("camera")}
    pairs = {}
    for image in found:
        names = [info for name, info in calibration.items() if finder.named([image], name)]
        given = [topic for name in names for topic in finder.named(infos, name)]
        closest = nearest(given or infos, image.name)
        if len(closest) > 1:
            raise finder.error(
                f"the CameraInfo of {image.name} could be any of "
                f"{', '.join(topic.name for topic in closest)}; set depth_topics and "
                "camera_info_topics, or pass --depth none"
            )
        if closest:
            pairs[image.name] = closest[0].name
        else:
            finder.bag.skip(f"{image.name}: there is no CameraInfo")
    return pairs


def _by_evidence(finder: Finder, images: Sequence[Topic], wanted: bool) -> list[Topic]:
    sure, doubtful = [], []
    for topic in images:
        _, image = finder.bag.first(topic)
        packed = "compressedDepth" in getattr(image, "format", "")
        fits = packed or image is None or getattr(image, "encoding", "") in _DEPTH_ENCODINGS
        words = _words(topic.name)
        if hasattr(image, "min_disparity") or (fits and _is_named_as_depth(topic)):
            sure.append(topic)
        elif fits and not _OTHER_NAME.search(words):
            doubtful.append(topic)
    for topic in doubtful:
        doubt = f"{topic.name}: it may not hold depth; pass --depth {topic.name} if it does"
        if sure or not wanted:
            finder.notes.append(f"{doubt}.")
        else:
            finder.bag.skip(f"{doubt}, and --depth none if not")
    for topic in finder.visible() if wanted else ():
        is_empty = topic.type_name in _IMAGES and not topic.count
        if is_empty and _is_named_as_depth(topic) and not sure:
            finder.name_the_missed("depth", _IMAGES, topic.name, by_type=False)
    names = {topic.name for topic in sure}
    return [topic for topic in sure if topic.name.rpartition("/compressedDepth")[0] not in names]


def _is_named_as_depth(topic: Topic) -> bool:
    words = _words(topic.name.removesuffix("/compressedDepth"))
    return bool(_DEPTH_NAME.search(words)) and not _OTHER_NAME.search(words)


def _words(name: str) -> str:
    return " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)).lower()


def _by_role(
    finder: Finder, source_type: type[Source], setups: Sequence[Setup], probe: TfProbe, wanted: bool
) -> list[Topic]:
    role, types, names = source_type.role, source_type.type_names, [each.topic for each in setups]
    found, every = finder.flagged(role, types), finder.of_type(types)
    if found is None:
        found = [topic for name in names for topic in finder.named(every, name)]
        # A second kind of reading is most often made from the first, so it is only offered.
        if (
            not found
            and wanted
            and (names or (source_type.proves_free and not _has_sensor(finder)))
        ):
            found = _the_one_on_board(finder, role, every, probe)
        elif not found and every:
            finder.notes.append(f"--{role} could add {', '.join(topic.name for topic in every)}.")
    if found:
        finder.topics[role] = [topic.name for topic in found]
    by_type = source_type.proves_free and not _has_sensor(finder) and not every
    for name in names or [""] if wanted else ():
        finder.name_the_missed(role, types, name, by_type=by_type)
    return found


def _the_one_on_board(
    finder: Finder, role: str, topics: Sequence[Topic], probe: TfProbe
) -> list[Topic]:
    """Of several, some are filtered, and would show free space where obstacles were taken out."""
    headers = (getattr(finder.bag.first(topic)[1], "header", None) for topic in topics)
    riding = [
        topic
        for topic, header in zip(topics, headers, strict=True)
        if header is None or probe.is_on_board(header.frame_id)
    ]
    if len(riding) > 1:
        finder.bag.skip(
            f"{', '.join(topic.name for topic in riding)}: say with --{role} TOPIC which come "
            f"straight from a sensor, or pass --{role} none"
        )
    return riding if len(riding) == 1 else []

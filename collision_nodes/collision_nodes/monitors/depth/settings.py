"""The depth perceiver's settings: its parameters, and the sources that they set up."""

from collections.abc import Iterator, Mapping
from dataclasses import Field, dataclass, fields, replace
from functools import cached_property

from collision_core import InvalidInput, Reason
from collision_core.depth.sensors.state import MAX_SENSORS
from collision_core.depth.spheres.cover import MAX_CAMERAS

from ...released import keep_released_place
from ...settings import HasNamedGroups, checked, values_of
from .parameters import DepthParameters
from .sources import KINDS, naming
from .sources.base import Setup

_NOT_OF_SURFACES = (
    *("vehicle", "v_max", "memory", "drift", "blind_reach", "blind_at_rest", "free_zones"),
    *("field_reach", "field_resolution"),
)
_NOT_OF_MEMORY = (
    *("plan_topic", "plan_speed", "plan_timeout", "turn_rate", "max_deviation"),
    *("depth_timeout", "transform_tolerance", "threads", "own_volume", "scan_hole_width"),
)
_UNPROVEN = {  # what each reason of the memory means, and what bears on it with any sensor
    Reason.SURFACE: ("it comes too near a measured surface", ()),
    Reason.OCCLUDED: ("it comes too near the space behind a surface", ()),
    Reason.INVALID_PIXELS: ("it comes too near rays that measured nothing", ()),
    Reason.OUT_OF_VIEW: (
        "it comes too near space that is out of view, and was never seen or has faded",
        ("blind_reach", "v_max"),
    ),
    Reason.OUT_OF_RANGE: (
        "it comes too near the end of the sensors' range",
        ("max_range", "field_reach", "thinnest"),
    ),
    Reason.STALE: ("it starts after all that was seen is forgotten", ("memory",)),
}


@dataclass(frozen=True)
class DepthSettings(DepthParameters, HasNamedGroups):
    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_sources()

    @cached_property
    def setups(self) -> tuple[Setup, ...]:
        """Every source: those of the flat lists, and then the named ones."""
        return naming.setups_of(self)

    def setups_of(self, kind: str) -> tuple[Setup, ...]:
        return tuple(each for each in self.setups if each.source_type.kind == kind)

    @property
    def cameras(self) -> tuple[str, ...]:
        return tuple(each.topic for each in self.setups_of("camera"))

    @property
    def scans(self) -> tuple[str, ...]:
        return tuple(each.topic for each in self.setups_of("scan"))

    @property
    def clouds(self) -> tuple[str, ...]:
        return tuple(each.topic for each in self.setups_of("cloud"))

    @cached_property
    def remembers(self) -> bool:
        return self.depth_method == "memory" or len(self.cameras) < len(self.setups)

    def named_fields(self, values: Mapping[str, object]) -> dict[str, Field[object]]:
        # A source that has been taken off the list keeps its values, and may be listed again.
        known = dict(self.named_values)
        unlisted = (name.removesuffix(".kind") for name in known if name.endswith(".kind"))
        return naming.named_fields(self, (*self._names(values), *unlisted), known | dict(values))

    def stray_names(self, values: Mapping[str, object]) -> Iterator[str]:
        return naming.unlisted_sources(self._names(values), values)

    def measures_like(self, other: "DepthSettings") -> bool:
        """Whether the surfaces that were measured under the other settings hold for these."""
        changes = {name: getattr(self, name) for name in _NOT_OF_SURFACES}
        return self.remembers_like(replace(other, **changes))

    def remembers_like(self, other: "DepthSettings") -> bool:
        """Whether a memory that was built under the other settings serves for these."""
        return self._of_memory() == other._of_memory()

    def unproven_words(self) -> dict[Reason, str]:
        """What each reason of the memory means, and the parameters that bear on it."""
        words = {}
        for reason, (meaning, shared) in _UNPROVEN.items():
            own = (name for each in self.setups for name in each.source_type.hints.get(reason, ()))
            names = ", ".join(dict.fromkeys([*shared, *own]))
            words[reason] = f"{meaning}; see {names}" if names else meaning
        return words

    def _names(self, values: Mapping[str, object]) -> tuple[str, ...]:
        field = next(each for each in fields(self) if each.name == "sources")
        return tuple(checked("sources", field, values.get("sources", self.sources)))

    def _of_memory(self) -> dict[str, object]:
        values = values_of(self).items()
        return {k: v for k, v in values if k not in _NOT_OF_MEMORY and not k.endswith(".timeout")}

    def _check_sources(self) -> None:
        if not 0 < len(self.setups) <= MAX_SENSORS:
            lists = [k.flat_lists["topic"] for k in KINDS.values() if k.flat_lists]
            raise InvalidInput(f"{', '.join(lists)}, sources: expected 1 to {MAX_SENSORS} in all")
        cameras = self.setups_of("camera")
        if len(cameras) > MAX_CAMERAS:
            raise InvalidInput(f"depth_topics: the limit is {MAX_CAMERAS} cameras")
        for camera in (each for each in cameras if each.name):
            if not camera.own.camera_info_topic:
                raise InvalidInput(f"{camera.name}.camera_info_topic: expected its CameraInfo")

    def frame_settings(self) -> DepthParameters:
        """For the single frame's method, which assumes the same of all cameras: the least."""
        cameras = [each.settings for each in self.setups_of("camera")] or [self]
        is_free = all(each.no_return == "free" for each in cameras)
        return self.overridden(
            {
                "min_range": max(each.min_range for each in cameras),
                "max_range": min((each.max_range for each in cameras if each.max_range), default=0),
                "noise": max(each.noise for each in cameras),
                "hole_width": min(each.hole_width for each in cameras),
                "no_return": "free" if is_free else "unseen",
            }
        )


keep_released_place(DepthSettings, "base_frame", after="world_frame")

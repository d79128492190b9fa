"""The depth perceiver's settings, and the body, assumptions and zones that they describe."""

import copy
import math
from collections.abc import Iterator, Mapping
from dataclasses import Field, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from collision_core import InvalidInput, Reason
from collision_core.depth import Assumptions, Box, FreeSpace
from collision_core.depth.assumptions import NO_ECHO
from collision_core.depth.rigid import Floats
from collision_core.depth.sensors.readings import LONGEST_SWEEP
from collision_core.depth.sensors.state import INDOOR_BAND, MAX_SENSORS
from collision_core.depth.spheres.cover import MAX_CAMERAS

from ...released import keep_released_place
from ...settings import HasNamedGroups, checked, setting, values_of
from ...shared_settings import Settings
from .sources import KINDS, naming
from .sources.base import Setup

_ANY_HEIGHT = 100.0  # m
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
class DepthSettings(Settings, HasNamedGroups):
    depth_topics: tuple[str, ...] = setting(
        ("depth/image",), "Each camera's Image, DisparityImage or compressedDepth; [''] for none"
    )
    camera_info_topics: tuple[str, ...] = setting(
        ("depth/camera_info",), "Each camera's CameraInfo"
    )
    depth_timeout: float = setting(1.0, "Age at which a reading is stale, s; 0 for never", 0, 3600)
    depth_scale: float = setting(0.001, "Metres per unit of a 16-bit image", 1e-6, 1)
    camera_axes: str = setting(
        "optical", "Axes of the frame that images name", choices=("optical", "x_forward")
    )
    rectified: bool = setting(False, "Images are rectified although CameraInfo has distortion")
    world_frame: str = setting("odom", "A level frame that stands still")
    v_max: float = setting(2.0, "Top speed of any obstacle, m/s", 0, 150)
    min_range: float = setting(0.0, "Nearer than this a camera or cloud sees nothing, m", 0, 100)
    max_range: float = setting(0.0, "Farther than this no sensor sees, m; 0 for no limit", 0, 1e4)
    no_return: str = setting(
        "unseen", "What the lack of an echo means, out to max_range", choices=("unseen", "free")
    )
    noise: float = setting(0.0, "Surfaces may be nearer by this times depth squared, 1/m", 0, 1)
    band_low: float = setting(0.0, "Lower edge of the height band, m", -100, 100)
    band_high: float = setting(0.0, "Upper edge of the height band, m; both 0 for none", -100, 100)
    hole_width: int = setting(0, "Widest run of invalid pixels to fill", 0, 1000)
    own_volume: bool = setting(False, "The vehicle's own volume holds no obstacle")
    free_zones: tuple[float, ...] = setting(
        (),
        "Rectangles in base_frame that hold no obstacle: min x, min y, max x, max y each, m",
        -400,
        400,
        item=float,
    )
    base_height: float = setting(
        0.0, "Height of base_frame over the ground, where there is no base_footprint, m", 0, 10
    )
    depth_method: str = setting(
        "frame",
        "Prove plans from the latest frames, or from memory; all but cameras always use memory",
        choices=("frame", "memory"),
    )
    scan_topics: tuple[str, ...] = setting((), "Each scanner's LaserScan")
    cloud_topics: tuple[str, ...] = setting((), "Each PointCloud2, from one sensor each")
    cloud_frames: tuple[str, ...] = setting(
        (), "The frame of each cloud's sensor, where the cloud comes in another"
    )
    memory: float = setting(10.0, "How long free space is remembered, s", 0.001, 3600)
    drift: float = setting(0.0, "How fast world_frame may slip against the ground, m/s", 0, 10)
    thinnest: float = setting(0.07, "No obstacle is narrower than this, m", 0.001, 10)
    obstacles_reach_scan_plane: bool = setting(
        True, "A scan shows free space; if false it only shows obstacles"
    )
    scan_min_range: float = setting(
        0.0, "Where a scanner's view starts, m; 0 for the scan's range_min", 0, 100
    )
    scan_hole_width: int = setting(
        0, "Has no effect: holes are bridged as far as thinnest allows", 0, 1000
    )
    scan_reversed: bool = setting(False, "Makes an unknown scan_order reversed")
    ray_spacing: tuple[float, ...] = setting(
        Assumptions.ray_spacing,
        "Gaps among a cloud's returns that hide nothing, besides its own: across, then up, rad",
        0.001,
        0.5,
        item=float,
    )
    cloud_sweep: float = setting(
        0.0, "How far from its stamp a cloud without point times was taken, s; 0 if deskewed", 0, 2
    )
    own_margin: float = setting(0.0, "Returns this near to the body are its own parts, m", 0, 1)
    blind_reach: float = setting(
        0.0, "This near to the body, what no sensor can see is free at start-up, m", 0, 50
    )
    blind_at_rest: bool = setting(False, "That blind space is free whenever the vehicle stands")
    field_reach: float = setting(0.0, "How far the memory reaches, m; 0 for max_range", 0, 1000)
    field_resolution: float = setting(
        0.0, "The side of its cells, m; 0 for 0.025, or more if it reaches beyond 6 m", 0, 10
    )
    no_echo: tuple[str, ...] = setting(
        Assumptions.no_echo, "How a scan, cloud or Range says that no echo came", choices=NO_ECHO
    )
    scan_stamp: str = setting(
        "unknown",
        "The moment of its sweep at which a scan is stamped",
        choices=("unknown", "start", "end", "instant"),
    )
    scan_delay: float = setting(0.0, "By how much a scan's stamp is later than that, s", -2, 2)
    scan_order: str = setting(
        "unknown",
        "Whether a scan's first ray is taken first",
        choices=("unknown", "forward", "reversed"),
    )
    scan_sweep: float = setting(
        0.0, "From a scan's first ray to its last, s; 0 to take it from the data", 0, LONGEST_SWEEP
    )
    masked_arcs: tuple[float, ...] = setting(
        (),
        "Arcs of a scan or cloud that are not read: from, to each, anticlockwise in its frame, rad",
        -math.tau,
        math.tau,
        item=float,
    )
    drop_lone_returns: bool = setting(
        False, "A return with no other near it counts only once it is measured again"
    )
    range_topics: tuple[str, ...] = setting((), "Each Range, from one sonar or several")
    sources: tuple[str, ...] = setting((), "The names of the sensors that have their own settings")
    cloud_times: str = setting(
        "auto",
        "How a cloud's time field lies against its stamp; ignore it if the cloud is deskewed",
        choices=("auto", "from_stamp", "until_stamp", "ignore"),
    )
    max_grade: float = setting(
        Assumptions.max_grade, "The steepest ground that a cloud's height band follows, m/m", 0, 0.4
    )
    named_values: tuple[tuple[str, Any], ...] = ()

    def __post_init__(self) -> None:
        if any(self.depth_topics) and len(self.depth_topics) != len(self.camera_info_topics):
            raise InvalidInput("depth_topics, camera_info_topics: expected one of each per camera")
        if any(self.cloud_frames) and len(self.cloud_frames) != len(self.cloud_topics):
            raise InvalidInput("cloud_frames: expected one for each of cloud_topics")
        if len(self.free_zones) % 4:
            raise InvalidInput("free_zones: expected four numbers for each rectangle")
        if (np.diff(np.reshape(self.free_zones, (-1, 2, 2)), axis=1) <= 0).any():
            raise InvalidInput("free_zones: each minimum must be less than its maximum")
        self._check_sensor_settings()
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

    @property
    def ray_order(self) -> str:
        return (
            "reversed" if self.scan_reversed and self.scan_order == "unknown" else self.scan_order
        )

    def named_fields(self, values: Mapping[str, Any]) -> dict[str, Field[Any]]:
        # A source that has been taken off the list keeps its values, and may be listed again.
        known = dict(self.named_values)
        unlisted = (name.removesuffix(".kind") for name in known if name.endswith(".kind"))
        return naming.named_fields(self, (*self._names(values), *unlisted), known | dict(values))

    def stray_names(self, values: Mapping[str, Any]) -> Iterator[str]:
        return naming.unlisted_sources(self._names(values), values)

    def overridden(self, values: Mapping[str, Any]) -> "DepthSettings":
        """As one source sees them. `replace` would set up every source again, without end."""
        seen = copy.copy(self)
        if "scan_order" in values:
            vars(seen)["scan_reversed"] = False
        vars(seen).update(values)
        seen._check_sensor_settings()
        return seen

    def free_space(self, under_way: bool = False) -> FreeSpace:
        return FreeSpace(
            self.vehicle.shape(),
            self.v_max,
            self.assumptions(),
            body=self.vehicle.bare_shape,
            reach=self.field_reach or None,
            resolution=self.field_resolution or None,
            under_way=under_way,
        )

    def measures_like(self, other: "DepthSettings") -> bool:
        """Whether the surfaces that were measured under the other settings hold for these."""
        changes = {name: getattr(self, name) for name in _NOT_OF_SURFACES}
        return self.surveys_like(replace(other, **changes))

    def surveys_like(self, other: "DepthSettings") -> bool:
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

    def assumed_of(self, reading_type: type) -> Assumptions:
        """What the memory assumes of a DepthFrame, a Scan, a Cloud or a Range."""
        return next(k for k in KINDS.values() if k.reading_type is reading_type).assumed(self)

    def banded_assumptions(self) -> Assumptions:
        """With no height band set, that is from near the floor to the vehicle's height."""
        assumed, height = self.assumptions(), self.vehicle.height
        if assumed.banded:
            return assumed
        return replace(assumed, height_band=(min(INDOOR_BAND[0], height / 2), height))

    def assumptions(self) -> Assumptions:
        band = self.band_low, self.band_high
        arcs = zip(self.masked_arcs[::2], self.masked_arcs[1::2], strict=True)
        return Assumptions(
            height_band=band if any(band) else (-math.inf, math.inf),
            hole_width=self.hole_width,
            noise=self.noise,
            no_return_is_free=self.no_return == "free",
            min_range=self.min_range,
            max_range=self.max_range or math.inf,
            memory=self.memory,
            drift=self.drift,
            thinnest=self.thinnest,
            obstacles_reach_scan_plane=self.obstacles_reach_scan_plane,
            ray_spacing=self.ray_spacing,  # type: ignore[arg-type]
            own_margin=self.own_margin,
            blind_reach=self.blind_reach,
            blind_at_rest=self.blind_at_rest,
            no_echo=self.no_echo,
            masked_arcs=tuple((start, end) for start, end in arcs if start != end),
            drop_lone_returns=self.drop_lone_returns,
            max_grade=self.max_grade,
        )

    def body(self) -> Box:
        """The box round the footprint, from the ground to the vehicle's height."""
        shape = self.vehicle.shape()
        bounds = (*shape.vertices.min(axis=0), *shape.vertices.max(axis=0))
        # A body wholly under the band would meet nothing at all.
        top = self.vehicle.height if self.vehicle.height > self.band_low else self.band_high
        return _box(bounds, 0.0, top, np.eye(4), shape.radius)

    def declared_zones(self, base_to_world: Floats) -> tuple[Box, ...]:
        rectangles = np.reshape(self.free_zones, (-1, 4))
        return tuple(_box(tuple(r), -_ANY_HEIGHT, _ANY_HEIGHT, base_to_world) for r in rectangles)

    def zones(self, base_to_world: Floats) -> tuple[Box, ...]:
        zones = [*self.declared_zones(base_to_world)]
        if self.own_volume and (inside := self._inner_rectangle()):
            zones.append(_box(inside, 0.0, self.vehicle.height, base_to_world))
        return tuple(zones)

    def in_words(self) -> tuple[str, ...]:
        words = [f"nothing moves faster than {self.v_max:g} m/s", *self.assumptions().in_words()]
        words += ["own volume is free"] * self.own_volume
        return (*words, *["declared zones are free"] * bool(self.free_zones))

    def _names(self, values: Mapping[str, Any]) -> tuple[str, ...]:
        field = next(each for each in fields(self) if each.name == "sources")
        return tuple(checked("sources", field, values.get("sources", self.sources)))

    def _of_memory(self) -> dict[str, Any]:
        values = values_of(self).items()
        return {k: v for k, v in values if k not in _NOT_OF_MEMORY and not k.endswith(".timeout")}

    def _check_sensor_settings(self) -> None:
        if len(self.masked_arcs) % 2:
            raise InvalidInput("masked_arcs: expected two bearings for each arc")
        if not self.no_echo:
            raise InvalidInput("no_echo: expected at least one; no_return says what it means")
        self.assumptions()
        if self.scan_min_range >= (self.max_range or math.inf):
            raise InvalidInput("scan_min_range: must be less than max_range")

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

    def frame_settings(self) -> "DepthSettings":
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

    def _inner_rectangle(self) -> tuple[float, ...] | None:
        """Of the bare footprint: the box round any other shape has corners that are not ours."""
        shape = replace(self.vehicle, padding=0.0).shape()
        if len(shape.vertices) == 1:
            return tuple(bound / math.sqrt(2) for bound in shape.bounds)
        left, bottom, right, top = shape.bounds
        corners = {(x, y) for x in (left, right) for y in (bottom, top)}
        return shape.bounds if corners == set(map(tuple, shape.vertices.tolist())) else None


keep_released_place(DepthSettings, "base_frame", after="world_frame")


def _box(
    bounds: tuple[float, ...], low: float, high: float, frame: Floats, radius: float = 0
) -> Box:
    least, greatest, centre = np.array([*bounds[:2], low]), np.array([*bounds[2:], high]), np.eye(4)
    centre[:3, 3] = (least + greatest) / 2
    return Box(greatest - least, frame @ centre, radius)

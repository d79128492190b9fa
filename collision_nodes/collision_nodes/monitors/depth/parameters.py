"""The depth perceiver's parameters, and the body, assumptions and zones that they describe."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from collision_core import InvalidInput
from collision_core.arrays import Floats
from collision_core.depth import Assumptions, Box, FreeSpace
from collision_core.depth.assumptions import NO_ECHO
from collision_core.depth.sensors.readings import LONGEST_SWEEP
from collision_core.depth.sensors.state import INDOOR_BAND

from ...settings import setting
from ...shared_settings import Settings

_ANY_HEIGHT = 100.0  # m


@dataclass(frozen=True)
class DepthParameters(Settings):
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

    @property
    def ray_order(self) -> str:
        return (
            "reversed" if self.scan_reversed and self.scan_order == "unknown" else self.scan_order
        )

    def overridden(self, values: Mapping[str, object]) -> "DepthParameters":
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
        if self.own_volume:
            words.append("own volume is free")
        if self.free_zones:
            words.append("declared zones are free")
        return tuple(words)

    def _check_sensor_settings(self) -> None:
        if len(self.masked_arcs) % 2:
            raise InvalidInput("masked_arcs: expected two bearings for each arc")
        if not self.no_echo:
            raise InvalidInput("no_echo: expected at least one; no_return says what it means")
        self.assumptions()
        if self.scan_min_range >= (self.max_range or math.inf):
            raise InvalidInput("scan_min_range: must be less than max_range")

    def _inner_rectangle(self) -> tuple[float, ...] | None:
        """Of the bare footprint: the box round any other shape has corners that are not ours."""
        shape = replace(self.vehicle, padding=0.0).shape()
        if len(shape.vertices) == 1:
            return tuple(bound / math.sqrt(2) for bound in shape.bounds)
        left, bottom, right, top = shape.bounds
        corners = {(x, y) for x in (left, right) for y in (bottom, top)}
        return shape.bounds if corners == set(map(tuple, shape.vertices.tolist())) else None


def _box(
    bounds: tuple[float, ...], low: float, high: float, frame: Floats, radius: float = 0
) -> Box:
    least, greatest, centre = np.array([*bounds[:2], low]), np.array([*bounds[2:], high]), np.eye(4)
    centre[:3, 3] = (least + greatest) / 2
    return Box(greatest - least, frame @ centre, radius)

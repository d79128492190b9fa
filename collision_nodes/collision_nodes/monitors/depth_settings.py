"""The depth perceiver's settings, and the body, assumptions and zones that they describe."""

import math
from dataclasses import dataclass, replace

import numpy as np

from collision_core import InvalidInput, Reason
from collision_core.depth import Assumptions, Box, Cloud, FreeSpace, Scan
from collision_core.depth.cover import MAX_CAMERAS
from collision_core.depth.ground.sensors import INDOOR_BAND, MAX_SENSORS
from collision_core.depth.rigid import Floats

from ..settings import setting
from .settings import Settings, keep_released_place

_ANY_HEIGHT = 100.0  # m
_NOT_OF_MEMORY = (
    *("plan_topic", "plan_speed", "plan_timeout", "turn_rate", "max_deviation"),
    *("depth_timeout", "transform_tolerance", "threads", "own_volume"),
)


@dataclass(frozen=True)
class DepthSettings(Settings):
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
        "unseen", "What a +Inf pixel or ray means, out to max_range", choices=("unseen", "free")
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
        "Prove plans from the latest frames, or from memory; scans and clouds always use memory",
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
    scan_min_range: float = setting(0.0, "Used where it exceeds a scan's range_min, m", 0, 100)
    scan_hole_width: int = setting(0, "Widest run of invalid rays to bridge", 0, 1000)
    scan_reversed: bool = setting(False, "The scanner takes its last ray first, as an RPLIDAR does")
    ray_spacing: tuple[float, ...] = setting(
        Assumptions.ray_spacing,
        "Widest angles between a cloud's neighbouring rays: across, then up, rad",
        0.001,
        0.5,
        item=float,
    )
    cloud_sweep: float = setting(
        0.0, "How far from its stamp a cloud's points were taken, s; 0 if it is deskewed", 0, 2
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

    def __post_init__(self) -> None:
        if any(self.depth_topics) and len(self.depth_topics) != len(self.camera_info_topics):
            raise InvalidInput("depth_topics, camera_info_topics: expected one of each per camera")
        if len(self.depth_topics) > MAX_CAMERAS:
            raise InvalidInput(f"depth_topics: the limit is {MAX_CAMERAS} cameras")
        if not 0 < len(self.cameras) + len(self.scans) + len(self.clouds) <= MAX_SENSORS:
            raise InvalidInput(
                f"depth_topics, scan_topics, cloud_topics: expected 1 to {MAX_SENSORS} in all"
            )
        if any(self.cloud_frames) and len(self.cloud_frames) != len(self.cloud_topics):
            raise InvalidInput("cloud_frames: expected one for each of cloud_topics")
        if len(self.free_zones) % 4:
            raise InvalidInput("free_zones: expected four numbers for each rectangle")
        if (np.diff(np.reshape(self.free_zones, (-1, 2, 2)), axis=1) <= 0).any():
            raise InvalidInput("free_zones: each minimum must be less than its maximum")
        self.assumptions()
        if self.scan_min_range >= (self.max_range or math.inf):
            raise InvalidInput("scan_min_range: must be less than max_range")

    @property
    def cameras(self) -> tuple[str, ...]:
        return tuple(filter(None, self.depth_topics))

    @property
    def scans(self) -> tuple[str, ...]:
        return tuple(filter(None, self.scan_topics))

    @property
    def clouds(self) -> tuple[str, ...]:
        return tuple(filter(None, self.cloud_topics))

    @property
    def remembers(self) -> bool:
        return self.depth_method == "memory" or bool(self.scans or self.clouds)

    def sensor_of(self, cloud: str) -> str:
        """The frame that `cloud_frames` names for a cloud's topic, if any."""
        return dict(zip(self.cloud_topics, self.cloud_frames, strict=False)).get(cloud, "")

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

    def surveys_like(self, other: "DepthSettings") -> bool:
        """Whether a memory that was built under the other settings serves for these."""
        return self == replace(other, **{name: getattr(self, name) for name in _NOT_OF_MEMORY})

    def unproven_words(self) -> dict[Reason, str]:
        """What each reason of the memory means, and the parameters that bear on it."""
        holes = ["hole_width"] * bool(self.cameras) + ["scan_hole_width"] * bool(self.scans)
        spacing = ["ray_spacing"] * bool(self.clouds)
        return {
            Reason.SURFACE: "it comes too near a measured surface",
            Reason.OCCLUDED: "it comes too near the space behind a surface",
            Reason.INVALID_PIXELS: "it comes too near rays that measured nothing; see "
            + ", ".join([*holes, *spacing, "no_return"]),
            Reason.OUT_OF_VIEW: "it comes too near space that is out of view, and was never seen "
            f"or has faded; see {', '.join(['blind_reach', 'v_max', *spacing])}",
            Reason.OUT_OF_RANGE: "it comes too near the end of the sensors' range; see max_range, "
            "field_reach, thinnest",
            Reason.STALE: "it starts after all that was seen is forgotten; see memory",
        }

    def assumed_of(self, kind: type) -> Assumptions:
        """What the memory assumes of a DepthFrame, a Scan or a Cloud."""
        assumed = self.assumptions()
        if kind is Scan:
            own = {"min_range": self.scan_min_range, "hole_width": self.scan_hole_width}
            return replace(assumed, noise=0.0, **own)  # type: ignore[arg-type]
        if not assumed.banded:
            low = min(INDOOR_BAND[0], self.vehicle.height / 2)
            assumed = replace(assumed, height_band=(low, self.vehicle.height))
        return replace(assumed, hole_width=0, no_return_is_free=False) if kind is Cloud else assumed

    def assumptions(self) -> Assumptions:
        band = self.band_low, self.band_high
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
        )

    def body(self) -> Box:
        """The box round the footprint, from the ground to the vehicle's height."""
        shape = self.vehicle.shape()
        bounds = (*shape.vertices.min(axis=0), *shape.vertices.max(axis=0))
        # A body wholly under the band would meet nothing at all.
        top = self.vehicle.height if self.vehicle.height > self.band_low else self.band_high
        return _box(bounds, 0.0, top, np.eye(4), shape.radius)

    def zones(self, base_to_world: Floats) -> tuple[Box, ...]:
        rectangles = np.reshape(self.free_zones, (-1, 4))
        zones = [_box(tuple(each), -_ANY_HEIGHT, _ANY_HEIGHT, base_to_world) for each in rectangles]
        if self.own_volume and (inside := self._inner_rectangle()):
            zones.append(_box(inside, 0.0, self.vehicle.height, base_to_world))
        return tuple(zones)

    def in_words(self) -> tuple[str, ...]:
        words = [f"nothing moves faster than {self.v_max:g} m/s", *self.assumptions().in_words()]
        words += ["own volume is free"] * self.own_volume
        return (*words, *["declared zones are free"] * bool(self.free_zones))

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

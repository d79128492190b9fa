"""A level spinning lidar. The defaults are a VLP-16 under the velodyne driver."""

from dataclasses import dataclass, field

import numpy as np

from collision_nodes.bags.messages import make

from ..support.sent import header
from .world import Mount, Sent

DELIVERY = 0.01  # s
_DATATYPES = {"uint16": 4, "uint32": 6, "float32": 7, "float64": 8}
# Each maker's time field: its type, its units in a second, and whether it counts from the stamp.
TIME_FIELDS = {"time": ("<f4", 1, True), "t": ("<u4", 1e9, True), "timestamp": ("<f8", 1, False)}


@dataclass
class Lidar:
    mount: Mount = field(default_factory=lambda: Mount(z=0.4))
    topic: str = "points"
    frame: str = "lidar"
    rings: int = 16
    view: float = np.radians(30)  # from the lowest ring to the highest
    columns: int = 900
    period: float = 0.1
    seam: float = 0.0  # the bearing at which a sweep starts; it turns clockwise
    stamps_end: bool = True
    time_field: str = "time"
    least_range: float = 0.4
    reach: float = 100.0
    is_dense: bool = False  # rays with no echo are left out, and not written as NaN
    _start: float = 0.0

    def publish(self, world):
        while self._start + self.period <= world.time + 1e-9:
            shares = np.arange(self.columns) / self.columns
            times = self._start + self.period * shares
            points = self._points(world, self.seam - 2 * np.pi * shares, times)
            self._start += self.period
            yield Sent(self._start + DELIVERY, self.topic, self._message(points, times))

    def _points(self, world, bearings, times):
        """(columns, rings, 3), each in the sensor's frame as it stood at that instant."""
        cast, height = world.cast(self.mount, bearings, times), self.mount.z
        slopes = np.tan(np.linspace(-0.5, 0.5, self.rings) * self.view)
        with np.errstate(divide="ignore", invalid="ignore"):
            level = np.tile(np.where(slopes < 0, -height / slopes, np.inf), (len(times), 1))
            is_dark = np.zeros(level.shape, bool)
            for thing, top in enumerate(world.heights):
                enter, leave = cast.enter[:, thing, None], cast.leave[:, thing, None]
                onto_top = np.where(slopes < 0, (top - height) / slopes, np.inf)
                met = np.where(height + enter * slopes <= top, enter, onto_top)
                is_first = (met >= enter) & (met <= leave) & (met < level)
                level[is_first], is_dark[is_first] = met[is_first], world.dark[thing]
        ranges = level * np.hypot(1, slopes)
        level[is_dark | (ranges < self.least_range) | (ranges > self.reach)] = np.nan
        flat = level * np.exp(1j * bearings)[:, None]
        rises = level * (-slopes if self.mount.upside_down else slopes)
        return np.stack([flat.real, flat.imag, rises], axis=-1)

    def _message(self, points, times):
        stamp = times[-1] if self.stamps_end else times[0]
        head, (kind, units, is_relative) = header(stamp, self.frame), TIME_FIELDS[self.time_field]
        floats = [(name, "<f4") for name in ("x", "y", "z", "intensity")]
        packed = np.zeros(points.shape[:2], [*floats, ("ring", "<u2"), (self.time_field, kind)])
        packed["x"], packed["y"], packed["z"] = np.moveaxis(points, -1, 0)
        packed["ring"] = np.arange(self.rings)
        origin = 0.0 if is_relative else head.stamp.sec + head.stamp.nanosec / 1e9
        packed[self.time_field] = (origin + times - stamp)[:, None] * units
        if self.is_dense:
            packed = packed[np.isfinite(packed["x"])][None]
        fields = [
            make(
                "sensor_msgs/PointField", name=name, offset=at, datatype=_DATATYPES[t.name], count=1
            )
            for name, (t, at) in packed.dtype.fields.items()
        ]
        return make(
            "sensor_msgs/PointCloud2",
            header=head,
            height=packed.shape[0],
            width=packed.shape[1],
            fields=fields,
            point_step=packed.itemsize,
            row_step=packed.shape[1] * packed.itemsize,
            data=packed.ravel().view(np.uint8),
            is_dense=self.is_dense,
        )

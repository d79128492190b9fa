"""Real scanners on config/lidar_robot.yaml: what is proven, and whether a standing surface is lost.

    python -m test.replay.real_scans [NAME ...] [--set NAME=VALUE ...] [--plots FOLDER]

The oracle knows only the bag's raw ranges and poses. A surface stands at a scan if at least two of
the five scans before it, and two of the five after, measure it, whether or not that scan does.
"""

import argparse
import math
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore
from scipy.spatial import KDTree

from collision_core import Paths, Status
from collision_nodes.bags.reader import Bag
from collision_nodes.bags.timeline import Timeline
from collision_nodes.config import read_config
from collision_nodes.monitors.depth import DepthMonitor
from collision_nodes.plans import Plans
from collision_nodes.replay.options import Options
from collision_nodes.replay.overrides import read_overrides
from collision_nodes.replay.selecting.selection import select
from collision_nodes.replay.single import replay
from collision_nodes.replay.starts import Stills, starts

from ..support.data import ROOT, data_path

NEIGHBOURS, WITNESSES = 5, 2
SAME_PLACE = 0.03  # m within which two scans measure one surface
OVERLAP = 0.03  # m by which a path's front passes the surface
SHORT = 0.3  # m before the surface at which a control path ends
FARTHEST = 3.5  # m; the config proves nothing much beyond
POINTS = 60  # of each scan, at most


def box(length, width):
    x, y = length / 2, width / 2
    return f"vehicle.footprint={[[x, y], [-x, y], [-x, -y], [x, -y]]}"


# The logs write no echo as 81.8 or 81.9 m. They hold a pose for each scan, 0.21 s apart, and the
# scan was taken at some time since the pose before.
_SICK = "no_echo=over", "scan_stamp=end", "scan_sweep=0.21", "transform_tolerance=0.55"
# Its time_increment gives a sweep of 78 microseconds. Its poses come from motion capture.
_RC_CAR = "scan_stamp=instant", "drift=0", "drop_lone_returns=true"
# Its scans agree best if taken 0.12 s before their stamps.
_CSAIL = "scan_delay=0.05", "scan_sweep=0.14"
SETTINGS = {
    "fr079_sick": (box(0.47, 0.41), *_SICK),
    "csail_sick": ("vehicle.robot_radius=0.265", *_SICK, *_CSAIL),
    "intel_sick": (box(0.47, 0.41), *_SICK),
    "rccar_rplidar": (box(0.42, 0.2), *_RC_CAR),
}


def options_for(name, extra=(), **others):
    config = read_config(ROOT / "config/lidar_robot.yaml", speed_guard=True)
    return Options(config, overrides=read_overrides([*SETTINGS[name], *extra]), **others)


class Oracle:
    """Each scan's returns in `odom`, as complex numbers."""

    def __init__(self, path):
        sent = {"/scan": [], "/odom": [], "/tf_static": []}
        with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
            for connection, _, data in reader.messages():
                if connection.topic in sent:
                    sent[connection.topic].append(reader.deserialize(data, connection.msgtype))
        poses = [each.pose.pose for each in sent["/odom"]]
        self._stamps = [_stamp(each) for each in sent["/odom"]]
        self._places = [complex(pose.position.x, pose.position.y) for pose in poses]
        self._yaws = np.unwrap([_yaw(pose.orientation) for pose in poses])
        mount = sent["/tf_static"][0].transforms[0].transform
        self.stamps = [_stamp(each) for each in sent["/scan"]]
        self.returns = [self._returns(scan, mount) for scan in sent["/scan"]]
        self._trees = [KDTree(_xy(points)) for points in self.returns]

    def pose(self, stamp):
        times, time = np.subtract(self._stamps, self._stamps[0]), stamp - self._stamps[0]
        return np.interp(time, times, self._places), np.interp(time, times, self._yaws)

    def standing(self, index):
        """Returns of this scan and of the two before it, which this one may have lost."""
        points = np.concatenate(self.returns[index - 2 : index + 1])

        def witnesses(trees):
            return sum(tree.query(_xy(points))[0] <= SAME_PLACE for tree in trees)

        before = witnesses(self._trees[index - NEIGHBOURS : index])
        after = witnesses(self._trees[index + 1 : index + 1 + NEIGHBOURS])
        return points[(before >= WITNESSES) & (after >= WITNESSES)]

    def _returns(self, scan, mount):
        ranges = np.asarray(scan.ranges, float)
        angles = scan.angle_min + scan.angle_increment * np.arange(len(ranges))
        is_echo = (ranges > scan.range_min) & (ranges < scan.range_max)
        on_base = ranges[is_echo] * np.exp(1j * (angles[is_echo] + _yaw(mount.rotation)))
        on_base += complex(mount.translation.x, mount.translation.y)
        place, yaw = self.pose(_stamp(scan))
        return place + on_base * np.exp(1j * yaw)


def _stamp(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def _yaw(turn):
    return 2 * math.atan2(turn.z, turn.w)


def _xy(points):
    return np.column_stack([points.real, points.imag])


class Lost(NamedTuple):
    """A CLEAR path that ends on a standing surface."""

    scan: int
    kind: str
    point: complex
    end: complex
    grid: object  # the proven space at that moment


class Outcome(NamedTuple):
    starts: dict
    paths: int
    lost: list[Lost]
    controls: float  # the share that is CLEAR of the paths that stop short


def outline(vehicle):
    shape = vehicle.bare_shape
    return shapely.MultiPoint(shape.vertices).convex_hull.buffer(shape.radius, 32)


def ends_of_paths(body, place, yaw, points):
    """By kind, where the vehicle ends if it goes straight at each point and keeps its heading."""
    ways = (points - place) / np.abs(points - place)
    rays = shapely.linestrings([[(0, 0), far] for far in _xy(9 * ways * np.exp(-1j * yaw))])
    front = shapely.length(shapely.intersection(rays, body.buffer(-OVERLAP)))
    return {
        "centre": points,
        "front": points - ways * front,
        "short": points - ways * np.minimum(front + SHORT, np.abs(points - place)),
    }


def drive_at_surfaces(name, options):
    """Feeds the bag to the depth check, and asks it after each scan."""
    path, random = data_path(f"recordings/{name}"), np.random.default_rng(0)
    oracle, lost, count, controls = Oracle(path), [], 0, []
    with Bag(path) as bag:
        settings = select(bag, options).settings["depth"]
        monitor, body = DepthMonitor(settings), outline(settings.vehicle)
        sources, stills = {each.topic: each for each in monitor.inputs()}, Stills(monitor, None)
        since, until = (bag.start + round(min(s, 1e6) * 1e9) for s in (options.start, options.end))
        records = [*bag.records(["/tf_static"]), *bag.records(sources, since, until)]
        for event in Timeline(bag, []).arrivals(records):
            topic, now = event.record.topic, event.now
            monitor.receive(sources[topic.name], topic.type_name, event.message, now)
            stills.note(event)
            if topic.name != "/scan":
                continue
            index = oracle.stamps.index(_stamp(event.message))
            if not NEIGHBOURS <= index < len(oracle.stamps) - NEIGHBOURS:
                continue
            (place, yaw), points = oracle.pose(now), oracle.standing(index)
            is_outside = ~shapely.contains_xy(body, _xy((points - place) * np.exp(-1j * yaw)))
            points = random.permutation(points[is_outside & (abs(points - place) < FARTHEST)])
            if not len(points := points[:POINTS]):
                continue
            for kind, ends in ends_of_paths(body, place, yaw, points).items():
                is_clear = _are_clear(monitor, place, yaw, ends, now)
                if kind == "short":
                    controls += is_clear.tolist()
                    continue
                count += len(ends)
                grid = monitor.proven_space(now) if is_clear.any() else None
                lost += [Lost(index, kind, points[k], ends[k], grid) for k in is_clear.nonzero()[0]]
    return Outcome(starts(stills.taken, settings), count, lost, np.mean(controls))


def _are_clear(monitor, place, yaw, ends, now):
    poses = np.full((len(ends), 2, 3), yaw)
    poses[:, 0, :2], poses[:, 1, :2] = (place.real, place.imag), _xy(ends)
    paths = Paths(poses.reshape(-1, 3), 2 * np.arange(len(ends) + 1))
    # Quick paths, so that the allowance for drift hides nothing.
    plans = Plans("odom", now, paths, np.tile([0.0, 0.5], len(ends)))
    return monitor.guarded(len(ends), lambda: monitor.check(plans, now)).status == Status.CLEAR


def plot(name, options, lost, folder):
    """One picture for each scan and kind: the proven ground, the scans round it, and the body."""
    from matplotlib.figure import Figure

    oracle = Oracle(data_path(f"recordings/{name}"))
    ring = np.array(outline(options.settings("arbiter").vehicle).exterior.coords) @ [1, 1j]
    folder.mkdir(parents=True, exist_ok=True)
    for (index, kind), each in {(each.scan, each.kind): each for each in lost}.items():
        figure, (place, yaw) = Figure(figsize=(7, 7)), oracle.pose(oracle.stamps[index])
        axes, grid = figure.subplots(), each.grid
        (x, y, _), side = grid.origin, len(grid.cells) * grid.resolution
        shades = np.select([grid.cells == 0, grid.cells == 100], [1.0, 0.3], 0.8)
        axes.imshow(shades, "gray", origin="lower", extent=(x, x + side, y, y + side), vmin=0)
        for label, first, last in ("before", -NEIGHBOURS, 0), ("after", 1, NEIGHBOURS + 1):
            points = np.concatenate(oracle.returns[index + first : index + last])
            axes.plot(*_xy(points).T, ".", markersize=4, label=label)
        axes.plot(*_xy(oracle.returns[index]).T, "g+", label="this scan")
        for centre in place, each.end:
            axes.plot(*_xy(centre + ring * np.exp(1j * yaw)).T, "r")
        axes.plot(each.point.real, each.point.imag, "rx", markersize=12)
        axes.set_xlim(each.point.real - 0.8, each.point.real + 0.8)
        axes.set_ylim(each.point.imag - 0.8, each.point.imag + 0.8)
        axes.set_title(f"{name}, scan {index}, {kind}, {abs(each.point - place):.2f} m away")
        axes.legend()
        figure.savefig(folder / f"{name}-{index}-{kind}.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SETTINGS))
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--end", type=float, default=math.inf, help="s of each recording")
    parser.add_argument("--plots", type=Path, help="a folder for pictures of the CLEAR paths")
    arguments, notes = parser.parse_args(), []
    print("| Recording | Proven | Starts | Paths onto a surface | CLEAR | CLEAR if 0.3 m short |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name in arguments.names:
        options = options_for(name, arguments.set, end=arguments.end)
        with tempfile.TemporaryDirectory() as folder:
            summary = replay(data_path(f"recordings/{name}"), Path(folder), options)
        proven = summary["coverage"]["arbiter"]["clear_distance"]
        found = drive_at_surfaces(name, options)
        print(
            f"| {name} | {proven:.1%} | {found.starts['share']:.1%} | {found.paths} "
            f"| {len(found.lost)} | {found.controls:.0%} |",
            flush=True,
        )
        notes.append(f"{name}: unproven for {summary['reasons']['depth']}")
        notes.append(f"{name}: most failed starts: {found.starts['cause'] or 'none'}")
        if found.lost:
            scans = sorted({(each.scan, each.kind) for each in found.lost})
            notes.append(f"{name}: CLEAR onto a surface at the scans {scans}")
        if found.lost and arguments.plots:
            plot(name, options, found.lost, arguments.plots)
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()

"""The drive's map, tracks, plans and crash options as messages."""

import math
from typing import Any

import numpy as np

from collision_core.grid import Grid

from ..convert.grids import occupancy_grid_message
from ..nodes.messages import make
from . import drive


def map_message(header: Any) -> Any:
    grid = Grid(drive.occupancy(), drive.MAP_RESOLUTION, (*drive.MAP_ORIGIN, 0.0))
    return occupancy_grid_message(make, header, grid)


def tracks_message(header: Any, time: float) -> Any:
    tracks = []
    for thing in drive.TRAFFIC:
        ahead = np.linspace(0, 4, 9)
        poses = np.array([[*thing.centre(time + step), 0.0] for step in ahead])
        prediction = make("collision_msgs/Prediction", times=ahead, poses=poses)
        tracks.append(make("collision_msgs/Track", predictions=[prediction], **_state(thing, time)))
    return make("collision_msgs/Tracks", header=header, tracks=tracks)


def plan_message(header: Any, time: float) -> Any:
    """Straight on for two seconds."""
    ahead = np.linspace(0, 2, 21)
    poses = np.outer(time + ahead, [drive.SPEED, 0, 0])
    return make("collision_msgs/Trajectories", header=header, poses=poses, times=ahead)


def points_message(header: Any, time: float) -> Any:
    """Three places on the road ahead, 0.2 s from now."""
    poses = np.outer(drive.SPEED * time + np.array([8.0, 10.0, 12.0]), [1, 0, 0])
    return make("collision_msgs/Trajectories", header=header, poses=poses, times=np.full(3, 0.2))


def crash_options(header: Any, time: float) -> Any:
    others = [
        make("collision_msgs/Body", **_state(t, time)) for t in (drive.ONCOMING, drive.WALKER)
    ]
    candidates = []
    for name, yaw, speed in (
        ("keep going", 0.0, drive.SPEED),
        ("brake", 0.0, drive.SPEED / 2),
        ("swerve left", 0.2, drive.SPEED),
        ("swerve right", -0.35, drive.SPEED),
    ):
        ego = make(
            "collision_msgs/Body",
            kind="car",
            pose=np.array([drive.SPEED * time + 1.35, 0, yaw]),
            velocity=speed * np.array([math.cos(yaw), math.sin(yaw), 0]),
        )
        candidates.append(make("collision_msgs/CrashCandidate", id=name, ego=ego, others=others))
    return make("collision_msgs/CrashCandidates", header=header, candidates=candidates)


def _state(thing: drive.Thing, time: float) -> dict[str, Any]:
    return {
        "id": thing.name,
        "kind": thing.kind,
        "size": np.array(thing.size),
        "pose": np.array([*thing.centre(time), math.pi if thing.velocity[0] < 0 else 0.0]),
        "velocity": np.array([*thing.velocity, 0.0]),
    }

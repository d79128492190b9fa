"""Real messages for the monitor and node tests."""

import numpy as np

from collision_nodes.convert.basics import header_message
from collision_nodes.ros.messages import make


def track_message(pose, size=(4, 2, 1.5), futures=(), name="other", **fields):
    """Each future is (times, poses, confidence)."""
    predictions = [
        make(
            "collision_msgs/Prediction",
            times=np.array(times, float),
            poses=np.array(poses, float),
            confidence=float(confidence),
        )
        for times, poses, confidence in futures
    ]
    arrays = {"pose": pose, "size": size, **fields}
    arrays = {k: v if isinstance(v, int) else np.array(v, float) for k, v in arrays.items()}
    return make("collision_msgs/Track", id=name, kind="car", predictions=predictions, **arrays)


def tracks_message(stamp, tracks, frame="map"):
    header = header_message(make, stamp, frame)
    return make("collision_msgs/Tracks", header=header, tracks=tracks)

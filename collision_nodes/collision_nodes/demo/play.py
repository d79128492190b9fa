"""Starts the nodes, plays the drive to them over DDS, and prints their verdicts."""

import statistics
import sys
import time
from collections import Counter, defaultdict
from contextlib import closing
from typing import Any

from collision_core import Status
from collision_msgs.srv import CheckDepth, CheckGrid, CheckTracks, EstimateDamage

from ..config import read_config
from ..convert.basics import header_message
from ..nodes.messages import make
from ..nodes.peer import Peer
from ..processes import running_nodes
from ..resources import shared_folder
from . import drive, inputs, messages

_NAMESPACE = "demo"
_RATE = 10  # Hz
_SERVICES = {
    "grid_checker": CheckGrid,
    "path_verifier": CheckTracks,
    "depth_perceiver": CheckDepth,
    "damage_estimator": EstimateDamage,
}
_TOPICS = {
    "map": "nav_msgs/OccupancyGrid",
    "tracks": "collision_msgs/Tracks",
    "depth/camera_info": "sensor_msgs/CameraInfo",
    "depth/image": "sensor_msgs/Image",
    "/tf": "tf2_msgs/TFMessage",
}
# What the drive must bring out of each node.
_EXPECTED = {
    "grid_checker": {Status.CLEAR, Status.COLLISION},
    "path_verifier": {Status.CLEAR, Status.COLLISION},
    "depth_perceiver": {Status.CLEAR, Status.UNVERIFIED},
    "damage_estimator": {Status.COLLISION},
}


class _Player:
    def __init__(self, peer: Peer) -> None:
        self.counts: dict[str, Counter[Status]] = defaultdict(Counter)
        self.round_trips: dict[str, list[float]] = defaultdict(list)
        self._peer = peer
        for node, service in _SERVICES.items():
            peer.connect(service, f"{node}/check")
        self._publishers = {topic: peer.publisher(kind, topic) for topic, kind in _TOPICS.items()}

    def play(self) -> None:
        for step in range(round(drive.DURATION * _RATE) + 1):
            moment, started = step / _RATE, time.monotonic()
            header = self._sense(moment)
            time.sleep(max(0.02, started + 1 / _RATE - time.monotonic()))
            self._ask("grid_checker", trajectories=inputs.plan_message(header, moment))
            self._ask("path_verifier", trajectories=inputs.plan_message(header, moment))
            points = inputs.points_message(header, moment)
            self._ask("depth_perceiver", trajectories=points, each_pose=True)
        options = inputs.crash_options(header, drive.DURATION)
        ranking = self._ask("damage_estimator", candidates=options)
        print("\nThe crash options, least harmful first (expected people seriously injured):")
        for index in ranking.order:
            print(f"  {options.candidates[index].id:<14}{ranking.estimates[index].harm:.3f}")

    def _sense(self, moment: float) -> Any:
        image, stamp = drive.render(moment), self._peer.now()
        world, camera = (header_message(make, stamp, frame) for frame in ("odom", "camera"))
        place = (drive.SPEED * moment, 0, 0, 0, 0, 0, 1)
        self._publishers["/tf"].publish(messages.transform(stamp, "odom", "base_link", place))
        for topic, message in {
            "/tf": messages.transform(stamp, "base_link", "camera", drive.CAMERA_MOUNT),
            "map": inputs.map_message(world),
            "tracks": inputs.tracks_message(world, moment),
            "depth/camera_info": messages.camera_info(camera, drive.CAMERA, image.shape),
            "depth/image": messages.depth_image(camera, image),
        }.items():
            self._publishers[topic].publish(message)
        return world

    def _ask(self, node: str, **request: Any) -> Any:
        started = time.perf_counter()
        response = self._peer.call(_SERVICES[node], f"{node}/check", **request)
        self.round_trips[node].append(1e3 * (time.perf_counter() - started))
        answer = getattr(response, "ranking", response)
        self.counts[node].update(map(Status, answer.verdicts.status))
        return answer


def _print_table(player: _Player) -> None:
    print(f"\n{'node':<18}" + "".join(f"{s.name:>12}" for s in Status) + "   median ms   max ms")
    for node, trips in player.round_trips.items():
        counts = "".join(f"{player.counts[node][status]:>12}" for status in Status)
        print(f"{node:<18}{counts}{statistics.median(trips):>12.1f}{max(trips):>9.1f}")


def main() -> int:
    print(
        "Starting four nodes. The first start compiles their kernels, for a minute or two.",
        flush=True,
    )
    config = read_config(shared_folder("config") / "car.yaml")
    with (
        running_nodes(config, namespace=_NAMESPACE) as nodes,
        closing(Peer("demo", _NAMESPACE)) as peer,
    ):

        def require_all_running() -> None:
            for name, process in nodes.items():
                if process.poll() is not None:
                    sys.exit(f"error: {name} ended with status {process.returncode}")

        peer.on_wait = require_all_running
        player = _Player(peer)
        print(f"Driving for {drive.DURATION:g} s.", flush=True)
        player.play()
    _print_table(player)
    wrong = [
        node for node, expected in _EXPECTED.items() if not expected <= set(player.counts[node])
    ]
    if wrong:
        print(f"error: unexpected verdicts from {', '.join(wrong)}", file=sys.stderr)
    return 1 if wrong else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
    except TimeoutError as error:
        sys.exit(f"error: {error}")

"""The node that judges plans against predicted objects."""

from typing import Any

from collision_msgs.srv import CheckTracks

from ..convert.basics import header_message
from ..markers.shapes import plan_markers
from ..markers.tracks import track_markers
from ..monitors.tracks import TracksMonitor, TracksSettings
from ..verdicts import Verdicts
from .base import CheckNode
from .messages import make
from .run import run


class PathVerifier(CheckNode[TracksMonitor]):
    service_type = CheckTracks

    def __init__(self) -> None:
        super().__init__("path_verifier", TracksMonitor, TracksSettings())

    def serve(self, request: Any, response: Any, now: int) -> None:
        response.verdicts = self.answer(
            request, now, lambda plans: self.monitor.check(plans, now, request.with_distance)
        )

    def draw(self, verdicts: Verdicts, now: int) -> list[Any]:
        monitor, verifier = self.monitor, self.monitor.verifier
        markers = plan_markers(make, monitor.plan, verifier.footprint, verdicts, now)
        if monitor.freshness.stamp is not None and verifier.tracks:
            header = header_message(make, monitor.freshness.stamp, monitor.frame)
            markers += track_markers(make, header, verifier.tracks)
        return markers


def main() -> None:
    run(PathVerifier)


if __name__ == "__main__":
    main()

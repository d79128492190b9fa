"""The node that judges plans against predicted objects."""

from collision_msgs.srv import CheckTracks

from ..monitors.tracks import TracksMonitor
from .check_node import CheckNode
from .run import run_node


class PathVerifier(CheckNode[TracksMonitor]):
    def __init__(self) -> None:
        super().__init__(TracksMonitor)

    def offer(self) -> None:
        super().offer()
        self.serve_on_terms(
            "~/check_contacts",
            lambda plans, now, terms: self.monitor.check_contacts(plans, now, terms.body),
        )

    def respond(
        self, request: CheckTracks.Request, response: CheckTracks.Response, now: int
    ) -> None:
        response.verdicts = self.answer(
            request, now, lambda plans: self.monitor.check(plans, now, request.with_distance)
        )


def main() -> None:
    run_node(PathVerifier)

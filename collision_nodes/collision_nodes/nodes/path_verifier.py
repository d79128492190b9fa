"""The node that judges plans against predicted objects."""

from collision_msgs.srv import CheckOutline, CheckTracks

from ..convert.plans import from_trajectories
from ..monitors.tracks import TracksMonitor, TracksSettings
from .check_node import CheckNode, terms_of
from .run import run


class PathVerifier(CheckNode[TracksMonitor]):
    def __init__(self) -> None:
        super().__init__("path_verifier", TracksMonitor, TracksSettings())

    def offer(self) -> None:
        super().offer()
        self.serve(CheckOutline, "~/check_contacts", self._on_contacts_request)

    def respond(
        self, request: CheckTracks.Request, response: CheckTracks.Response, now: int
    ) -> None:
        response.verdicts = self.answer(
            request, now, lambda plans: self.monitor.check(plans, now, request.with_distance)
        )

    def _on_contacts_request(
        self, request: CheckOutline.Request, response: CheckOutline.Response
    ) -> CheckOutline.Response:
        now = self.caught_up()
        response.verdicts = self.answer(
            request,
            now,
            lambda plans: self.monitor.check_contacts(plans, now, terms_of(request).body),
            lambda request, now: from_trajectories(request.trajectories, now),
        )
        return response


def main() -> None:
    run(PathVerifier)


if __name__ == "__main__":
    main()

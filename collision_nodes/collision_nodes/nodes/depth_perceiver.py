"""The depth_perceiver node."""

from typing import Any

from collision_core import InvalidInput
from collision_msgs.srv import CheckDepth

from ..markers.shapes import plan_markers
from ..monitors.depth import DepthMonitor, DepthSettings
from ..plans import Plans
from ..verdicts import Verdicts
from .base import CheckNode
from .messages import make
from .run import run


class DepthPerceiver(CheckNode[DepthMonitor]):
    service_type = CheckDepth

    def serve(self, request: Any, response: Any, now: int) -> None:
        def check(plans: Plans) -> Verdicts:
            if request.keep_pending or len(request.spatial_poses):
                raise InvalidInput("keep_pending, spatial_poses: not supported")
            return self.monitor.check(plans, now, with_clearance=request.each_pose)

        response.verdicts = self.answer(request, now, check)

    def draw(self, verdicts: Verdicts, now: int) -> list[Any]:
        shape = self.monitor.settings.vehicle.shape()
        return plan_markers(make, self.monitor.plan, shape, verdicts, now)


def main() -> None:
    run(lambda: DepthPerceiver("depth_perceiver", DepthMonitor, DepthSettings()))


if __name__ == "__main__":
    main()

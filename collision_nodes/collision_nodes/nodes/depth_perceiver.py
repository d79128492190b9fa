"""The depth_perceiver node."""

import numpy as np
from std_srvs.srv import Trigger

from collision_core import InvalidInput
from collision_core.grid import Grid
from collision_msgs.srv import CheckDepth

from ..convert.basics import header_message
from ..convert.grids import occupancy_grid_message
from ..convert.plans import from_request
from ..convert.spatial import spatial_plans, spatial_poses
from ..convert.verdicts import verdicts_message
from ..monitors.depth import DepthMonitor
from ..plans import Plans
from ..ros.messages import make
from ..verdicts import Verdicts
from .check_node import CheckNode
from .run import run_node

_NOTHING_PROVEN = Grid.adopt(np.full((1, 1), -1, np.int8), 1.0)  # so no viewer keeps the last


class DepthPerceiver(CheckNode[DepthMonitor]):
    def __init__(self) -> None:
        super().__init__(DepthMonitor)
        self._proofs = self.publisher("collision_msgs/Proofs", "~/proofs", 100)
        self._spaces = self.publisher("nav_msgs/OccupancyGrid", "~/proven_space", 1)

    def offer(self) -> None:
        super().offer()
        self.serve(Trigger, "~/forget", self._on_forget)

    def ailment(self) -> str:
        return "; ".join(self.monitor.faults())

    def respond(self, request: CheckDepth.Request, response: CheckDepth.Response, now: int) -> None:
        monitor, spatial = self.monitor, len(request.spatial_poses) > 0

        def check(plans: Plans) -> Verdicts:
            if not (spatial or request.each_pose):
                if request.keep_pending:
                    raise InvalidInput("keep_pending: only for points; set each_pose")
                return monitor.check(plans, now)
            poses = spatial_poses(request) if spatial else None
            verdicts = monitor.guarded(len(plans), lambda: monitor.check_points(plans, poses, now))
            if request.keep_pending:
                response.tickets = monitor.keep_pending(plans, poses, verdicts, now).tolist()
            return verdicts

        response.verdicts = self.answer(
            request, now, check, spatial_plans if spatial else from_request
        )
        if request.keep_pending and not len(response.tickets):
            response.tickets = [0] * len(response.verdicts.status)

    def on_input(self, name: str, now: int) -> None:
        if name.startswith("depth"):
            self._retry(now)

    def on_tick(self, now: int) -> None:
        self.monitor.keep_up(now)
        self._retry(now)
        if self._spaces.get_subscription_count() and self.monitor.settings.remembers:
            header = header_message(make, now, self.monitor.settings.world_frame)
            grid = self.monitor.proven_space(now) or _NOTHING_PROVEN
            self._spaces.publish(occupancy_grid_message(make, header, grid))

    def _on_forget(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.monitor.keep_up(self.caught_up())
        self.monitor.forget()
        self._note_change()
        response.success = self.monitor.settings.remembers
        response.message = "the memory is empty" if response.success else "there is no memory"
        self.get_logger().warning(f"told to forget: {response.message}")
        return response

    def _retry(self, now: int) -> None:
        if resolved := self.monitor.retry_pending(now):
            header = header_message(make, now, self.monitor.settings.world_frame)
            verdicts = verdicts_message(make, resolved[1], self.monitor.check_name, header)
            self._proofs.publish(
                make("collision_msgs/Proofs", tickets=resolved[0], verdicts=verdicts)
            )


def main() -> None:
    run_node(DepthPerceiver)

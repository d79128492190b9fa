"""The grid_checker node."""

from typing import Any

from collision_msgs.srv import CheckGrid

from ..monitors.grid import GridMonitor, GridSettings
from .base import CheckNode
from .run import run


class GridChecker(CheckNode[GridMonitor]):
    service_type = CheckGrid

    def serve(self, request: Any, response: Any, now: int) -> None:
        response.verdicts = self.answer(
            request, now, lambda plans: self.monitor.check(plans, now, request.lethal_threshold)
        )


def main() -> None:
    run(lambda: GridChecker("grid_checker", GridMonitor, GridSettings()))


if __name__ == "__main__":
    main()

"""The arbiter's settings, and the plan that it watches."""

from dataclasses import dataclass, replace

from collision_core import InvalidInput, Status

from ..checks import PLAN_CHECKS
from ..ego.plan_trimming import from_now
from ..monitors.base import PlanWatcher, Settings
from ..plans import Plans
from ..settings import setting
from ..verdicts import Verdicts


@dataclass(frozen=True)
class ArbiterSettings(Settings):
    required: tuple[str, ...] = setting(
        ("grid", "tracks"), "Checks that must all say CLEAR", choices=PLAN_CHECKS
    )
    advisory: tuple[str, ...] = setting(
        ("depth",),
        "Further checks, which count only where they find a contact",
        choices=(*PLAN_CHECKS, "none"),
    )
    deadline: float = setting(0.2, "How long a call may take, s", 0.001, 600)
    heartbeat_rate: float = setting(10.0, "Verdicts a second on the watched plan", 0.1, 200)
    crashes_estimated: int = setting(
        24, "When all candidates collide, how many get a harm estimate; 0 for none", 0, 1000
    )
    alarm_time: float = setting(
        5.0, "A contact this near on the watched plan is an ERROR on /diagnostics, s", 0, 3600
    )

    def __post_init__(self) -> None:
        if not self.required:
            raise InvalidInput("required: expected at least one check")

    @property
    def checks(self) -> tuple[str, ...]:
        return tuple(check for check in PLAN_CHECKS if check in (*self.required, *self.advisory))


class ArbiterMonitor(PlanWatcher[ArbiterSettings]):
    check_name = "arbiter"

    def with_times(self, plans: Plans, now: int) -> Plans:
        """Up to their stops, with the times that the checks give them."""
        paths, times = from_now(plans, self.settings, now).until_stops(plans.paths)
        return replace(plans, paths=paths, times=times, speeds=None)

    def alarm(self, verdicts: Verdicts, elapsed: float) -> str:
        """Of a contact that is near, or of unknown time, `elapsed` s after the plan's stamp."""
        left = verdicts.time_to_contact(elapsed)
        if verdicts.status[0] != Status.COLLISION or left > self.settings.alarm_time:
            return ""
        return f"collision in {left:.1f} s" if left >= 0 else "collision on the plan"

"""A planner's client of the arbiter: NumPy arrays in, NumPy arrays out."""

from __future__ import annotations

import atexit
import contextlib
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np
import rclpy
from numpy.typing import ArrayLike
from rclpy.exceptions import InvalidHandle

from collision_core import InvalidInput, Reason
from collision_core.paths import as_floats, as_paths
from collision_msgs.srv import CheckPlans

from .arbitration import Choice, Decision
from .convert.basics import numbers
from .convert.plans import trajectories_message
from .convert.verdicts import from_verdicts
from .faults import log_traceback
from .plans import Plans
from .ros.executor import LeanExecutor
from .ros.messages import make
from .ros.services import ServiceCaller
from .verdicts import Unverified, Verdicts

__all__ = ["Choice", "Client", "Decision"]

_POLL = 0.01  # s between looks for calls that are overdue
_TRANSPORT = 0.05 - _POLL  # s allowed beyond the deadline
_ROS_ERRORS = RuntimeError, InvalidHandle  # as after Ctrl-C, when rclpy shuts every context down


class _Call(NamedTuple):
    sent: rclpy.task.Future
    answer: Future[Decision]
    plans: int
    expiry: float


class Client:
    """Calls the arbiter's `service` in the ROS `namespace` where the nodes run.

    It has its own ROS context and thread, so any thread or callback may call it and wait.
    A dead or late arbiter gives UNVERIFIED, never an exception or a call that hangs.
    """

    def __init__(self, namespace: str = "", service: str = "arbiter/check") -> None:
        self._context = rclpy.Context()
        self._context.init(args=[])
        self._node = rclpy.create_node(
            f"collision_client_{id(self):x}",
            namespace=namespace,
            context=self._context,
            start_parameter_services=False,
        )
        self._caller = ServiceCaller(self._node, CheckPlans, service)
        self._executor = LeanExecutor(self._node)
        self._calls: list[_Call] = []
        self._lock, self._closed = threading.Lock(), False
        self._thread = threading.Thread(target=self._spin, daemon=True)
        atexit.register(self.close)  # a thread that is still inside ROS would abort the program
        self._thread.start()

    def wait(self, seconds: float) -> bool:
        """Whether the arbiter has come up within that many `seconds`."""
        with contextlib.suppress(*_ROS_ERRORS):
            return bool(self._caller.client.wait_for_service(seconds))
        return False

    def check(
        self,
        poses: ArrayLike | Sequence[ArrayLike],
        times: ArrayLike | None = None,
        *,
        frame: str = "map",
        stamp: int = 0,
        costs: ArrayLike | None = None,
        deadline: float = 0.2,
    ) -> Decision:
        """Judge N candidates, and choose among them.

        `poses` is (N, K, 3), or a list of arrays of differing lengths: x and y in m and yaw in rad,
        in `frame`. `times` is (K,), or has one entry for each pose, in s after `stamp`. The stamp
        is in nanoseconds, and 0 means now. `costs` is (N,), your own cost of each candidate.
        `deadline` is the time in s within which the arbiter must answer.
        """
        call = self.check_async(
            poses, times, frame=frame, stamp=stamp, costs=costs, deadline=deadline
        )
        return call.result()

    def check_async(
        self,
        poses: ArrayLike | Sequence[ArrayLike],
        times: ArrayLike | None = None,
        *,
        frame: str = "map",
        stamp: int = 0,
        costs: ArrayLike | None = None,
        deadline: float = 0.2,
    ) -> Future[Decision]:
        """Returns at once. `poses`, `times`, `frame`, `stamp`, `costs` and `deadline` are as above.

        The future's callbacks run on the client's thread, and must not wait.
        """
        if not 0 < deadline <= 600:
            raise InvalidInput(f"deadline: expected more than 0 and up to 600 s, got {deadline}")
        plans = Plans.of(frame, stamp, as_paths(poses), times)
        request = CheckPlans.Request(
            trajectories=trajectories_message(make, plans),
            costs=[] if costs is None else as_floats(costs, "costs").ravel().tolist(),
            deadline=float(deadline),
        )
        answer: Future[Decision] = Future()
        answer.set_running_or_notify_cancel()
        with self._lock, contextlib.suppress(*_ROS_ERRORS):
            if not self._closed and self._caller.is_up:
                sent, expiry = self._caller.send(request), time.monotonic() + deadline
                self._calls.append(_Call(sent, answer, len(plans), expiry + _TRANSPORT))
                return answer
        answer.set_result(_unanswered(len(plans), Reason.INACTIVE, "it is not running"))
        return answer

    def close(self) -> None:
        """Ends the client's thread. Calls that are still open are answered as UNVERIFIED."""
        self._closed = True
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _spin(self) -> None:
        try:
            while not self._closed:
                self._executor.turn(_POLL)
                self._answer_due_calls(time.monotonic())
        except Exception:  # rclpy's own Ctrl-C handler shuts every context down
            if self._context.ok():
                raise
        finally:
            with self._lock:
                self._closed = True
            self._answer_due_calls(np.inf)
            self._executor.shutdown()
            self._node.destroy_node()
            self._context.try_shutdown()
            atexit.unregister(self.close)

    def _answer_due_calls(self, now: float) -> None:
        with self._lock:
            due = [call for call in self._calls if call.sent.done() or now > call.expiry]
            self._calls = [call for call in self._calls if call not in due]
        for sent, answer, count, _ in due:
            answer.set_result(self._outcome(sent, count))

    def _outcome(self, sent: rclpy.task.Future, count: int) -> Decision:
        try:
            return _decision(self._caller.take(sent), max(count, 1))
        except Unverified as error:
            return _unanswered(count, error.reason, str(error))
        except Exception as error:  # or its caller would wait for ever
            log_traceback(error)
            return _unanswered(count, Reason.INTERNAL_ERROR, f"its answer cannot be read: {error}")


def _unanswered(count: int, reason: Reason, why: str) -> Decision:
    return Decision(Verdicts.refusal(count, reason, f"arbiter: {why}"))


def _decision(response: CheckPlans.Response, count: int) -> Decision:
    return Decision(
        from_verdicts(response.verdicts, count),
        {part.check: from_verdicts(part, count) for part in response.parts},
        Choice(response.choice),
        None if response.best < 0 else response.best,
        numbers(response.harm) if len(response.harm) else None,
    )

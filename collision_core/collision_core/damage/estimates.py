"""From crash candidates to their harm and their order."""

import math
from collections.abc import Iterable, Sequence
from time import perf_counter

import numpy as np

from ..jit import in_threads, workers_for
from ..verdict import InvalidInput
from .batch import Estimator
from .body import Body
from .results import Estimate, Ranking, Weights

HORIZON = 10.0  # s
MAX_HORIZON = 600.0
MAX_CANDIDATES = 10_000
MAX_OTHERS = 64
_CHUNK = 64  # candidates that a thread takes at a time
_BETWEEN_LOOKS = 4  # full estimates between two looks at the clock
_EQUAL = Weights()

Others = Body | Sequence[Body]


def estimate(
    ego: Body, *others: Others, weights: Weights = _EQUAL, horizon: float = HORIZON
) -> Estimate:
    """What happens if all keep their velocities for `horizon` seconds, with harm by `weights`.

    The `ego` hits the `others`, which are bodies or lists of them, in order of time. It goes on
    with what velocity is left, so it may hit one of them again. Fixed bodies that touch each
    other act as one wall.
    """
    _check_horizon(horizon)
    scenes = [_bodies((ego, *others))]
    return Estimator(scenes, weights, horizon)(scenes)[0]


def rank(
    candidates: Iterable[Sequence[Others]],
    *,
    weights: Weights = _EQUAL,
    horizon: float = HORIZON,
    deadline: float | None = None,
) -> Ranking:
    """Order `candidates`, each (ego, other, ...). `weights` and `horizon` are as in `estimate`.

    They are sorted by harm, then energy, later contact and index. With a `deadline` in seconds,
    all get a coarse estimate first, and the most promising a full one while time remains. A large
    batch is shared among the threads that `set_threads` allows.
    """
    started = perf_counter()
    _check_horizon(horizon)
    if deadline is not None and not deadline >= 0:
        raise InvalidInput(f"deadline: expected 0 s or more, got {deadline}")
    scenes: list[list[Body]] = []
    for candidate in candidates:
        if len(scenes) == MAX_CANDIDATES:
            raise InvalidInput(f"candidates: the limit is {MAX_CANDIDATES}")
        scenes.append(_bodies(candidate))
    estimator = Estimator(scenes, weights, horizon)
    estimates = _in_threads(estimator, scenes, coarse=deadline is not None)
    if deadline is not None:
        promising = _order(estimates)
        for first in range(0, len(scenes), _BETWEEN_LOOKS):
            if perf_counter() - started >= deadline:
                break
            chosen = promising[first : first + _BETWEEN_LOOKS]
            for index, full in zip(chosen, estimator([scenes[k] for k in chosen]), strict=True):
                estimates[index] = full
    return Ranking(np.array(_order(estimates), np.int64), tuple(estimates))


def _in_threads(estimator: Estimator, scenes: list[list[Body]], coarse: bool) -> list[Estimate]:
    """While one thread is in a kernel, another packs or unpacks its chunk."""
    firsts = range(0, len(scenes), _CHUNK)
    waiting, done = iter(firsts), {}

    def work(_: int) -> None:
        for first in waiting:
            done[first] = estimator(scenes[first : first + _CHUNK], coarse)

    in_threads(work, workers_for(len(scenes), _CHUNK))
    return [outcome for first in firsts for outcome in done[first]]


def _order(estimates: Sequence[Estimate]) -> list[int]:
    def key(index: int) -> tuple[float, ...]:
        # Rounded, so that mirror images tie whatever their last digits.
        outcome = estimates[index]
        energy = outcome.ego.energy + sum(other.energy for other in outcome.others)
        time = outcome.time if outcome.contact else math.inf
        return round(outcome.harm, 9), round(energy), -round(time, 5)

    return sorted(range(len(estimates)), key=key)


def _check_horizon(horizon: float) -> None:
    if not 0 <= horizon <= MAX_HORIZON:
        raise InvalidInput(f"horizon: expected 0 to {MAX_HORIZON:g} s, got {horizon}")


def _bodies(candidate: Sequence[Others]) -> list[Body]:
    bodies: list[Body] = []
    for entry in candidate if isinstance(candidate, Iterable) else ():
        bodies += [entry] if isinstance(entry, Body) or not isinstance(entry, Iterable) else entry
    if len(bodies) < 2 or not all(isinstance(body, Body) for body in bodies):
        raise InvalidInput("candidate: expected the ego and at least one other, each a Body")
    if len(bodies) > 1 + MAX_OTHERS:
        raise InvalidInput(f"others: the limit is {MAX_OTHERS}, got {len(bodies) - 1}")
    return bodies

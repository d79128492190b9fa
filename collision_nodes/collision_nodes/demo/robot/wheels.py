"""A base that follows its commands late, and with limited brakes."""

import cmath
import math
from collections import deque
from dataclasses import dataclass, field

from ...guard.decision import REST, Velocity

TICK = 0.005  # s


@dataclass
class Wheels:
    latency: float  # s from a command until the wheels follow it
    braking: float  # m/s^2
    turn_braking: float  # rad/s^2
    boost: float = 1.0  # how much faster it speeds up than it brakes
    together: bool = True  # it changes speed and yaw rate in step, and not each by itself
    pose: tuple[float, float, float] = REST
    velocity: Velocity = REST
    time: float = 0.0
    _target: Velocity = REST
    _underway: deque[tuple[float, Velocity]] = field(default_factory=deque)

    def send(self, command: Velocity, delay: float = 0.0) -> None:
        """The command goes out `delay` s from now."""
        self._underway.append((self.time + delay + self.latency, command))

    def tick(self) -> None:
        while self._underway and self._underway[0][0] <= self.time + 1e-9:
            self._target = self._underway.popleft()[1]
        speeds = complex(*self.velocity[:2]), complex(self.velocity[2])
        targets = complex(*self._target[:2]), complex(self._target[2])
        rates = self.braking, self.turn_braking
        ticks = [self._ticks(*axis) for axis in zip(speeds, targets, rates, strict=True)]
        ticks = [max(ticks)] * 2 if self.together else ticks
        linear, turn = (
            speed + (target - speed) / count if count > 1 else target
            for speed, target, count in zip(speeds, targets, ticks, strict=True)
        )
        (x, y, yaw), turned = self.pose, (speeds[1] + turn).real / 2 * TICK
        way = (speeds[0] + linear) / 2 * cmath.rect(TICK, yaw + turned / 2)
        self.pose = x + way.real, y + way.imag, math.remainder(yaw + turned, math.tau)
        self.velocity, self.time = (linear.real, linear.imag, turn.real), self.time + TICK

    def _ticks(self, speed: complex, target: complex, rate: float) -> float:
        speeds_up = (speed.conjugate() * (target - speed)).real >= 0
        return abs(target - speed) / (rate * TICK * (self.boost if speeds_up else 1.0))

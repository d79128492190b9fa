"""Published risk curves, quoted at second hand. Injury is MAIS 3+ throughout."""

import math

_MPH, _KMH = 2.236936, 3.6  # per m/s
# Wang 2022 (NHTSA): logit = a + b * delta-V in mph, of injury and of death. It has no side curve.
_FRONT = (-6.9774, 0.1620), (-9.0422, 0.1571)
_REAR = (-8.0329, 0.1793), (-12.1982, 0.2255)
_ALL = (-6.9540, 0.1637), (-8.9819, 0.1603)
_UNPROTECTED_INJURY = -3.164, 0.288  # TUM, m/s
_PEDESTRIAN_DEATH = -6.9, 0.090  # Rosen and Sander 2009, km/h
_RIDER_DEATH = -6.929, 0.095  # Nie, Li and Yang, km/h


def occupant_risks(delta_v: float, direction: float, cabin_share: float) -> tuple[float, float]:
    """Injury and death. The curves know no intrusion, so whoever sat in the crush is injured."""
    forward = math.cos(direction)
    curves = _FRONT if forward < -math.sqrt(0.5) else _REAR if forward > math.sqrt(0.5) else _ALL
    injury, death = (_logistic(curve, delta_v * _MPH) for curve in curves)
    return injury + (1 - injury) * cabin_share, min(death, injury)


def unprotected_risks(kind: str, impact_speed: float) -> tuple[float, float]:
    """Injury and death."""
    death = _PEDESTRIAN_DEATH if kind == "pedestrian" else _RIDER_DEATH
    injury = _logistic(_UNPROTECTED_INJURY, impact_speed)
    return injury, min(_logistic(death, impact_speed * _KMH), injury)


def _logistic(curve: tuple[float, float], x: float) -> float:
    return 1 / (1 + math.exp(-curve[0] - curve[1] * x))

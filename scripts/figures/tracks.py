"""Draws docs/images/tracks.png."""

import matplotlib.pyplot as plt
import numpy as np

from collision_core import Footprint, Status
from collision_core.tracks import Track, Verifier

car, times = Footprint.rectangle(4.5, 1.8), np.linspace(0, 3, 31)
tracks = [Track(car, [0], [[24, -4, 0]]), Track(car, [0, 3], [[52, 5, np.pi], [22, 5, np.pi]])]
places = 11 * times + 1j * np.linspace(-12, 12, 41)[:, None] * (times / 3) ** 2
plans = np.stack([places.real, places.imag, np.angle(np.gradient(places, axis=1))], axis=-1)
found = Verifier(car, tracks).verify(times, plans)
figure, axes = plt.subplots(figsize=(8, 3.8), layout="constrained")
for plan, status, progress in zip(plans, found.status, found.progress, strict=True):
    driven = plan[: int(progress) + 1]
    axes.plot(driven[:, 0], driven[:, 1], color="green" if status == Status.CLEAR else "red", lw=1)
for track in tracks:
    axes.fill(*(car.vertices + track.poses[0, :2]).T, color="steelblue")
    axes.plot(*track.poses[:, :2].T, "--", color="steelblue")
axes.set(aspect="equal", title="Green is CLEAR; red ends at first contact; blue are objects")
figure.savefig("docs/images/tracks.png", dpi=80)

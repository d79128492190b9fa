"""Draws docs/images/damage.png."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from collision_core.damage import Body, estimate

EGO = Body("car", velocity=(50 / 3.6, 0, 0))
SCENES = {
    "Wall, full width": Body("barrier", (9, 0, 0)),
    "Wall, quarter overlap": Body("barrier", (9, -2.45, 0)),
    "Under a trailer": Body("truck", (12, 0, 0)),
}

figure = plt.figure(figsize=(11, 3.0))
for place, (title, other) in enumerate(SCENES.items()):
    damage, corners = estimate(EGO, other).ego, EGO.corners()
    colours = np.tile([0.8, 0.84, 0.9], (len(corners), 1))
    colours[damage.triangles] = 0.9, 0.15, 0.1
    axes = figure.add_axes((place / 3, 0, 1 / 3, 0.9), projection="3d")
    car = Poly3DCollection(corners, fc=colours, ec="0.3", linewidths=0.3, clip_on=False)
    axes.add_collection3d(car)
    axes.set(xlim=(-2.25, 2.25), ylim=(-0.9, 0.9), zlim=(0, 1.5))
    axes.set_box_aspect(EGO.size, zoom=1.15)
    axes.view_init(20, -45)
    axes.set_axis_off()
    facts = f"crush {damage.max_crush:.2f} m, cabin intrusion {damage.cabin_intrusion:.2f} m"
    figure.text((place + 0.5) / 3, 0.86, f"{title}\n{facts}", ha="center")
figure.savefig(Path(__file__).parents[2] / "docs" / "images" / "damage.png", dpi=90)

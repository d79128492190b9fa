"""Draws docs/images/grid.png."""

import matplotlib.pyplot as plt
import numpy as np

from collision_core import Footprint
from collision_core.grid import CSpace, Grid

cells = np.zeros((120, 160), np.int8)
cells[20:24, 20:80], cells[85, 50], cells[70:95, 105:130], cells[25:40, 115:135] = 100, 100, 50, -1
space = CSpace(Grid(cells, 0.1), Footprint.rectangle(2.5, 1.1, offset=0.7))
colours = plt.get_cmap("Reds").with_extremes(under="lightgrey")
figure, panels = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
views = {
    "The map; grey is unknown": cells,
    "Pose costs at a heading of 30°": space.cost_slice(0.52),
}
for axes, (title, values) in zip(panels, views.items(), strict=True):
    axes.imshow(values, cmap=colours, vmin=0, vmax=100, origin="lower", extent=(0, 16, 0, 12))
    axes.set_title(title)
figure.savefig("docs/images/grid.png", dpi=80)

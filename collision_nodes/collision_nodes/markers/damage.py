"""The bodies of a crash, with their damaged triangles in red."""

import numpy as np

from collision_core import Status

from .. import msgs
from ..convert.crashes import Judgement
from .shapes import TRIANGLE_LIST, Drawing

_MOST_TRIANGLES = 4000  # a marker; more would hold up the next verdict


def damage_markers(judgement: Judgement, header: msgs.Header) -> list[Drawing]:
    """The least harmful candidate, each body where it is first hit."""
    best = judgement.order[0]
    estimate = judgement.estimates[best]
    if estimate is None:
        return []
    damaged, intact = [], []
    parties = estimate.ego, *estimate.others
    for body, damage in zip(judgement.candidates[best].bodies, parties, strict=True):
        corners = body.corners(float(np.nan_to_num(damage.time)))
        damaged.append(corners[damage.triangles])
        intact.append(np.delete(corners, damage.triangles, axis=0))
    markers = []
    grey, red = Status.INVALID, Status.COLLISION
    for name, parts, colour in ("bodies", intact, grey), ("damage", damaged, red):
        triangles = np.concatenate(parts)
        if len(triangles):
            points = triangles[:: 1 + len(triangles) // _MOST_TRIANGLES].reshape(-1, 3)
            markers.append(Drawing(header, name, TRIANGLE_LIST, points, colour))
    return markers

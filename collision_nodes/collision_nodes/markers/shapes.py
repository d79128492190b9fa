"""Markers that several checks draw."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collision_core import Footprint, Status

from .. import msgs
from ..convert.basics import Make, pose_message
from ..verdicts import Verdicts

LINE_LIST, TRIANGLE_LIST = 5, 11
_DELETE_ALL = 3
_COLOURS = {
    Status.CLEAR: (0.1, 0.7, 0.3, 0.8),
    Status.UNVERIFIED: (0.95, 0.7, 0.1, 0.8),
    Status.COLLISION: (0.9, 0.1, 0.1, 0.9),
    Status.INVALID: (0.5, 0.5, 0.5, 0.8),
}
_MOST_OUTLINES = 16


class Drawing(NamedTuple):
    """Lines (pairs of points) or triangles (triples), in a status's colour."""

    header: msgs.Header
    name: str
    kind: int
    points: NDArray[np.float64]  # (N, 3)
    status: Status


def marker_array(make: Make, drawings: list[Drawing]) -> msgs.MarkerArray:
    """These in place of all earlier ones."""
    wipe = make("visualization_msgs/Marker", action=_DELETE_ALL)
    markers = [_marker(make, drawing) for drawing in drawings]
    return make("visualization_msgs/MarkerArray", markers=[wipe, *markers])


def _marker(make: Make, drawing: Drawing) -> msgs.Marker:
    size = 1.0 if drawing.kind == TRIANGLE_LIST else 0.03  # a scale; or a line's width in m
    return make(
        "visualization_msgs/Marker",
        header=drawing.header,
        ns=drawing.name,
        type=drawing.kind,
        pose=pose_message(make, 0.0, 0.0, 0.0),
        scale=make("geometry_msgs/Vector3", x=size, y=size, z=size),
        color=make(
            "std_msgs/ColorRGBA", **dict(zip("rgba", _COLOURS[drawing.status], strict=True))
        ),
        points=[make("geometry_msgs/Point", x=x, y=y, z=z) for x, y, z in drawing.points.tolist()],
    )


def outline_lines(footprint: Footprint, poses: NDArray[np.float64]) -> NDArray[np.float64]:
    """The footprint at each finite pose, as pairs of points."""
    corners = footprint.outline() @ np.array([1, 1j])
    with np.errstate(invalid="ignore"):
        placed = corners * np.exp(1j * poses[:, 2:]) + poses[:, :1] + 1j * poses[:, 1:2]
    placed = placed[np.isfinite(poses).all(axis=1)]
    return on_the_ground(np.stack([placed, np.roll(placed, -1, axis=1)], axis=-1))


def on_the_ground(places: NDArray[np.complexfloating]) -> NDArray[np.float64]:
    """(N, 3) points, from places that are x + iy."""
    points, places = np.zeros((places.size, 3)), places.ravel()
    points[:, 0], points[:, 1] = places.real, places.imag
    return points


def plan_markers(
    header: msgs.Header, poses: NDArray[np.float64], footprint: Footprint, verdicts: Verdicts
) -> list[Drawing]:
    """The swept body in its verdict's colour, and the body where the proof ends."""
    status = Status(verdicts.status[0])
    drawings = {"swept_body": poses[:: 1 + len(poses) // _MOST_OUTLINES]}
    if verdicts.place is not None and status != Status.CLEAR:
        drawings["contact"] = verdicts.place[:1]
    return [
        Drawing(header, name, LINE_LIST, outline_lines(footprint, where), status)
        for name, where in drawings.items()
    ]

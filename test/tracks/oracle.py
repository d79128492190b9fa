"""Densely sampled Shapely: slow, obvious, and sharing nothing with the kernels."""

import numpy as np
import shapely


def interpolate(times, poses, at):
    poses = np.asarray(poses, float)
    columns = poses[:, 0], poses[:, 1], np.unwrap(poses[:, 2])
    return np.column_stack([np.interp(at, times, column) for column in columns])


def placed(footprint, poses):
    """The footprint's polygon, without its radius, at each pose."""
    ring = footprint.vertices @ [1, 1j]
    points = ring * np.exp(1j * poses[:, 2:]) + poses[:, :1] + 1j * poses[:, 1:2]
    points = np.stack([points.real, points.imag], axis=-1)
    return shapely.points(points[:, 0]) if len(ring) == 1 else shapely.polygons(points)


def gaps(footprint, times, poses, track, at):
    """The gap at each time; infinite outside the track's prediction."""
    if len(track.times) == 1:
        other, known = track.poses + np.outer(at - track.times[0], track.velocity), True
    else:
        other = interpolate(track.times, track.poses, at)
        known = (at >= track.times[0]) & (at <= track.times[-1])
    own = placed(footprint, interpolate(times, poses, at))
    distance = shapely.distance(own, placed(track.footprint, other))
    return np.where(known, distance - footprint.radius - track.footprint.radius, np.inf)


def least_gaps(footprint, times, poses, tracks, samples=400):
    """Sample times, and the least gap to any track at each."""
    knots = np.concatenate([times, *(track.times for track in tracks)])
    knots = knots[(knots >= times[0]) & (knots <= times[-1])]
    at = np.union1d(np.linspace(times[0], times[-1], samples), knots)
    return at, np.min([gaps(footprint, times, poses, track, at) for track in tracks], axis=0)


def assert_agrees(footprint, times, poses, tracks, collides, time, samples=400):
    """No sampled contact is missed or reported late, and a reported contact is real."""
    at, gap = least_gaps(footprint, times, poses, tracks, samples)
    if (gap <= 0).any():
        assert collides, f"missed the contact at {at[gap <= 0][0]}"
        assert time <= at[gap <= 0][0] + 1e-9
    if collides:
        around = time + np.array([-1e-9, 0, 1e-9])
        assert min(gaps(footprint, times, poses, t, around).min() for t in tracks) <= 1.01e-3
    return gap.min()

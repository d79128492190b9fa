"""One path takes a shorter way through `at` and `interpolate` than a batch does."""

import numpy as np

from collision_core import Paths


def test_a_path_alone_gives_what_it_does_in_a_batch():
    rng = np.random.default_rng(0)
    for count in 1, 2, 5:
        poses, values = rng.normal(size=(count, 3)) * 3, rng.normal(size=count)
        alone, twice = (
            Paths(poses, [0, count]),
            Paths(np.tile(poses, (2, 1)), [0, count, 2 * count]),
        )
        for progress in np.nan, -1.0, 0.0, count - 1.0, count + 0.5, *rng.uniform(0, count, 10):
            one, two = np.full(1, progress), np.full(2, progress)
            np.testing.assert_array_equal(alone.at(one), twice.at(two)[1:])
            in_batch = twice.interpolate(np.tile(values, 2), two)
            np.testing.assert_array_equal(alone.interpolate(values, one), in_batch[1:])
